package zsets

import (
	"math"
	"slices"

	"github.com/millrace-mq/millrace/engine/internal/values/members"
	"github.com/millrace-mq/millrace/engine/internal/values/sets"
	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/contracts/settings"
	"github.com/millrace-mq/millrace/internal/formats/resp"
)

// scored is a sorted set, or a plain set whose members all score 1.
type scored interface {
	members.Collection
	// Score returns a member's score, and whether it is a member.
	Score(member []byte) (float64, bool)
	// All is an iterator over the members and their scores.
	All(yield func(member []byte, score float64) bool)
}

type plainSet struct{ *sets.Set }

func (s plainSet) Score(member []byte) (float64, bool) { return 1, s.Has(member) }

func (s plainSet) All(yield func([]byte, float64) bool) {
	s.Set.All(func(member []byte) bool { return yield(member, 1) })
}

type input struct {
	scored
	weight float64
}

// weigh rounds the product, which some processors would otherwise fuse with a later sum.
func (in input) weigh(score float64) float64 { return float64(score * in.weight) }

func (in input) names(yield func([]byte) bool) {
	in.All(func(member []byte, _ float64) bool { return yield(member) })
}

// options says which words may follow a command's keys.
type options uint8

const (
	allowWeights options = 1 << iota // and AGGREGATE
	allowWithScores
	allowLimit
)

// combination is the arguments of ZUNION, ZINTER, ZDIFF or one of their relatives.
type combination struct {
	inputs     []input
	aggregate  func(total, next float64) float64
	withScores bool
	limit      int64
}

// parseCombination takes the arguments from numkeys on.
func parseCombination(c *command.Call, args [][]byte, allowed options) (*combination, error) {
	numKeys, err := command.Int(args[0])
	switch {
	case err != nil:
		return nil, err
	case numKeys < 1:
		return nil, command.Errorf("ERR at least 1 input key is needed for '%s' command", c.Spec.Name)
	case numKeys >= int64(len(args)):
		return nil, command.ErrSyntax
	}
	m := &combination{aggregate: sum}
	for _, key := range args[1 : 1+numKeys] {
		switch v := c.Keys.Get(key).(type) {
		case nil:
			m.inputs = append(m.inputs, input{&ZSet{}, 1})
		case *ZSet:
			m.inputs = append(m.inputs, input{v, 1})
		case *sets.Set:
			m.inputs = append(m.inputs, input{plainSet{v}, 1})
		default:
			return nil, command.ErrWrongType
		}
	}
	for args = args[1+numKeys:]; len(args) > 0 && err == nil; {
		args, err = m.parseOption(args[0], args[1:], allowed)
	}
	return m, err
}

// parseOption returns the arguments that are left.
func (m *combination) parseOption(word []byte, rest [][]byte, allowed options) (_ [][]byte, err error) {
	switch {
	case allowed&allowWeights != 0 && len(rest) >= len(m.inputs) && command.Is(word, "weights"):
		for i := range m.inputs {
			var ok bool
			m.inputs[i].weight, ok = resp.ParseDouble(rest[i])
			if !ok {
				return nil, command.Error("ERR weight value is not a float")
			}
		}
		return rest[len(m.inputs):], nil
	case allowed&allowWeights != 0 && len(rest) > 0 && command.Is(word, "aggregate"):
		m.aggregate, err = parseAggregate(rest[0])
		return rest[1:], err
	case allowed&allowWithScores != 0 && command.Is(word, "withscores"):
		m.withScores = true
		return rest, nil
	case allowed&allowLimit != 0 && len(rest) > 0 && command.Is(word, "limit"):
		m.limit, err = command.IntAtLeast(rest[0], 0, members.ErrNegativeLimit)
		return rest[1:], err
	}
	return nil, command.ErrSyntax
}

