package zsets

import (
	"math"

	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/contracts/settings"
	"github.com/millrace-mq/millrace/internal/formats/effect"
)

type addOptions struct{ nx, xx, gt, lt, ch, incr bool }

// parse reads the options, and returns the scores and members after them.
func (o *addOptions) parse(args [][]byte) ([][]byte, error) {
	for ; len(args) > 0; args = args[1:] {
		if isOption := o.accept(args[0]); !isOption {
			break
		}
	}
	switch {
	case len(args) == 0 || len(args)%2 != 0:
		return nil, command.ErrSyntax
	case o.nx && o.xx:
		return nil, command.Error("ERR XX and NX options at the same time are not compatible")
	case o.nx && (o.gt || o.lt) || o.gt && o.lt:
		return nil, command.Error("ERR GT, LT, and/or NX options at the same time are not compatible")
	case o.incr && len(args) > 2:
		return nil, command.Error("ERR INCR option supports a single increment-element pair")
	}
	return args, nil
}

// accept sets the option that word names, and reports whether it names one.
func (o *addOptions) accept(word []byte) bool {
	switch {
	case command.Is(word, "nx"):
		o.nx = true
	case command.Is(word, "xx"):
		o.xx = true
	case command.Is(word, "gt"):
		o.gt = true
	case command.Is(word, "lt"):
		o.lt = true
	case command.Is(word, "ch"):
		o.ch = true
	case command.Is(word, "incr"):
		o.incr = true
	default:
		return false
	}
	return true
}

// resolve returns the score that a member is to have, and whether the options allow it.
func (o *addOptions) resolve(given, old float64, exists bool) (score float64, allowed bool) {
	if !exists {
		return given, !o.xx
	}
	if o.incr {
		given += old
	}
	refused := o.nx || o.gt && given <= old || o.lt && given >= old
	return given, !refused
}

// adder sets scores in the command's key. It creates or changes the key only when it first has to,
// so that a ZADD that changes nothing logs nothing and fails no WATCH.
type adder struct {
	c   *command.Call
	z   *ZSet
	log *effect.Writer
}

func (a *adder) set(member []byte, score float64) {
	if a.log == nil {
		key := a.c.Args[1]
		if a.z == nil {
			a.z = &ZSet{}
			a.c.Keys.Put(key, a.z)
		}
		a.log = a.c.Keys.Change(key)
	}
	a.z.Set(member, score, a.c.Settings)
	a.log.Op(opSet).Bytes(member).Float(score)
}

func zadd(c *command.Call) error    { return add(c, addOptions{}) }
func zincrby(c *command.Call) error { return add(c, addOptions{incr: true}) }

func add(c *command.Call, o addOptions) error {
	pairs, err := o.parse(c.Args[2:])
	if err != nil {
		return err
	}
	scores := make([]float64, 0, 8)
	for i := 0; i < len(pairs); i += 2 {
		score, err := command.Float(pairs[i])
		if err != nil {
			return err
		}
		scores = append(scores, score)
	}
	z, err := command.Lookup[*ZSet](c, c.Args[1])
	if err != nil {
		return err
	}
	a := adder{c: c, z: z}
	if o.incr {
		return a.increment(o, pairs[1], scores[0])
	}
	counted := 0
	for i, given := range scores {
		member := pairs[2*i+1]
		old, exists := a.z.Score(member)
		if score, allowed := o.resolve(given, old, exists); allowed && (!exists || score != old) {
			a.set(member, score)
			if o.ch || !exists {
				counted++
			}
		}
	}
	if a.log != nil {
		c.Host.Notify(settings.EventsZSet, "zadd", c.Args[1])
	}
	c.Reply.Int(counted)
	return nil
}

func (a *adder) increment(o addOptions, member []byte, by float64) error {
	old, exists := a.z.Score(member)
	score, allowed := o.resolve(by, old, exists)
	switch {
	case !allowed:
		a.c.Reply.Null()
		return nil
	case math.IsNaN(score):
		return command.Error("ERR resulting score is not a number (NaN)")
	case !exists || score != old:
		a.set(member, score)
		a.c.Host.Notify(settings.EventsZSet, "zincr", a.c.Args[1])
	}
	a.c.Reply.Double(score)
	return nil
}
