// Package members holds what the commands of hashes, sets and sorted sets have
// in common: scanning, picking at random, removing, and storing a result.
package members

import (
	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/contracts/settings"
	"github.com/millrace-mq/millrace/internal/formats/effect"
)

// OpRemove is the effect that takes a name out of any of the three. Its field is the name.
const OpRemove = effect.FirstValueOp + 1

// View shows a collection as names with values, each with a rank that holds until the next change.
type View interface {
	Len() int
	// Walk visits the ranks in [from, to), until visit returns false. The slices are valid during the visit.
	Walk(from, to int, visit func(name, value []byte) bool)
	// Page returns the ranks of about count names from a cursor on, and the next cursor, which is 0 at the end.
	Page(cursor uint64, count int) (from, to int, next uint64)
}

// Collection is a hash, set or sorted set. Len and Has treat a nil pointer, a missing key, as empty.
type Collection interface {
	command.Value
	Len() int
	Has(name []byte) bool
	Remove(name []byte) bool
}

// Read makes a handler of a function that replies about the first key, which is nil if missing.
func Read[V Collection](reply func(*command.Call, V)) func(*command.Call) error {
	return func(c *command.Call) error {
		v, err := command.Lookup[V](c, c.Args[1])
		if err == nil {
			reply(c, v)
		}
		return err
	}
}

// Remove serves HDEL, SREM and ZREM, whose event is their name.
func Remove[V Collection](c *command.Call, class settings.Events) error {
	key := c.Args[1]
	v, err := command.Lookup[V](c, key)
	if err != nil {
		return err
	}
	names := c.Args[2:]
	for len(names) > 0 && !v.Has(names[0]) {
		names = names[1:]
	}
	before := v.Len()
	if len(names) > 0 {
		log := c.Keys.Change(key)
		for _, name := range names {
			if v.Remove(name) {
				log.Op(OpRemove).Bytes(name)
			}
		}
		Shrunk(c, key, v, class, c.Spec.Name)
	}
	c.Reply.Int(before - v.Len())
	return nil
}

// Apply replays an effect that is not of the collection's own type.
func Apply(v Collection, op effect.Op, r *effect.Reader) error {
	if name := r.Bytes(); op != OpRemove || r.Err() != nil || !v.Remove(name) {
		return effect.ErrMalformed
	}
	return nil
}

// Shrunk announces a removal, and deletes the key if nothing is left.
func Shrunk(c *command.Call, key []byte, v Collection, class settings.Events, event string) {
	c.Host.Notify(class, event, key)
	if v.Len() == 0 {
		c.DeleteEmptied(key)
	}
}

// Store ends a STORE command, whose event is its name: the result replaces the first key, or deletes it if empty.
func Store(c *command.Call, result Collection, class settings.Events) {
	key := c.Args[1]
	if result.Len() == 0 {
		c.DeleteEmptied(key)
	} else {
		c.Keys.Put(key, result)
		c.Host.Notify(class, c.Spec.Name, key)
	}
	c.Reply.Int(result.Len())
}

// ErrNegativeLimit is the reply to a LIMIT below 0.
const ErrNegativeLimit command.Error = "ERR LIMIT can't be negative"

// PopCount reads the optional count of SPOP, ZPOPMIN and ZPOPMAX.
func PopCount(c *command.Call) (count int64, given bool, err error) {
	switch len(c.Args) {
	case 2:
		return 1, false, nil
	case 3:
		count, err = command.IntAtLeast(c.Args[2], 0, command.ErrNotPositive)
		return count, true, err
	}
	return 0, false, command.ErrSyntax
}
