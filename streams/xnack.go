package streams

import (
	"math"
	"slices"

	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/text/clip"
	"github.com/millrace-mq/millrace/streams/internal/bounds"
	"github.com/millrace-mq/millrace/streams/internal/delivery"
	"github.com/millrace-mq/millrace/streams/internal/groups"
	"github.com/millrace-mq/millrace/streams/internal/ids"
	"github.com/millrace-mq/millrace/streams/internal/policy"
	"github.com/millrace-mq/millrace/streams/internal/stream"
)

const (
	maxReasonBytes = 16 << 10
	keepRetryCount = -1
)

type nackRequest struct {
	silent, fatal bool
	force         bool
	retryCount    int64
	delay         int64
	reason        string
	explained     bool     // REASON was given
	consumer      []byte   // whom the caller speaks for, if named
	named         bool     // CONSUMER was given
	attempt       int64    // the only delivery that is meant, if above 0
	words         [][]byte // the IDs as they were sent
	listed        []ids.ID
}

// nack is a message to give back, and how.
type nack struct {
	id ids.ID
	stream.Failure
}

func xnack(c *command.Call) error {
	h, g, err := openGroup(c)
	if err != nil {
		return err
	}
	var r nackRequest
	if err := r.parse(c.Args[3:], g.Policy.AckWait > 0); err != nil {
		return err
	}
	nacks, err := r.plan(h, g)
	if err != nil {
		return err
	}
	if g.Policy.DeadLetter != "" && slices.ContainsFunc(nacks, func(n nack) bool { return n.Final }) {
		if err := c.MayAccess([]byte(g.Policy.DeadLetter), command.Writes); err != nil {
			return err
		}
	}
	for _, n := range nacks {
		if g.Policy.AckWait == 0 || !g.Pending().Has(n.id) {
			h.Edit(g).Release(n.id, n.Deliveries)
		}
		if r.ran() && g.Timeouts(n.id) > 0 {
			h.Edit(g).ForgetTimeouts(n.id)
		}
		if g.Policy.AckWait > 0 {
			h.Fail(g, n.id, n.Failure)
		}
	}
	if len(nacks) > 0 {
		h.Wake()
	}
	c.Reply.Int(len(nacks))
	return nil
}

// ran reports whether the consumer has run the messages, rather than given them back untouched.
func (r *nackRequest) ran() bool { return !r.silent || r.explained }

// plan returns what becomes of each message that can be given back, in the order listed.
func (r *nackRequest) plan(h stream.Handle, g *groups.Group) (nacks []nack, err error) {
	messages, planned := h.Messages(g), map[ids.ID]int64{}
	for _, id := range r.listed {
		p, pending := g.Pending().Get(id)
		takes := pending && r.appliesTo(h, g, id, p)
		if !pending && r.force && !g.Holds(id) {
			e, err := messages.ByID(id)
			if err != nil {
				return nil, err
			}
			takes = e != nil
		}
		// As in Redis, an ID that is listed twice counts twice, but under ACKWAIT one delivery can fail only once.
		deliveries, again := planned[id]
		if !again {
			deliveries = p.Deliveries
		}
		if r.ran() && g.Policy.AckWait > 0 {
			deliveries = max(deliveries-g.SparedDeliveries(id), min(deliveries, 1))
		}
		if takes && (!again || g.Policy.AckWait == 0) {
			f := r.failure(&g.Policy, deliveries)
			nacks = append(nacks, nack{id, f})
			planned[id] = f.Deliveries
		}
	}
	return nacks, nil
}

// appliesTo reports whether the request may give a pending message back.
func (r *nackRequest) appliesTo(h stream.Handle, g *groups.Group, id ids.ID, p groups.Pending) bool {
	// A message that is Waiting has had its failure, and must not get another for the same delivery.
	canFail := p.State == groups.InFlight || p.State == groups.Released || p.State == groups.Waiting && r.fatal
	rightAttempt := r.attempt == 0 || r.attempt == p.Deliveries
	return canFail && rightAttempt && r.speaksForOwner(h, g, g.Ownership(id, p))
}

// speaksForOwner keeps a consumer that has lost a message from failing the next one's delivery.
// Under ACKWAIT, a request that might come from such a consumer is ignored. Little is lost, as the deadline still ends the delivery.
func (r *nackRequest) speaksForOwner(h stream.Handle, g *groups.Group, o groups.Ownership) bool {
	switch {
	case r.named:
		return o.Known && o.Owner == string(r.consumer)
	case g.Policy.AckWait == 0 || !o.ChangedHands:
		return true
	default:
		return o.Known && delivery.HasReadAs(h, g, o.Owner)
	}
}

func (r *nackRequest) failure(p *policy.Policy, deliveries int64) stream.Failure {
	hasAckWait := p.AckWait > 0
	f := stream.Failure{Deliveries: deliveries, Delay: r.delay, Reason: r.reason}
	switch {
	case r.retryCount != keepRetryCount:
		f.Deliveries = r.retryCount
	case r.silent:
		f.Deliveries = max(deliveries-1, 0)
	case r.fatal && !hasAckWait:
		f.Deliveries = math.MaxInt64
	}
	if r.silent {
		f.Delay = max(f.Delay, 0)
	} else {
		f.Final = hasAckWait && r.fatal || p.Exhausted(f.Deliveries)
	}
	return f
}

func (r *nackRequest) parse(args [][]byte, hasAckWait bool) (err error) {
	*r = nackRequest{retryCount: keepRetryCount, delay: stream.ByBackoff, reason: "failed"}
	switch mode := args[0]; {
	case command.Is(mode, "silent"):
		r.silent = true
	case command.Is(mode, "fatal"):
		r.fatal = true
		r.reason = "fatal"
	case !command.Is(mode, "fail"):
		return command.Error("ERR mode must be SILENT, FAIL, or FATAL")
	}
	for args = args[1:]; len(args) > 0; {
		args, err = r.parseOption(args, hasAckWait)
		if err != nil {
			return err
		}
	}
	if r.words == nil {
		return command.Error("ERR syntax error, expected IDS keyword")
	}
	r.listed, err = appendIDs(nil, r.words)
	return err
}

func (r *nackRequest) parseOption(args [][]byte, hasAckWait bool) (rest [][]byte, err error) {
	is := func(keyword string) bool { return len(args) > 1 && command.Is(args[0], keyword) }
	switch {
	case command.Is(args[0], "force"):
		r.force = true
		return args[1:], nil
	case is("ids"):
		r.words, rest, err = cutCounted(args[1:], "ERR numids must be a positive integer", "ERR number of IDs doesn't match numids")
		return rest, err
	case is("consumer"):
		r.consumer = args[1]
		r.named = true
	case is("attempt"):
		r.attempt, err = command.IntAtLeast(args[1], 1, "ERR ATTEMPT must be a positive integer")
	case is("retrycount"):
		r.retryCount, err = command.Int(args[1])
		if r.retryCount < 0 {
			err = command.Error("ERR Invalid RETRYCOUNT value, must be >= 0")
		}
	case !is("delay") && !is("reason"):
		return nil, command.Errorf("ERR Unrecognized XNACK option '%s'", command.Quotable(args[0]))
	case !hasAckWait:
		err = command.Errorf("ERR %s needs a group whose policy has ACKWAIT", args[0])
	case is("reason"):
		r.reason = string(clip.Head(args[1], maxReasonBytes))
		r.explained = true
	case r.fatal:
		err = command.Error("ERR DELAY makes no sense with FATAL")
	default:
		r.delay, err = bounds.ParseMillis("DELAY", args[1])
	}
	return args[2:], err
}
