package sorting

import (
	"math"

	"github.com/millrace-mq/millrace/engine/internal/values/lists"
	"github.com/millrace-mq/millrace/engine/internal/values/sets"
	"github.com/millrace-mq/millrace/engine/internal/values/zsets"
	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/contracts/settings"
)

func sort(c *command.Call) error {
	r, err := parseRequest(c)
	if err != nil {
		return err
	}
	items, err := r.collect(c)
	switch {
	case err != nil:
		return err
	case r.stores:
		return r.store(c, items)
	}
	r.reply(c, items)
	return nil
}

func (r *request) collect(c *command.Call) ([]item, error) {
	var elements func(yield func([]byte) bool)
	var length int
	source := c.Keys.Get(c.Args[1])
	switch v := source.(type) {
	case nil:
		return nil, nil
	case *lists.List:
		elements, length = v.All(), v.Len()
	case *zsets.ZSet:
		elements = func(yield func([]byte) bool) {
			v.All(func(member []byte, _ float64) bool { return yield(member) })
		}
		length = v.Len()
	case *sets.Set:
		elements, length = v.All, v.Len()
		// A set has no order of its own, so it is sorted after all, to give the same result on every node.
		// Only a set of integers is in order already, and that will do unless the result is stored.
		if r.unsorted && (r.stores || v.Encoding() != "intset") {
			r.unsorted = false
			r.alpha = true
			r.by = nil
		}
	default:
		return nil, command.ErrWrongType
	}
	r.room = source.Size() + min(c.Settings.ProtoMaxBulkLen, math.MaxInt64/2)
	if r.unsorted {
		return r.inSourceOrder(elements, length), nil
	}
	return r.sorted(c.Keys, elements, length)
}

// results yields what each GET finds for each item.
func (r *request) results(keys command.Keys, items []item, yield func(value []byte, found bool) bool) {
	for _, item := range items {
		for i := range r.gets {
			if !yield(r.gets[i].resolve(keys, item.element)) {
				return
			}
		}
	}
}

func (r *request) reply(c *command.Call, items []item) {
	c.Reply.Array(len(items) * len(r.gets))
	r.results(c.Keys, items, func(value []byte, found bool) bool {
		if found {
			c.Reply.Bulk(value)
		} else {
			c.Reply.Null()
		}
		return !c.Reply.Overflowed()
	})
}

func (r *request) store(c *command.Call, items []item) error {
	l := new(lists.List)
	// The elements alone may take more room in a list than in their source, but not without bound.
	elementsOnly := len(r.gets) == 1 && r.gets[0].itself
	fits := func() bool { return elementsOnly || l.Len() == 0 || l.Size() <= r.room }
	r.results(c.Keys, items, func(value []byte, found bool) bool {
		if !found {
			value = nil
		}
		l.Append(value)
		return fits()
	})
	if !fits() {
		return errTooLarge
	}
	c.Reply.Int(l.Len())
	if l.Len() == 0 {
		c.DeleteEmptied(r.destination)
		return nil
	}
	c.Keys.Put(r.destination, l)
	c.Host.Notify(settings.EventsList, "sortstore", r.destination)
	return nil
}
