package sets

import (
	"slices"

	"github.com/millrace-mq/millrace/engine/internal/values/members"
	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/contracts/settings"
)

// operation yields the members of a result, perhaps more than once. It may reorder its inputs.
type operation func(inputs []*Set, yield func(member []byte) bool)

func union(inputs []*Set, yield func([]byte) bool) {
	for _, s := range inputs {
		for member := range s.All {
			if !yield(member) {
				return
			}
		}
	}
}

func intersection(inputs []*Set, yield func([]byte) bool) {
	slices.SortStableFunc(inputs, func(a, b *Set) int { return a.Len() - b.Len() })
	for member := range inputs[0].All {
		if slices.ContainsFunc(inputs[1:], func(s *Set) bool { return !s.Has(member) }) {
			continue
		}
		if !yield(member) {
			return
		}
	}
}

func difference(inputs []*Set, yield func([]byte) bool) {
	excluded := members.Exclusion(inputs[0].Len(), inputs[1:], (*Set).All)
	for member := range inputs[0].All {
		if excluded(member) {
			continue
		}
		if !yield(member) {
			return
		}
	}
}

func lookupAll(c *command.Call, keys [][]byte) ([]*Set, error) {
	inputs := make([]*Set, len(keys))
	for i, key := range keys {
		var err error
		inputs[i], err = command.Lookup[*Set](c, key)
		if err != nil {
			return nil, err
		}
	}
	return inputs, nil
}

func (op operation) compute(c *command.Call, keys [][]byte) (*Set, error) {
	inputs, err := lookupAll(c, keys)
	if err != nil {
		return nil, err
	}
	result := &Set{}
	op(inputs, func(member []byte) bool {
		result.Add(member, c.Settings)
		return true
	})
	return result, nil
}

func (op operation) reply(c *command.Call) error {
	result, err := op.compute(c, c.Args[1:])
	if err == nil {
		smembers(c, result)
	}
	return err
}

func (op operation) store(c *command.Call) error {
	result, err := op.compute(c, c.Args[2:])
	if err == nil {
		members.Store(c, result, settings.EventsSet)
	}
	return err
}

func sunion(c *command.Call) error      { return operation(union).reply(c) }
func sinter(c *command.Call) error      { return operation(intersection).reply(c) }
func sdiff(c *command.Call) error       { return operation(difference).reply(c) }
func sunionstore(c *command.Call) error { return operation(union).store(c) }
func sinterstore(c *command.Call) error { return operation(intersection).store(c) }
func sdiffstore(c *command.Call) error  { return operation(difference).store(c) }

func sintercard(c *command.Call) error {
	numKeys, err := command.IntAtLeast(c.Args[1], 1, command.ErrNumKeys)
	if err != nil {
		return err
	}
	if numKeys > int64(len(c.Args)-2) {
		return command.Error("ERR Number of keys can't be greater than number of args")
	}
	var limit, count int64
	for options := c.Args[2+numKeys:]; len(options) > 0; options = options[2:] {
		if len(options) < 2 || !command.Is(options[0], "limit") {
			return command.ErrSyntax
		}
		limit, err = command.IntAtLeast(options[1], 0, members.ErrNegativeLimit)
		if err != nil {
			return err
		}
	}
	inputs, err := lookupAll(c, c.Args[2:2+numKeys])
	if err != nil {
		return err
	}
	intersection(inputs, func([]byte) bool {
		count++
		return count != limit
	})
	c.Reply.Int64(count)
	return nil
}
