package timekeeping

import (
	"github.com/millrace-mq/millrace/engine/internal/keyspace"
	"github.com/millrace-mq/millrace/internal/contracts/format"
)

// A stamp is a reading of the steady clock in the log. Followers learn the clock from stamps,
// and the last one tells the next primary when its outage began.
const (
	// stampMillis is how often a record carries a stamp.
	stampMillis = 500
	// quietStampMillis is how often a Raft group that has timers, but no writes, logs a stamp by itself.
	quietStampMillis = 5000
)

func (c *Clock) mayStamp() bool {
	return c.primary.started && !c.role.Current().Follows() && c.space.Format >= format.V2
}

func (c *Clock) offsetLogged() bool { return c.primary.steady.Offset() == c.space.Stamp.Offset }

// Stamp adds a stamp, and the latest outages, to the open record.
func (c *Clock) Stamp() {
	c.space.LogOutages(c.primary.outages)
	c.space.LogStamp()
}

// StampIfStale is Stamp, if the log's last one is out of date.
func (c *Clock) StampIfStale() {
	if !c.mayStamp() {
		return
	}
	last := c.space.Stamp.Steady
	if c.space.Steady-last >= stampMillis || !c.offsetLogged() || last < c.primary.outages.End() {
		c.Stamp()
	}
}

// IdleStampAt returns when a stamp must be logged even if nothing else is, or keyspace.Never.
// With diskLow it leaves out those that a quiet Raft group can do without.
func (c *Clock) IdleStampAt(diskLow bool) int64 {
	p, last := &c.primary, c.space.Stamp.Steady
	if !c.mayStamp() {
		return keyspace.Never
	}
	if !c.offsetLogged() && !c.space.Empty() {
		return c.space.Steady
	}
	at := keyspace.Never
	// While a deadline is put off, the log needs evidence of the time that has been served, or a broker that keeps
	// restarting would put it off for ever. With stamps at doubling intervals, at least half of the
	// time that has been served is in the log whenever a crash comes, at next to no cost.
	if p.deferredTo > c.space.Steady && !p.down {
		resumed := p.outages.End()
		served := max(last-resumed, 0)
		at = resumed + served + max(served, servedMillis)
	}
	// Any member of a Raft group may have to run the timers next, so it must be able to learn the clock while all is quiet.
	// A single writer spares its replicas this: one of them may have been promoted, and the two would diverge.
	if c.role.Current().Leads() && !diskLow && c.space.NextTimer() != keyspace.Never {
		at = min(at, last+quietStampMillis)
	}
	return at
}

// LearnStamp lets a follower learn its primary's clock from the stamp that it has just applied.
func (c *Clock) LearnStamp() { c.primary.steady.Observe(c.space.Stamp, c.source.Elapsed()) }
