package sets

import (
	"bytes"

	"github.com/millrace-mq/millrace/engine/internal/values/members"
	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/contracts/settings"
)

// add puts members in a key, which it creates if s is nil, and returns how many are new.
func add(c *command.Call, key []byte, s *Set, names [][]byte) int {
	for len(names) > 0 && s.Has(names[0]) {
		names = names[1:]
	}
	if len(names) == 0 {
		return 0
	}
	if s == nil {
		s = &Set{}
		c.Keys.Put(key, s)
	}
	log, before := c.Keys.Change(key), s.Len()
	for _, member := range names {
		if s.Add(member, c.Settings) {
			log.Op(opAdd).Bytes(member)
		}
	}
	c.Host.Notify(settings.EventsSet, "sadd", key)
	return s.Len() - before
}

func sadd(c *command.Call) error {
	s, err := command.Lookup[*Set](c, c.Args[1])
	if err == nil {
		c.Reply.Int(add(c, c.Args[1], s, c.Args[2:]))
	}
	return err
}

func srem(c *command.Call) error { return members.Remove[*Set](c, settings.EventsSet) }

func smove(c *command.Call) error {
	sourceKey, targetKey, member := c.Args[1], c.Args[2], c.Args[3]
	source, err := command.Lookup[*Set](c, sourceKey)
	if err != nil {
		return err
	}
	target, err := command.Lookup[*Set](c, targetKey)
	if err != nil && source != nil {
		return err
	}
	found := source.Has(member)
	if found && source != target {
		c.Keys.Change(sourceKey).Op(members.OpRemove).Bytes(member)
		source.Remove(member)
		members.AfterRemoval(c, sourceKey, source, settings.EventsSet, "srem")
		add(c, targetKey, target, c.Args[3:])
	}
	c.Reply.Flag(found)
	return nil
}

func spop(c *command.Call) error {
	count, counted, err := members.PopCount(c)
	if err != nil {
		return err
	}
	key := c.Args[1]
	s, err := command.Lookup[*Set](c, key)
	if err != nil {
		return err
	}
	pops := int(min(count, int64(s.Len())))
	switch {
	case counted:
		c.Reply.Set(pops)
	case pops == 0:
		c.Reply.Null()
	}
	if pops > 0 {
		pop(c, key, s, pops)
	}
	return nil
}

func pop(c *command.Call, key []byte, s *Set, count int) {
	emptied := count == s.Len()
	var picked [][]byte
	members.PickDistinct(c, s.view(), count, func(member, _ []byte) bool {
		c.Reply.Bulk(member)
		if !emptied {
			picked = append(picked, bytes.Clone(member))
		}
		return true
	})
	if c.Reply.Overflowed() {
		return // the client is dropped, and must not take the members with it
	}
	c.Host.Notify(settings.EventsSet, "spop", key)
	if emptied {
		c.DeleteEmptied(key)
		return
	}
	log := c.Keys.Change(key)
	for _, member := range picked {
		s.Remove(member)
		log.Op(members.OpRemove).Bytes(member)
	}
}
