// Package members holds what the commands of hashes, sets and sorted sets have
// in common: scanning, picking at random, removing, and storing a result.
package members

import (
	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/contracts/settings"
	"github.com/millrace-mq/millrace/internal/formats/effect"
)

// OpRemove is the effect that takes a name out of a hash, set or sorted set. Its field is the name.
const OpRemove = effect.FirstValueOp + 1

// View shows a collection as names with values, each with a rank that holds until the next change.
type View interface {
	// Len returns the number of names.
	Len() int
	// Walk visits the ranks in [from, to), until visit returns false. The slices are valid during the visit.
	Walk(from, to int, visit func(name, value []byte) bool)
	// Page returns the ranks of about count names from a cursor on, and the next cursor, which is 0 at the end.
	Page(cursor uint64, count int) (from, to int, next uint64)
}

// Collection is a hash, set or sorted set. A nil pointer stands for a missing key.
type Collection interface {
	command.Value
	// Len returns the number of names, which is 0 for a nil pointer.
	Len() int
	// Has reports whether a name is there, which is false for a nil pointer.
	Has(name []byte) bool
	// Remove deletes a name, and reports whether it was there. It logs nothing.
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

// Remove serves HDEL, SREM and ZREM. The keyspace event is named after the command.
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
			if removed := v.Remove(name); removed {
				log.Op(OpRemove).Bytes(name)
			}
		}
		AfterRemoval(c, key, v, class, c.Spec.Name)
	}
	c.Reply.Int(before - v.Len())
	return nil
}

// Apply replays OpRemove, and refuses any other effect. Each type calls it for the ops that it does not define itself.
func Apply(v Collection, op effect.Op, r *effect.Reader) error {
	name := r.Bytes()
	if op != OpRemove || r.Err() != nil {
		return effect.ErrMalformed
	}
	if removed := v.Remove(name); !removed {
		return effect.ErrMalformed
	}
	return nil
}

// AfterRemoval publishes the keyspace event for a removal, and deletes the key if nothing is left.
func AfterRemoval(c *command.Call, key []byte, v Collection, class settings.Events, event string) {
	c.Host.Notify(class, event, key)
	if v.Len() == 0 {
		c.DeleteEmptied(key)
	}
}

// Store ends a command such as SUNIONSTORE: the result replaces the first key, or deletes it if the result is empty.
// The keyspace event is named after the command.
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
