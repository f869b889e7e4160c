package zsets

import (
	"github.com/millrace-mq/millrace/engine/internal/values/members"
	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/contracts/settings"
)

func zrem(c *command.Call) error { return members.Remove[*ZSet](c, settings.EventsZSet) }

func zremrangebyrank(c *command.Call) error  { return removeInterval(c, byRank) }
func zremrangebyscore(c *command.Call) error { return removeInterval(c, byScore) }
func zremrangebylex(c *command.Call) error   { return removeInterval(c, byLex) }

func removeInterval(c *command.Call, a axis) error {
	z, from, to, err := lookupInterval(c, a)
	if err == nil {
		remove(c, c.Args[1], z, from, to, c.Spec.Name)
		c.Reply.Int(to - from)
	}
	return err
}

// remove deletes the ranks [from, to) of a key.
func remove(c *command.Call, key []byte, z *ZSet, from, to int, event string) {
	if from == to {
		return
	}
	c.Host.Notify(settings.EventsZSet, event, key)
	if to-from == z.Len() {
		c.DeleteEmptied(key)
		return
	}
	c.Keys.Change(key).Op(opRemoveRanks).Count(from).Count(to - from)
	z.removeRanks(from, to)
}
