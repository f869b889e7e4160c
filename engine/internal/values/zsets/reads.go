package zsets

import (
	"github.com/millrace-mq/millrace/engine/internal/values/members"
	"github.com/millrace-mq/millrace/internal/contracts/command"
)

func zcard(c *command.Call, z *ZSet) { c.Reply.Int(z.Len()) }

func replyScore(c *command.Call, z *ZSet, member []byte) {
	if score, found := z.Score(member); found {
		c.Reply.Double(score)
	} else {
		c.Reply.Null()
	}
}

func zscore(c *command.Call, z *ZSet) { replyScore(c, z, c.Args[2]) }

func zmscore(c *command.Call, z *ZSet) {
	c.Reply.Array(len(c.Args) - 2)
	for _, member := range c.Args[2:] {
		replyScore(c, z, member)
	}
}

func zcount(c *command.Call) error    { return replyCount(c, byScore) }
func zlexcount(c *command.Call) error { return replyCount(c, byLex) }

func replyCount(c *command.Call, a axis) error {
	_, from, to, err := lookupInterval(c, a)
	if err == nil {
		c.Reply.Int(to - from)
	}
	return err
}

func zrank(c *command.Call) error    { return replyRank(c, false) }
func zrevrank(c *command.Call) error { return replyRank(c, true) }

func replyRank(c *command.Call, reverse bool) error {
	withScore := len(c.Args) == 4
	switch {
	case len(c.Args) > 4:
		return c.Spec.WrongArity()
	case withScore && !command.Is(c.Args[3], "withscore"):
		return command.ErrSyntax
	}
	z, err := command.Lookup[*ZSet](c, c.Args[1])
	if err != nil {
		return err
	}
	score, found := z.Score(c.Args[2])
	switch {
	case !found && withScore:
		c.Reply.NullArray()
		return nil
	case !found:
		c.Reply.Null()
		return nil
	}
	rank := z.rank(c.Args[2], score)
	if reverse {
		rank = z.Len() - 1 - rank
	}
	if !withScore {
		c.Reply.Int(rank)
		return nil
	}
	c.Reply.Array(2)
	c.Reply.Int(rank)
	c.Reply.Double(score)
	return nil
}

func zrandmember(c *command.Call) error {
	return members.Random(c, (*ZSet).view, "withscores", writeScore)
}

func zscan(c *command.Call) error { return members.Scan(c, (*ZSet).view, writeScoreText) }
