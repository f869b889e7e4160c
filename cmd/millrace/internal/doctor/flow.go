package doctor

import (
	"fmt"

	"github.com/millrace-mq/millrace/cmd/millrace/internal/display"
)

const longStream = 100_000

func stuckGroups(e *evidence) *Finding {
	var stuck, hindered []string
	for _, q := range e.queues {
		for _, g := range q.Groups {
			if g.Stuck {
				stuck = append(stuck, q.Describe(g))
			} else if g.Trouble != "" {
				hindered = append(hindered, q.Describe(g))
			}
		}
	}
	if len(stuck) > 0 {
		return listing(append(stuck, hindered...), Finding{Severity: Problem, Summary: "Messages will go on waiting until somebody acts.",
			Remedy: "Start the consumers, or destroy a group that is no longer used. XGROUP POLICY with ACKWAIT retries what a dead consumer held."})
	}
	return listing(hindered, Finding{Severity: Advice, Summary: "Some groups are held back.", Remedy: "See millrace stats, and millrace dead list."})
}

// growingStreams goes by what has been removed, since a producer's MAXLEN leaves no other trace.
func growingStreams(e *evidence) *Finding {
	var examples []string
	for _, q := range e.queues {
		neverTrimmed := q.Type == "stream" && !q.Retention && q.Length >= q.Published
		large := q.Length >= longStream || q.Memory >= bigKeyBytes
		if neverTrimmed && large {
			examples = append(examples, fmt.Sprintf("%s has %s", q.Key, display.Count(q.Length, "message")))
		}
	}
	return listing(examples, Finding{Severity: Advice, Summary: "Nothing has ever been removed from some large streams. Acknowledging a message does not remove it.",
		Remedy: "Unless the history is wanted, use XCFGSET key RETAIN UNACKED, or MAXAGE or MAXBYTES."})
}

func natsRoutes(e *evidence) *Finding {
	var examples []string
	for _, route := range e.now.Routes() {
		if route.Error != "" {
			examples = append(examples, route.Name+": "+route.Error)
		}
	}
	return listing(examples, Finding{Severity: Problem, Summary: "The NATS bridge has routes that are down.", Remedy: "Fix the cause; they start again by themselves."})
}
