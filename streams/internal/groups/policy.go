package groups

import (
	"math"
	"math/rand/v2"

	"github.com/millrace-mq/millrace/internal/formats/effect"
)

// MaxMillis bounds every duration, at a century, so that sums of times cannot overflow.
const MaxMillis = 100 * 365 * 24 * 3600 * 1000

// Policy is what the broker does for a group. Times are milliseconds, and zero is off.
type Policy struct {
	AckWait      int64
	MaxDeliver   int64
	DeadLetter   string
	BackoffFirst int64
	BackoffMax   int64
	MaxPending   int64
	OrderBy      string
	RateCount    int64
	RatePer      int64
	Paused       bool
	Spare        int64 // from format 2
}

// Exhausted reports whether a message that fails after so many deliveries has had its last.
func (p *Policy) Exhausted(deliveries int64) bool {
	return p.AckWait > 0 && p.MaxDeliver > 0 && deliveries >= p.MaxDeliver
}

// Backoff returns how long to wait after the failure of the nth delivery.
func (p *Policy) Backoff(n int64, random *rand.Rand) int64 {
	wait := p.BackoffFirst
	for ; n > 1 && 0 < wait && wait < p.BackoffMax; n-- {
		wait *= 2
	}
	wait = min(wait, p.BackoffMax)
	return wait + random.Int64N(wait/5+1)
}

func (p *Policy) write(w *effect.Writer) {
	w.Int(p.AckWait).Int(p.MaxDeliver).String(p.DeadLetter).Int(p.BackoffFirst).Int(p.BackoffMax)
	w.Int(p.MaxPending).String(p.OrderBy).Int(p.RateCount).Int(p.RatePer).Bool(p.Paused)
}

func readPolicy(r *effect.Reader) (Policy, bool) {
	p := Policy{
		r.Int(), r.Int(), string(r.Bytes()), r.Int(), r.Int(),
		r.Int(), string(r.Bytes()), r.Int(), r.Int(), r.Bool(), 0,
	}
	return p, min(p.AckWait, p.MaxDeliver, p.BackoffFirst, p.BackoffMax, p.MaxPending, p.RateCount, p.RatePer) >= 0 &&
		max(p.AckWait, p.BackoffFirst, p.BackoffMax, p.RatePer) <= MaxMillis
}

func (g *Group) setPolicy(p Policy) {
	old := g.Policy
	if p.RateCount != old.RateCount || p.RatePer != old.RatePer {
		g.window = window{}
	}
	if p.OrderBy != old.OrderBy {
		g.order.sorting, g.order.sortFrom = p.OrderBy != "" && g.pending.Len() > 0, Lane{}
	}
	g.grow(len(p.DeadLetter) + len(p.OrderBy) - len(old.DeadLetter) - len(old.OrderBy))
	g.Policy, g.set.timed = p, true
	g.clock.stalledUntil, g.clock.deferrals, g.unclaimable = 0, nil, unclaimable{}
}

// Room returns how many more messages MAXPENDING lets be with consumers.
func (g *Group) Room() int {
	if g.Policy.MaxPending == 0 {
		return math.MaxInt
	}
	return int(max(min(g.Policy.MaxPending, math.MaxInt)-int64(g.inFlight), 0))
}

// Allowance returns how many deliveries PAUSED and RATE allow now.
func (g *Group) Allowance(now int64) int {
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
	case g.Room() == 0:
		return "maxpending"
	case g.Allowance(now) == 0:
		return "rate"
	}
	return ""
}
