package figures

import "slices"

// Queue is a stream or a list at one moment. Times are milliseconds.
type Queue struct {
	DB     int
	Key    string
	IsList bool
	Length int64
	Memory int64
	// MeasuredAt is that moment on the wall clock, which is the clock of the IDs that XADD generates.
	MeasuredAt int64

	// The rest is set only for streams.
	Bytes      int64 // of fields and values
	Published  int64
	Dropped    int64
	Forgotten  int64 // how many idempotency IDs have been forgotten before IDMP-DURATION
	Schedules  int64
	Retained   bool    // whether the retention set by XCFGSET removes entries
	Groups     []Group // by name
	MoreGroups bool    // there are others after the last
}

// Group is a consumer group at one moment.
type Group struct {
	Name      string
	Consumers int64
	// Silence is the time since any consumer was last seen, or -1 if there are none or too many to look through.
	Silence int64

	Lag, Pending, InFlight, Waiting, Held int64
	OldestPending                         int64 // the age of the oldest pending message
	LongestInFlight                       int64
	RetryDue                              bool

	Delivered, Acknowledged, Redelivered, DeadLettered int64

	AckWait     int64
	DeadLetter  string // the key
	DeadLetters int64  // that key's length
	LimitedBy   string // as in XINFO POLICY
	Fault       string
}

// Backlog returns how many messages the consumer group has yet to finish with.
func (g *Group) Backlog() int64 { return g.Lag + g.Pending }

// VisibleTo returns the queue without the lengths of those dead-letter streams for which mayRead is false.
func (q Queue) VisibleTo(mayRead func(key []byte) bool) Queue {
	shared := true
	for i := range q.Groups {
		if g := &q.Groups[i]; g.DeadLetters > 0 && !mayRead([]byte(g.DeadLetter)) {
			if shared {
				q.Groups = slices.Clone(q.Groups)
				shared = false
			}
			q.Groups[i].DeadLetters = 0
		}
	}
	return q
}

// Measurable is a value that is a queue.
type Measurable interface {
	// Len returns the number of entries or elements.
	Len() int
	// Measure fills in q. To take a bounded time, each call adds only some of the consumer groups, after those
	// that q already has: call it until MoreGroups is false. now is on the steady clock.
	Measure(q *Queue, now int64)
}
