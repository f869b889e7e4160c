package streams

import (
	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/streams/internal/delivery"
	"github.com/millrace-mq/millrace/streams/internal/ids"
)

func xclaim(c *command.Call) error {
	h, g, err := openGroup(c)
	if err != nil {
		return err
	}
	claim, err := newClaim(c, "ERR Invalid min-idle-time argument for XCLAIM")
	if err != nil {
		return err
	}
	var listed []ids.ID
	for _, arg := range c.Args[5:] {
		id, ok := ids.Parse(arg, 0)
		if !ok {
			break
		}
		listed = append(listed, id)
	}
	lastID, err := parseClaimOptions(&claim, c.Args[5+len(listed):], c)
	if err != nil {
		return err
	}
	claim.Listed = true

	messages, candidates := h.Messages(g), make([]delivery.Candidate, len(listed))
	for i, id := range listed {
		candidates[i], err = delivery.ReadCandidate(&messages, id)
		if err != nil {
			return err
		}
	}
	if g.LastID.Less(lastID) {
		h.Edit(g).Advance(lastID, g.EntriesRead, 0)
	}
	claim.Take(h, g, candidates)
	return nil
}

// newClaim reads the arguments that XCLAIM and XAUTOCLAIM share.
func newClaim(c *command.Call, errMinIdle command.Error) (delivery.Claim, error) {
	minIdle, err := parseInt(c.Args[4], errMinIdle)
	return delivery.Claim{Consumer: c.Args[3], MinIdle: max(minIdle, 0), At: c.Steady, Deliveries: delivery.CountAttempt}, err
}

func parseClaimOptions(claim *delivery.Claim, args [][]byte, c *command.Call) (lastID ids.ID, err error) {
	deliveredAt := c.Now
	for len(args) > 0 && err == nil {
		used, valued := 2, len(args) > 1
		switch option := args[0]; {
		case command.Is(option, "force"):
			claim.Force = true
			used = 1
		case command.Is(option, "justid"):
			claim.JustID = true
			used = 1
		case command.Is(option, "alone"):
			claim.Alone = true
			used = 1
		case valued && command.Is(option, "idle"):
			var idle int64
			idle, err = parseInt(args[1], "ERR Invalid IDLE option argument for XCLAIM")
			deliveredAt = c.Now - idle
		case valued && command.Is(option, "time"):
			deliveredAt, err = parseInt(args[1], "ERR Invalid TIME option argument for XCLAIM")
		case valued && command.Is(option, "retrycount"):
			claim.Deliveries, err = parseInt(args[1], "ERR Invalid RETRYCOUNT option argument for XCLAIM")
			claim.Deliveries = max(claim.Deliveries, delivery.CountAttempt)
		case valued && command.Is(option, "lastid"):
			lastID, err = parseID(args[1])
		default:
			return lastID, command.Errorf("ERR Unrecognized XCLAIM option '%s'", command.Quotable(option))
		}
		args = args[used:]
	}
	if 0 <= deliveredAt && deliveredAt <= c.Now { // the client's clock may differ
		claim.At = c.ToSteady(deliveredAt)
	}
	return lastID, err
}
