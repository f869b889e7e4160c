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
	explained     bool   // REASON was given
	consumer      []byte // whom the caller speaks for, if named
	named         bool
	attempt       int64    // the only delivery that is meant, if above 0
	words         [][]byte // the IDs as they were sent
	listed        []ids.ID
}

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
		p, takes := g.Pending().Get(id)
		if takes {
			// A message whose deadline has passed has had its failure, and must not get another for the same delivery.
			takes = p.State == groups.InFlight || p.State == groups.Released || p.State == groups.Waiting && r.fatal
			takes = takes && r.speaksForOwner(h, g, g.Ownership(id, p))
			takes = takes && (r.attempt == 0 || r.attempt == p.Deliveries)
		} else if r.force && !g.Holds(id) {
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
			deliveries = max(deliveries-g.Forgiven(id), min(deliveries, 1))
		}
		if takes && (!again || g.Policy.AckWait == 0) {
			f := r.failure(&g.Policy, deliveries)
			nacks, planned[id] = append(nacks, nack{id, f}), f.Deliveries
		}
	}
	return nacks, nil
}

// speaksForOwner keeps a consumer that has lost a message from failing the next one's delivery.
// Under ACKWAIT little is lost by ignoring a request that cannot be told from such a one: the deadline decides.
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
	managed := p.AckWait > 0
	f := stream.Failure{Deliveries: deliveries, Delay: r.delay, Reason: r.reason}
	switch {
	case r.retryCount != keepRetryCount:
		f.Deliveries = r.retryCount
	case r.silent:
		f.Deliveries = max(deliveries-1, 0)
	case r.fatal && !managed:
		f.Deliveries = math.MaxInt64
	}
	if r.silent {
		f.Delay = max(f.Delay, 0)
	} else {
		f.Final = managed && r.fatal || p.Exhausted(f.Deliveries)
	}
	return f
}

func (r *nackRequest) parse(args [][]byte, managed bool) (err error) {
	*r = nackRequest{retryCount: keepRetryCount, delay: stream.ByBackoff, reason: "failed"}
	switch mode := args[0]; {
	case command.Is(mode, "silent"):
		r.silent = true
	case command.Is(mode, "fatal"):
		r.fatal, r.reason = true, "fatal"
	case !command.Is(mode, "fail"):
		return command.Error("ERR mode must be SILENT, FAIL, or FATAL")
	}
	for args = args[1:]; len(args) > 0; {
		if args, err = r.parseOption(args, managed); err != nil {
			return err
		}
	}
	if r.words == nil {
		return command.Error("ERR syntax error, expected IDS keyword")
	}
	r.listed, err = appendIDs(nil, r.words)
	return err
}

func (r *nackRequest) parseOption(args [][]byte, managed bool) (rest [][]byte, err error) {
	is := func(keyword string) bool { return len(args) > 1 && command.Is(args[0], keyword) }
	switch {
	case command.Is(args[0], "force"):
		r.force = true
		return args[1:], nil
	case is("ids"):
		r.words, rest, err = cutCounted(args[1:], "ERR numids must be a positive integer", "ERR number of IDs doesn't match numids")
		return rest, err
	case is("consumer"):
		r.consumer, r.named = args[1], true
	case is("attempt"):
		r.attempt, err = command.IntAtLeast(args[1], 1, "ERR ATTEMPT must be a positive integer")
	case is("retrycount"):
		if r.retryCount, err = command.Int(args[1]); r.retryCount < 0 {
			err = command.Error("ERR Invalid RETRYCOUNT value, must be >= 0")
		}
	case !is("delay") && !is("reason"):
		return nil, command.Errorf("ERR Unrecognized XNACK option '%s'", command.Quotable(args[0]))
	case !managed:
		err = command.Errorf("ERR %s needs a group whose policy has ACKWAIT", args[0])
	case is("reason"):
		r.reason, r.explained = string(clip.Head(args[1], maxReasonBytes)), true
	case r.fatal:
		err = command.Error("ERR DELAY makes no sense with FATAL")
	default:
		r.delay, err = bounds.ParseMillis("DELAY", args[1])
	}
	return args[2:], err
}
