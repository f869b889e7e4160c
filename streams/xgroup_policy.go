package streams

import (
	"bytes"

	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/streams/internal/groups"
	"github.com/millrace-mq/millrace/streams/internal/policy"
	"github.com/millrace-mq/millrace/streams/internal/stream"
)

const firstPolicyOption = 4

func xgroupPolicy(c *command.Call) error {
	h, g, err := openXGroupGroup(c)
	if err != nil {
		return err
	}
	p := g.Policy
	if err := p.Parse(c.Args[firstPolicyOption:]); err != nil {
		return err
	}
	if err := checkPolicy(h, g, p); err != nil {
		return err
	}
	if p != g.Policy {
		if p.AckWait != g.Policy.AckWait {
			h.Edit(g).KeepDeadlines(p.AckWait, c.Steady)
		}
		h.Edit(g).SetPolicy(p)
		h.RunTimer(g)
		h.Notify("xgroup-policy")
	}
	c.Reply.OK()
	return nil
}

func policyKeys(args [][]byte) []command.KeyRange { return policy.Keys(args, firstPolicyOption) }

// checkPolicy refuses a new policy that cannot be stored, or that does not suit the group as it is.
func checkPolicy(h stream.Handle, g *groups.Group, p policy.Policy) error {
	if err := p.CheckFormat(h.Call); err != nil {
		return err
	}
	old := g.Policy
	switch {
	case p.MaxDeliver > 0 && p.DeadLetter == "":
		return command.Error("ERR MAXDELIVER needs a DEADLETTER stream")
	case p.OrderBy != "" && p.OrderBy != old.OrderBy && g.Held().Len() > 0:
		return command.Error("ERR ORDERBY cannot change while messages are held for order; let them drain, or turn it off first")
	}
	sameDeadLettering := p.DeadLetter == old.DeadLetter && p.MaxDeliver == old.MaxDeliver && p.AckWait == old.AckWait
	if p.DeadLetter == "" || sameDeadLettering {
		return nil
	}
	return checkDeadLetterKey(h, []byte(p.DeadLetter))
}

// checkDeadLetterKey is for a change that decides what the broker will copy from the stream
// to that key. The broker does so on the caller's behalf, so the caller needs the right to.
func checkDeadLetterKey(h stream.Handle, key []byte) error {
	if bytes.Equal(key, h.Key) {
		return command.Error("ERR DEADLETTER must not be the stream itself")
	}
	if err := h.Call.MayAccess(h.Key, command.Reads); err != nil {
		return err
	}
	if err := h.Call.MayAccess(key, command.Writes); err != nil {
		return err
	}
	if _, err := stream.Open(h.Call, key); err != nil {
		return command.Error("WRONGTYPE DEADLETTER names a key that is not a stream")
	}
	return nil
}
