package streams

import (
	"math"

	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/contracts/format"
	"github.com/millrace-mq/millrace/streams/internal/groups"
	"github.com/millrace-mq/millrace/streams/internal/stream"
)

const firstPolicyOption = 4

func xgroupPolicy(c *command.Call) error {
	h, g, err := openManagedGroup(c)
	if err != nil {
		return err
	}
	p := g.Policy
	for args := c.Args[firstPolicyOption:]; len(args) > 0; {
		words := policyWords(args[0])
		if words == 0 {
			return command.Errorf("ERR unknown XGROUP POLICY option '%s'", command.Quotable(args[0]))
		}
		if len(args) < words {
			return command.Errorf("ERR a value is missing after %s", args[0])
		}
		if err := parsePolicyOption(&p, args); err != nil {
			return err
		}
		args = args[words:]
	}
	if err := checkPolicy(h, g, p); err != nil {
		return err
	}
	if p != g.Policy {
		if p.AckWait != g.Policy.AckWait {
			h.Edit(g).KeepDeadlines(p.AckWait, c.Steady)
		}
		h.Edit(g).SetPolicy(p)
		h.Tend(g)
		h.Notify("xgroup-policy")
	}
	c.Reply.OK()
	return nil
}

// policyWords returns how many words an option takes, its own included, or 0 for an unknown one.
func policyWords(option []byte) int {
	if command.Is(option, "backoff") || command.Is(option, "rate") {
		return 3
	}
	for _, name := range [...]string{"ackwait", "maxdeliver", "deadletter", "maxpending", "orderby", "paused", "spare"} {
		if command.Is(option, name) {
			return 2
		}
	}
	return 0
}

// policyKeys finds the dead-letter key.
func policyKeys(args [][]byte) (keys []command.KeyRange) {
	for i := firstPolicyOption; i < len(args)-1 && policyWords(args[i]) > 0; i += policyWords(args[i]) {
		if command.Is(args[i], "deadletter") && len(args[i+1]) > 0 {
			keys = append(keys, command.KeyAt(i+1, command.Writes)...)
		}
	}
	return keys
}

func parsePolicyOption(p *groups.Policy, args [][]byte) (err error) {
	switch option, value := args[0], args[1]; {
	case command.Is(option, "ackwait"):
		p.AckWait, err = parseMillis("ACKWAIT", value)
	case command.Is(option, "maxdeliver"):
		p.MaxDeliver, err = parseSetting("MAXDELIVER", value, 0, math.MaxInt64)
	case command.Is(option, "maxpending"):
		p.MaxPending, err = parseSetting("MAXPENDING", value, 0, math.MaxInt64)
	case command.Is(option, "spare"):
		p.Spare, err = parseSetting("SPARE", value, 0, math.MaxInt64)
	case command.Is(option, "deadletter"):
		p.DeadLetter = string(value)
	case command.Is(option, "orderby"):
		p.OrderBy = string(value)
	case command.Is(option, "paused"):
		if p.Paused = isSymbol(value, '1'); !p.Paused && !isSymbol(value, '0') {
			err = command.Error("ERR PAUSED must be 0 or 1")
		}
	case command.Is(option, "backoff"):
		p.BackoffFirst, p.BackoffMax, err = parsePair("BACKOFF", args, groups.MaxMillis)
		if err == nil && p.BackoffMax < p.BackoffFirst {
			err = command.Error("ERR BACKOFF's longest wait must not be below its first")
		}
	case command.Is(option, "rate"):
		p.RateCount, p.RatePer, err = parsePair("RATE", args, math.MaxInt64)
		if err == nil && p.RateCount > 0 && p.RatePer == 0 {
			err = command.Error("ERR RATE's period must be at least 1 millisecond")
		}
	}
	return err
}

// parsePair reads a number and a duration. If the first is 0, the option is off and so are both.
func parsePair(name string, args [][]byte, high int64) (first, millis int64, err error) {
	if first, err = parseSetting(name, args[1], 0, high); err != nil {
		return 0, 0, err
	}
	if millis, err = parseMillis(name, args[2]); first == 0 {
		millis = 0
	}
	return first, millis, err
}

func checkPolicy(h stream.Handle, g *groups.Group, p groups.Policy) error {
	if p.Spare > 0 {
		if err := h.Call.NeedFormat(format.V2, "SPARE"); err != nil {
			return err
		}
	}
	old := g.Policy
	switch {
	case p.MaxDeliver > 0 && p.DeadLetter == "":
		return command.Error("ERR MAXDELIVER needs a DEADLETTER stream")
	case p.OrderBy != "" && p.OrderBy != old.OrderBy && g.Held().Len() > 0:
		return command.Error("ERR ORDERBY cannot change while messages are held for order; let them drain, or turn it off first")
	case p.DeadLetter == "" || p.DeadLetter == old.DeadLetter && p.MaxDeliver == old.MaxDeliver && p.AckWait == old.AckWait:
		return nil
	case p.DeadLetter == string(h.Key):
		return command.Error("ERR DEADLETTER must not be the stream itself")
	}
	// The change decides what the broker will copy from one key to the other, on the caller's behalf.
	if err := h.Call.MayAccess(h.Key, command.Reads); err != nil {
		return err
	}
	if err := h.Call.MayAccess([]byte(p.DeadLetter), command.Writes); err != nil {
		return err
	}
	if _, err := stream.Open(h.Call, []byte(p.DeadLetter)); err != nil {
		return command.Error("WRONGTYPE DEADLETTER names a key that is not a stream")
	}
	return nil
}
