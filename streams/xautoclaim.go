package streams

import (
	"math"

	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/streams/internal/delivery"
	"github.com/millrace-mq/millrace/streams/internal/ids"
	"github.com/millrace-mq/millrace/streams/internal/replies"
)

// looksPerClaim bounds the search: XAUTOCLAIM looks at this many messages for each that it is asked for.
const looksPerClaim = 10

func xautoclaim(c *command.Call) error {
	claim, err := newClaim(c, "ERR Invalid min-idle-time argument for XAUTOCLAIM")
	if err != nil {
		return err
	}
	start, err := parseStart(c.Args[5])
	if err != nil {
		return err
	}
	count, err := parseAutoClaimOptions(&claim, c.Args[6:])
	if err != nil {
		return err
	}
	h, g, err := openGroup(c)
	if err != nil {
		return err
	}
	var candidates []delivery.Candidate
	var next ids.ID
	messages, looks := h.Messages(g), count*looksPerClaim
	for id, p := range g.Pending().From(start) {
		if looks == 0 || int64(len(candidates)) == count {
			next = id
			break
		}
		looks--
		m, err := delivery.ReadCandidate(&messages, id)
		if err != nil {
			return err
		}
		if !m.Exists || claim.Covers(p, c.Steady) {
			candidates = append(candidates, m)
		}
	}
	c.Reply.Array(3)
	replies.ID(c.Reply, next)
	gone := claim.Take(h, g, candidates)
	replies.IDs(c.Reply, gone)
	return nil
}

func parseAutoClaimOptions(claim *delivery.Claim, args [][]byte) (count int64, err error) {
	const errCount command.Error = "ERR COUNT must be > 0"
	for count = 100; len(args) > 0; args = args[1:] {
		switch {
		case command.Is(args[0], "justid"):
			claim.JustID = true
		case command.Is(args[0], "count") && len(args) > 1:
			args = args[1:]
			count, err = command.IntAtLeast(args[0], 1, errCount)
			if err != nil || count > math.MaxInt64/16 {
				return 0, errCount
			}
		default:
			return 0, command.ErrSyntax
		}
	}
	return count, nil
}
