package groups

import (
	"math"

	"github.com/millrace-mq/millrace/internal/contracts/format"
	"github.com/millrace-mq/millrace/internal/formats/effect"
	"github.com/millrace-mq/millrace/streams/internal/ids"
	"github.com/millrace-mq/millrace/streams/internal/policy"
)

// SetPolicy replaces the policy, which the editor's format must be able to store.
func (e Editor) SetPolicy(p policy.Policy) {
	op, write := policyEncoding(&p, e.format)
	d := e.begin(op)
	write(d.Writer)
	d.commit()
}

// savePolicy uses the first format that can store the policy, since Save is not told the format
// of the data. Data of format 1 can hold only policies of format 1, so what is saved from it stays readable as format 1.
func (g *Group) savePolicy(w *effect.Writer) {
	if g.Policy == (policy.Policy{}) {
		return
	}
	op, write := policyEncoding(&g.Policy, g.Policy.Format())
	write(g.begin(w, op))
}

// policyEncoding returns the op that stores a policy in a format, and what writes its fields.
func policyEncoding(p *policy.Policy, f format.Version) (effect.Op, func(*effect.Writer)) {
	if f == format.V1 {
		return opPositionalPolicy, p.WritePositional
	}
	return opTaggedPolicy, p.WriteTagged
}

func (g *Group) applyPolicy(r *effect.Reader, read func(*effect.Reader) (policy.Policy, error)) bool {
	// A reader that is passed to a function value moves to the heap. Passing r itself would cost every effect an allocation.
	copied := *r
	p, err := read(&copied)
	*r = copied
	if err != nil {
		return false
	}
	g.setPolicy(p)
	return true
}

func (g *Group) setPolicy(p policy.Policy) {
	old := g.Policy
	if p.RateCount != old.RateCount || p.RatePer != old.RatePer {
		g.window = rateWindow{}
	}
	if p.OrderBy != old.OrderBy {
		g.order.assigning = p.OrderBy != "" && g.pending.Len() > 0
		g.order.assignFrom = ids.ID{}
	}
	g.grow(p.Size() - old.Size())
	g.Policy = p
	g.set.timed = true
	// What has been worked out under the old policy may no longer hold.
	g.timer.stalledUntil = 0
	g.timer.deferrals = nil
	g.unclaimable = unclaimable{}
}

// InFlightRoom returns how many more messages MAXPENDING allows in flight.
func (g *Group) InFlightRoom() int {
	if g.Policy.MaxPending == 0 {
		return math.MaxInt
	}
	return int(max(min(g.Policy.MaxPending, math.MaxInt)-int64(g.inFlight), 0))
}

// DeliveriesAllowed returns how many deliveries PAUSED and RATE allow now.
func (g *Group) DeliveriesAllowed(now int64) int {
	switch p := &g.Policy; {
	case p.Paused:
		return 0
	case p.RateCount == 0:
		return math.MaxInt
	default:
		return int(max(min(p.RateCount, math.MaxInt)-g.window.used(now, p.RatePer), 0))
	}
}

// LimitedBy names the option that stops deliveries now, or returns "".
func (g *Group) LimitedBy(now int64) string {
	switch {
	case g.Policy.Paused:
		return "paused"
	case g.InFlightRoom() == 0:
		return "maxpending"
	case g.DeliveriesAllowed(now) == 0:
		return "rate"
	}
	return ""
}