func parseAggregate(word []byte) (func(total, next float64) float64, error) {
	switch {
	case command.Is(word, "sum"):
		return sum, nil
	case command.Is(word, "min"):
		return least, nil
	case command.Is(word, "max"):
		return func(total, next float64) float64 { return -least(-total, -next) }, nil
	}
	return nil, command.ErrSyntax
}

func sum(total, next float64) float64 { return zeroIfNaN(total + next) }

// least is like min, but ignores a next that is NaN.
func least(total, next float64) float64 {
	if next < total {
		return next
	}
	return total
}

func zeroIfNaN(f float64) float64 {
	if math.IsNaN(f) {
		return 0
	}
	return f
}

// smallestFirst sorts the inputs by size, which saves work in an intersection. Redis adds scores in this order
// too, so sums are rounded as they are there.
func (m *combination) smallestFirst() {
	slices.SortStableFunc(m.inputs, func(a, b input) int { return a.Len() - b.Len() })
}

// operation yields each member of a result once, with its score.
type operation func(m *combination, yield func(member []byte, score float64) bool)

func union(m *combination, yield func([]byte, float64) bool) {
	m.smallestFirst()
	totals := make(map[string]float64, m.inputs[len(m.inputs)-1].Len())
	for _, in := range m.inputs {
		for member, score := range in.All {
			score = zeroIfNaN(in.weigh(score))
			if total, seen := totals[string(member)]; seen {
				score = m.aggregate(total, score)
			}
			totals[string(member)] = score
		}
	}
	var member []byte
	for name, total := range totals {
		member = append(member[:0], name...)
		if !yield(member, total) {
			return
		}
	}
}

func intersection(m *combination, yield func([]byte, float64) bool) {
	m.smallestFirst()
	m.inputs[0].All(func(member []byte, score float64) bool {
		total := zeroIfNaN(m.inputs[0].weigh(score))
		for _, in := range m.inputs[1:] {
			next, found := in.Score(member)
			if !found {
				return true
			}
			total = m.aggregate(total, in.weigh(next))
		}
		return yield(member, total)
	})
}

func difference(m *combination, yield func([]byte, float64) bool) {
	excluded := members.Exclusion(m.inputs[0].Len(), m.inputs[1:], input.names)
	for member, score := range m.inputs[0].All {
		if excluded(member) {
			continue
		}
		if !yield(member, score) {
			return
		}
	}
}

func (m *combination) compute(op operation, s *settings.Values) *ZSet {
	result := &ZSet{}
	op(m, func(member []byte, score float64) bool {
		result.Set(member, score, s)
		return true
	})
	return result
}

func replyCombined(c *command.Call, op operation, allowed options) error {
	m, err := parseCombination(c, c.Args[1:], allowed|allowWithScores)
	if err == nil {
		result := m.compute(op, c.Settings)
		replyRanks(c, result, 0, result.Len(), false, m.withScores)
	}
	return err
}

func storeCombined(c *command.Call, op operation, allowed options) error {
	m, err := parseCombination(c, c.Args[2:], allowed)
	if err == nil {
		members.Store(c, m.compute(op, c.Settings), settings.EventsZSet)
	}
	return err
}

func zunion(c *command.Call) error      { return replyCombined(c, union, allowWeights) }
func zinter(c *command.Call) error      { return replyCombined(c, intersection, allowWeights) }
func zdiff(c *command.Call) error       { return replyCombined(c, difference, 0) }
func zunionstore(c *command.Call) error { return storeCombined(c, union, allowWeights) }
func zinterstore(c *command.Call) error { return storeCombined(c, intersection, allowWeights) }
func zdiffstore(c *command.Call) error  { return storeCombined(c, difference, 0) }

func zintercard(c *command.Call) error {
	m, err := parseCombination(c, c.Args[1:], allowLimit)
	if err != nil {
		return err
	}
	var count int64
	intersection(m, func([]byte, float64) bool {
		count++
		return count != m.limit
	})
	c.Reply.Int64(count)
	return nil
}
