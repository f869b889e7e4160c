package main

import (
	"regexp"
	"strings"
	"testing"
)

// replays makes measurements that give set values in turn, for both of two figures, and notes the order of their runs.
type replays struct{ order string }

func (r *replays) of(side string, values ...float64) measurement {
	return func(t *trial) []float64 {
		r.order += side
		t.Cleanup(func() { r.order += "." })
		value := values[0]
		values = values[1:]
		return []float64{value, value}
	}
}

// runOnly runs three rounds of the given scenarios in place of the real ones, beside any peer but "unwanted".
func runOnly(t *testing.T, given map[string]scenario, names ...string) (map[string]result, string) {
	registered := scenarios
	t.Cleanup(func() { scenarios = registered })
	scenarios = given
	var out strings.Builder
	results := bench{rounds: 3, scale: 1, wantsPeer: func(name string) bool { return name != "unwanted" }}.run(&out, names)
	return results, regexp.MustCompile(" +").ReplaceAllString(out.String(), " ")
}

func expectEnding(t *testing.T, report, want string) {
	t.Helper()
	if !strings.HasSuffix(report, want) {
		t.Errorf("the report is:\n%s\nand should end:%s", report, want)
	}
}

func TestReport(t *testing.T) {
	var r replays
	results, report := runOnly(t, map[string]scenario{
		"compared": {
			figures: []figure{{"floor", targets{"p": atLeast(2), "q": atLeast(1)}}, {"ceiling", targets{"p": atMost(1.5), "unwanted": atMost(1)}}},
			subject: r.of("s", 400, 900, 100),
			peers:   []peer{{"p", r.of("p", 200, 300, 100)}, {"unwanted", r.of("u")}, {"q", r.of("q", 800, 1000, 400)}},
		},
		"alone": {figures: []figure{ceiling("ms", 10)}, subject: r.of("a", 30, 2, 4)},
		"broken": {subject: func(t *trial) []float64 {
			t.expectCount(1, 2, "planned failures")
			return nil
		}},
	}, "broken", "compared", "alone")

	if _, ok := results["broken"]; ok || len(results) != 2 {
		t.Errorf("there are %d results, and there should be none for a failed scenario", len(results))
	}
	if want := "s.p.q.p.q.s.q.s.p.a.a.a."; r.order != want {
		t.Errorf("the order was %s, not %s", r.order, want)
	}
	expectEnding(t, report, `
broken FAILED

| Scenario | Unit | Millrace | p | q | Target |
|---|---|---|---|---|---|
| compared | floor | 400 | 2.00 (1.00-3.00) of 200 | 0.50 (0.25-0.90) of 800 | p >= 2 met, q >= 1 MISSED |
| | ceiling | 400 | 2.00 (1.00-3.00) of 200 | 0.50 (0.25-0.90) of 800 | p <= 1.5 MISSED |

| Scenario | Unit | Millrace | Target |
|---|---|---|---|
| alone | ms | 4 | <= 10 met |
`)
}

func TestGrowth(t *testing.T) {
	for _, pair := range tenfold {
		small, large := scenarios[pair.small].figures, scenarios[pair.large].figures
		if len(small) == 0 || len(small) != len(large) {
			t.Errorf("%s has %d figures and %s has %d", pair.small, len(small), pair.large, len(large))
		}
	}
	var r replays
	costing := func(own, redis float64) scenario {
		return against(peer{redisAlways, r.of("", redis, redis, redis)}, r.of("", own, own, own), "µs", atMost(1))
	}
	pair := tenfold[0]
	_, report := runOnly(t, map[string]scenario{pair.small: costing(2, 4), pair.large: costing(3, 40)}, pair.small, pair.large)
	expectEnding(t, report, "\n| messages | µs | 1.50 (2 to 3) | 10.00 (4 to 40) |\n")
}
