package zsets

import (
	"github.com/millrace-mq/millrace/engine/internal/values/members"
	"github.com/millrace-mq/millrace/internal/contracts/command"
)

// Module returns the sorted-set type and its commands.
func Module() command.Module {
	return command.Module{
		Group:      "sorted-set",
		Categories: command.CatSortedSet,
		Types:      []command.Type{{Kind: command.KindZSet, New: func() command.Value { return &ZSet{} }, FromPlain: fromPlain}},
		Commands: []command.Spec{
			{
				Name: "zadd", Run: zadd, Arity: -4, Flags: command.Write | command.DenyOOM | command.Fast,
				Keys:    command.KeyAt(1, command.Writes),
				Syntax:  "key [NX|XX] [GT|LT] [CH] [INCR] score member [score member ...]",
				Summary: "Adds members or changes their scores.",
			},
			{
				Name: "zincrby", Run: zincrby, Arity: 4, Flags: command.Write | command.DenyOOM | command.Fast,
				Keys:    command.KeyAt(1, command.ReadsWrites),
				Syntax:  "key increment member",
				Summary: "Adds to a member's score, which starts at 0.",
			},
			{
				Name: "zrem", Run: zrem, Arity: -3, Flags: command.Write | command.Fast,
				Keys:    command.KeyAt(1, command.Writes),
				Syntax:  "key member [member ...]",
				Summary: "Removes members, and the key with the last one.",
			},
			{
				Name: "zremrangebyrank", Run: zremrangebyrank, Arity: 4, Flags: command.Write,
				Keys:    command.KeyAt(1, command.Writes),
				Syntax:  "key start stop",
				Summary: "Removes the members between two ranks.",
			},
			{
				Name: "zremrangebyscore", Run: zremrangebyscore, Arity: 4, Flags: command.Write,
				Keys:    command.KeyAt(1, command.Writes),
				Syntax:  "key min max",
				Summary: "Removes the members between two scores.",
			},
			{
				Name: "zremrangebylex", Run: zremrangebylex, Arity: 4, Flags: command.Write,
				Keys:    command.KeyAt(1, command.Writes),
				Syntax:  "key min max",
				Summary: "Removes the members between two strings, where all scores are equal.",
			},
			{
				Name: "zpopmin", Run: zpopmin, Arity: -2, Flags: command.Write | command.Fast,
				Keys:    command.KeyAt(1, command.ReadsWrites),
				Syntax:  "key [count]",
				Summary: "Removes and returns the members that score lowest.",
			},
			{
				Name: "zpopmax", Run: zpopmax, Arity: -2, Flags: command.Write | command.Fast,
				Keys:    command.KeyAt(1, command.ReadsWrites),
				Syntax:  "key [count]",
				Summary: "Removes and returns the members that score highest.",
			},
			{
				Name: "bzpopmin", Run: bzpopmin, Arity: -3, Flags: command.Write | command.Blocking | command.Fast,
				Keys:    command.KeysBetween(1, -2, command.ReadsWrites),
				Syntax:  "key [key ...] timeout",
				Summary: "Pops the lowest member of the first key that has one, waiting if none does.",
			},
			{
				Name: "bzpopmax", Run: bzpopmax, Arity: -3, Flags: command.Write | command.Blocking | command.Fast,
				Keys:    command.KeysBetween(1, -2, command.ReadsWrites),
				Syntax:  "key [key ...] timeout",
				Summary: "Pops the highest member of the first key that has one, waiting if none does.",
			},
			{
				Name: "zmpop", Run: zmpop, Arity: -4, Flags: command.Write,
				Keys:    command.KeysCountedAt(1, command.ReadsWrites),
				Syntax:  "numkeys key [key ...] MIN|MAX [COUNT count]",
				Summary: "Pops members from the first key that has any.",
			},
			{
				Name: "bzmpop", Run: bzmpop, Arity: -5, Flags: command.Write | command.Blocking,
				Keys:    command.KeysCountedAt(2, command.ReadsWrites),
				Syntax:  "timeout numkeys key [key ...] MIN|MAX [COUNT count]",
				Summary: "Pops members from the first key that has any, waiting if none does.",
			},
			{
				Name: "zcard", Run: members.Read(zcard), Arity: 2, Flags: command.ReadOnly | command.Fast,
				Keys:    command.KeyAt(1, command.Inspects),
				Syntax:  "key",
				Summary: "Counts the members.",
			},
			{
				Name: "zscore", Run: members.Read(zscore), Arity: 3, Flags: command.ReadOnly | command.Fast,
				Keys:    command.KeyAt(1, command.Reads),
				Syntax:  "key member",
				Summary: "Returns a member's score.",
			},
			{
				Name: "zmscore", Run: members.Read(zmscore), Arity: -3, Flags: command.ReadOnly | command.Fast,
				Keys:    command.KeyAt(1, command.Reads),
				Syntax:  "key member [member ...]",
				Summary: "Returns the scores of the members named.",
			},
			{
				Name: "zcount", Run: zcount, Arity: 4, Flags: command.ReadOnly | command.Fast,
				Keys:    command.KeyAt(1, command.Reads),
				Syntax:  "key min max",
				Summary: "Counts the members between two scores.",
			},
			{
				Name: "zlexcount", Run: zlexcount, Arity: 4, Flags: command.ReadOnly | command.Fast,
				Keys:    command.KeyAt(1, command.Reads),
				Syntax:  "key min max",
				Summary: "Counts the members between two strings, where all scores are equal.",
			},
			{
				Name: "zrank", Run: zrank, Arity: -3, Flags: command.ReadOnly | command.Fast,
				Keys:    command.KeyAt(1, command.Reads),
				Syntax:  "key member [WITHSCORE]",
				Summary: "Returns a member's position, counted from the lowest score.",
			},
			{
				Name: "zrevrank", Run: zrevrank, Arity: -3, Flags: command.ReadOnly | command.Fast,
				Keys:    command.KeyAt(1, command.Reads),
				Syntax:  "key member [WITHSCORE]",
				Summary: "Returns a member's position, counted from the highest score.",
			},
			{
				Name: "zrandmember", Run: zrandmember, Arity: -2, Flags: command.ReadOnly,
				Keys:    command.KeyAt(1, command.Reads),
				Syntax:  "key [count [WITHSCORES]]",
				Summary: "Picks members at random; a negative count allows repeats.",
			},
			{
				Name: "zscan", Run: zscan, Arity: -3, Flags: command.ReadOnly,
				Keys:    command.KeyAt(1, command.Reads),
				Syntax:  "key cursor [MATCH pattern] [COUNT count]",
				Summary: "Goes through the members a page at a time.",
			},
			{
				Name: "zrange", Run: zrange, Arity: -4, Flags: command.ReadOnly,
				Keys:    command.KeyAt(1, command.Reads),
				Syntax:  "key start stop [BYSCORE|BYLEX] [REV] [LIMIT offset count] [WITHSCORES]",
				Summary: "Returns the members between two ranks, scores or strings.",
			},
			{
				Name: "zrangestore", Run: zrangestore, Arity: -5, Flags: command.Write | command.DenyOOM,
				Keys:    append(command.KeyAt(1, command.Writes), command.KeyAt(2, command.Reads)...),
				Syntax:  "destination source start stop [BYSCORE|BYLEX] [REV] [LIMIT offset count]",
				Summary: "Stores what ZRANGE would return.",
			},
			{
				Name: "zrevrange", Run: zrevrange, Arity: -4, Flags: command.ReadOnly,
				Keys:    command.KeyAt(1, command.Reads),
				Syntax:  "key start stop [WITHSCORES]",
				Summary: "Is an older form of ZRANGE with REV.",
			},
			{
				Name: "zrangebyscore", Run: zrangebyscore, Arity: -4, Flags: command.ReadOnly,
				Keys:    command.KeyAt(1, command.Reads),
				Syntax:  "key min max [WITHSCORES] [LIMIT offset count]",
				Summary: "Is an older form of ZRANGE with BYSCORE.",
			},
			{
				Name: "zrevrangebyscore", Run: zrevrangebyscore, Arity: -4, Flags: command.ReadOnly,
				Keys:    command.KeyAt(1, command.Reads),
				Syntax:  "key max min [WITHSCORES] [LIMIT offset count]",
				Summary: "Is an older form of ZRANGE with BYSCORE and REV.",
			},
			{
				Name: "zrangebylex", Run: zrangebylex, Arity: -4, Flags: command.ReadOnly,
				Keys:    command.KeyAt(1, command.Reads),
				Syntax:  "key min max [LIMIT offset count]",
				Summary: "Is an older form of ZRANGE with BYLEX.",
			},
			{
				Name: "zrevrangebylex", Run: zrevrangebylex, Arity: -4, Flags: command.ReadOnly,
				Keys:    command.KeyAt(1, command.Reads),
				Syntax:  "key max min [LIMIT offset count]",
				Summary: "Is an older form of ZRANGE with BYLEX and REV.",
			},
			{
				Name: "zunion", Run: zunion, Arity: -3, Flags: command.ReadOnly,
				Keys:    command.KeysCountedAt(1, command.Reads),
				Syntax:  "numkeys key [key ...] [WEIGHTS weight [weight ...]] [AGGREGATE SUM|MIN|MAX] [WITHSCORES]",
				Summary: "Returns the members that are in any of the keys, with their scores combined.",
			},
			{
				Name: "zinter", Run: zinter, Arity: -3, Flags: command.ReadOnly,
				Keys:    command.KeysCountedAt(1, command.Reads),
				Syntax:  "numkeys key [key ...] [WEIGHTS weight [weight ...]] [AGGREGATE SUM|MIN|MAX] [WITHSCORES]",
				Summary: "Returns the members that are in all of the keys, with their scores combined.",
			},
			{
				Name: "zdiff", Run: zdiff, Arity: -3, Flags: command.ReadOnly,
				Keys:    command.KeysCountedAt(1, command.Reads),
				Syntax:  "numkeys key [key ...] [WITHSCORES]",
				Summary: "Returns the members that only the first key has.",
			},
			{
				Name: "zunionstore", Run: zunionstore, Arity: -4, Flags: command.Write | command.DenyOOM,
				Keys:    append(command.KeyAt(1, command.Writes), command.KeysCountedAt(2, command.Reads)...),
				Syntax:  "destination numkeys key [key ...] [WEIGHTS weight [weight ...]] [AGGREGATE SUM|MIN|MAX]",
				Summary: "Stores what ZUNION would return.",
			},
			{
				Name: "zinterstore", Run: zinterstore, Arity: -4, Flags: command.Write | command.DenyOOM,
				Keys:    append(command.KeyAt(1, command.Writes), command.KeysCountedAt(2, command.Reads)...),
				Syntax:  "destination numkeys key [key ...] [WEIGHTS weight [weight ...]] [AGGREGATE SUM|MIN|MAX]",
				Summary: "Stores what ZINTER would return.",
			},
			{
				Name: "zdiffstore", Run: zdiffstore, Arity: -4, Flags: command.Write | command.DenyOOM,
				Keys:    append(command.KeyAt(1, command.Writes), command.KeysCountedAt(2, command.Reads)...),
				Syntax:  "destination numkeys key [key ...]",
				Summary: "Stores what ZDIFF would return.",
			},
			{
				Name: "zintercard", Run: zintercard, Arity: -3, Flags: command.ReadOnly,
				Keys:    command.KeysCountedAt(1, command.Reads),
				Syntax:  "numkeys key [key ...] [LIMIT limit]",
				Summary: "Counts the members that are in all of the keys.",
			},
		},
	}
}
