package figures

import (
	"fmt"
	"time"
)

// Severity says how much a consumer group needs an operator.
type Severity int

// The severities.
const (
	Healthy  Severity = iota
	Hindered          // messages are delayed or have failed, which may be as intended
	Stuck             // messages wait, and will go on waiting unless somebody acts
)

// Trouble says why a consumer group's messages are not moving.
type Trouble struct {
	Severity Severity
	Label    string // a word or two
	Advice   string // a sentence or two
}

// Milliseconds after which waiting is no longer taken for ordinary work.
const (
	longSilence = 60_000
	longWait    = 300_000
)

// Trouble returns the consumer group's worst trouble, or the zero value if it has none.
func (g *Group) Trouble() Trouble {
	deliverable := g.Lag > g.Held || g.RetryDue
	switch {
	case g.Fault != "":
		return Trouble{Stuck, "Fault", g.Fault}
	case g.LimitedBy == "paused":
		return Trouble{Hindered, "Paused", "Nothing is delivered until the group is resumed."}
	case deliverable && g.Consumers == 0:
		return Trouble{Stuck, "No consumers", "Messages are waiting, and no consumer has come for them."}
	case g.AckWait == 0 && g.LongestInFlight >= longWait:
		return Trouble{Stuck, "Unacknowledged", fmt.Sprintf("A consumer has had a message for %s. Without ACKWAIT nothing retries it.", span(g.LongestInFlight))}
	case deliverable && g.LimitedBy == "" && g.InFlight == 0 && g.Silence >= longSilence:
		return Trouble{Stuck, "Not reading", fmt.Sprintf("Messages are waiting, and no consumer has read for %s.", span(g.Silence))}
	case deliverable && g.LimitedBy == "maxpending":
		return Trouble{Hindered, "At its limit", "As many messages are in flight as MAXPENDING allows."}
	case deliverable && g.LimitedBy == "rate":
		return Trouble{Hindered, "Rate limited", "Messages go out as fast as RATE allows."}
	case g.Waiting > 0 && g.OldestPending >= longWait:
		return Trouble{Hindered, "Retrying", fmt.Sprintf("Messages await another attempt. The oldest pending one is %s old.", span(g.OldestPending))}
	case g.DeadLetters > 0 && g.DeadLettered > 0:
		return Trouble{Hindered, "Dead letters", "Messages have failed for good. Fix the cause, then redrive them."}
	}
	return Trouble{}
}

// span formats a duration of a minute or more in one unit.
func span(ms int64) string {
	switch d := time.Duration(ms) * time.Millisecond; {
	case d < 2*time.Hour:
		return fmt.Sprintf("%d min", d/time.Minute)
	case d < 48*time.Hour:
		return fmt.Sprintf("%d hours", d/time.Hour)
	default:
		return fmt.Sprintf("%d days", d/(24*time.Hour))
	}
}
