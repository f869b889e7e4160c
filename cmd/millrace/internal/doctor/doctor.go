// Package doctor explains a slow or unsafe broker in plain words.
package doctor

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/millrace-mq/millrace/cmd/millrace/internal/display"
)

const maxExamples = 5

// Options say how closely to look.
type Options struct {
	Watch time.Duration // for rates
	Keys  int           // to sample
}

// Severity says how much a finding matters.
type Severity string

// The severities.
const (
	Problem Severity = "problem" // messages are at risk or held up now
	Advice  Severity = "advice"
)

// Finding is something that is wrong, and what to do about it.
type Finding struct {
	Check    string   `json:"check"`
	Severity Severity `json:"severity"`
	Summary  string   `json:"summary"`
	Examples []string `json:"examples,omitempty"`
	Remedy   string   `json:"remedy"`
}

// Report is the outcome of an examination.
type Report struct {
	Findings  []Finding `json:"findings"`
	Unchecked []string  `json:"unchecked,omitempty"`
}

type check struct {
	name string
	run  func(*evidence) *Finding
}

func checks() []check {
	return []check{
		{"weak-durability", weakDurability}, {"disk-errors", diskErrors}, {"removed-files", removedFiles}, {"open-access", openAccess},
		{"replica-link", replicaLink}, {"lost-history", lostHistory}, {"set-aside-data", setAsideData}, {"outdated-replicaof", outdatedReplicaOf},
		{"stuck-groups", stuckGroups}, {"growing-streams", growingStreams}, {"nats-routes", natsRoutes},
		{"slow-commands", slowCommands}, {"slow-syncs", slowSyncs}, {"big-keys", bigKeys}, {"mass-expiry", massExpiry},
		{"short-connections", shortConnections},
		{"memory-full", memoryFull}, {"eviction", eviction}, {"swap", swap}, {"huge-pages", hugePages}, {"unused-memory", unusedMemory},
	}
}

// Examine looks at a broker, and changes nothing.
func Examine(ctx context.Context, c *redis.Client, o Options) (Report, error) {
	e, err := gather(ctx, c, o)
	if err != nil {
		return Report{}, err
	}
	return diagnose(e), nil
}

func diagnose(e *evidence) Report {
	r := Report{Findings: []Finding{}, Unchecked: e.unchecked}
	for _, c := range checks() {
		if f := c.run(e); f != nil {
			f.Check = c.name
			if len(f.Examples) > maxExamples {
				f.Examples = append(f.Examples[:maxExamples], fmt.Sprintf("and %d more", len(f.Examples)-maxExamples))
			}
			r.Findings = append(r.Findings, *f)
		}
	}
	slices.SortStableFunc(r.Findings, func(a, b Finding) int { return cmp.Compare(b.Severity, a.Severity) })
	return r
}

// HasProblem reports whether any finding is more than advice.
func (r Report) HasProblem() bool {
	return slices.ContainsFunc(r.Findings, func(f Finding) bool { return f.Severity == Problem })
}

func (r Report) String() string {
	var parts []string
	for _, f := range r.Findings {
		text := fmt.Sprintf("%s (%s): %s", strings.ToUpper(string(f.Severity)), f.Check, display.Text(f.Summary))
		for _, example := range f.Examples {
			text += "\n    " + display.Text(example)
		}
		parts = append(parts, text+"\n  "+f.Remedy)
	}
	if len(parts) == 0 {
		parts = append(parts, "Nothing was found wrong.")
	}
	for _, what := range r.Unchecked {
		parts = append(parts, "Not checked: "+display.Text(what))
	}
	return strings.Join(parts, "\n\n")
}

// listing returns a finding with its examples, or nil if there are none.
func listing(examples []string, f Finding) *Finding {
	if len(examples) == 0 {
		return nil
	}
	f.Examples = examples
	return &f
}
