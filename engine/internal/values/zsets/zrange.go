package zsets

import (
	"github.com/millrace-mq/millrace/engine/internal/values/members"
	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/contracts/settings"
)

// rangeQuery is a call of ZRANGE, ZRANGESTORE or one of their older forms.
type rangeQuery struct {
	axis          axis
	reverse       bool
	choosable     bool // whether options may set the two above
	store         bool
	withScores    bool
	offset, limit int64
}

func zrange(c *command.Call) error           { return rangeQuery{choosable: true}.run(c) }
func zrangestore(c *command.Call) error      { return rangeQuery{choosable: true, store: true}.run(c) }
func zrevrange(c *command.Call) error        { return rangeQuery{reverse: true}.run(c) }
func zrangebyscore(c *command.Call) error    { return rangeQuery{axis: byScore}.run(c) }
func zrevrangebyscore(c *command.Call) error { return rangeQuery{axis: byScore, reverse: true}.run(c) }
func zrangebylex(c *command.Call) error      { return rangeQuery{axis: byLex}.run(c) }
func zrevrangebylex(c *command.Call) error   { return rangeQuery{axis: byLex, reverse: true}.run(c) }

func (q rangeQuery) run(c *command.Call) error {
	args := c.Args[1:]
	if q.store {
		args = args[1:]
	}
	if err := q.parseOptions(args[3:]); err != nil {
		return err
	}
	low, high := args[1], args[2]
	if q.reverse && q.axis != byRank {
		low, high = high, low
	}
	in, err := parseInterval(q.axis, low, high)
	if err != nil {
		return err
	}
	z, err := command.Lookup[*ZSet](c, args[0])
	if err != nil {
		return err
	}
	from, to := q.ranks(z, &in)
	if !q.store {
		replyRanks(c, z, from, to, q.reverse, q.withScores)
		return nil
	}
	result := &ZSet{}
	z.walk(from, to, false, func(member []byte, score float64) bool {
		result.Set(member, score, c.Settings)
		return true
	})
	members.Store(c, result, settings.EventsZSet)
	return nil
}

func (q *rangeQuery) parseOptions(args [][]byte) (err error) {
	q.limit = -1
	for ; len(args) > 0; args = args[1:] {
		switch word := args[0]; {
		case !q.store && command.Is(word, "withscores"):
			q.withScores = true
		case len(args) > 2 && command.Is(word, "limit"):
			q.offset, err = command.Int(args[1])
			if err != nil {
				return err
			}
			q.limit, err = command.Int(args[2])
			if err != nil {
				return err
			}
			args = args[2:]
		case q.choosable && !q.reverse && command.Is(word, "rev"):
			q.reverse = true
		case q.choosable && q.axis == byRank && command.Is(word, "byscore"):
			q.axis = byScore
		case q.choosable && q.axis == byRank && command.Is(word, "bylex"):
			q.axis = byLex
		default:
			return command.ErrSyntax
		}
	}
	switch {
	case q.limit != -1 && q.axis == byRank:
		return command.Error("ERR syntax error, LIMIT is only supported in combination with either BYSCORE or BYLEX")
	case q.withScores && q.axis == byLex:
		return command.Error("ERR syntax error, WITHSCORES not supported in combination with BYLEX")
	}
	return nil
}

// ranks returns the ranks [from, to) that the query selects, counted from the lowest score.
func (q *rangeQuery) ranks(z *ZSet, in *interval) (from, to int) {
	from, to = in.ranks(z)
	if q.axis == byRank {
		if q.reverse {
			return z.Len() - to, z.Len() - from
		}
		return from, to
	}
	if q.offset < 0 || q.offset >= int64(to-from) {
		return 0, 0
	}
	skipped := int(q.offset)
	count := to - from - skipped
	if q.limit >= 0 {
		count = int(min(int64(count), q.limit))
	}
	if q.reverse {
		return to - skipped - count, to - skipped
	}
	return from + skipped, from + skipped + count
}

func replyRanks(c *command.Call, z *ZSet, from, to int, backward, withScores bool) {
	members.BeginPairs(c, to-from, withScores)
	if withScores {
		replyScored(c, z, from, to, backward, c.Reply.RESP3)
		return
	}
	z.walk(from, to, backward, func(member []byte, _ float64) bool {
		c.Reply.Bulk(member)
		return true
	})
}

// replyScored writes members and scores, each pair in an array of its own if nested.
func replyScored(c *command.Call, z *ZSet, from, to int, backward, nested bool) {
	z.walk(from, to, backward, func(member []byte, score float64) bool {
		if nested {
			c.Reply.Array(2)
		}
		c.Reply.Bulk(member)
		c.Reply.Double(score)
		return true
	})
}
