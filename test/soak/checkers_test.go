package soak

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"
)

func expectFinding(t *testing.T, name, got, want string) {
	t.Helper()
	if (got == "") != (want == "") || !strings.Contains(got, want) {
		t.Errorf("%s: found %q, want %q", name, got, want)
	}
}

func text(err error) string {
	if err == nil {
		return ""
	}
	return err.Error()
}

// A story is steps of a verb and a serial. All messages have one key, and two attempts.
func TestTheLedgerKnowsEachBreach(t *testing.T) {
	for story, want := range map[string]string{
		"accept 0, deliver 0, ack 0, accept 1, deliver 1, ack 1":     "",
		"accept 0, deliver 0, deliver 0, deadLetter 0, deadLetter 0": "",
		"refuse 0":         "",
		"deliver 0, ack 0": "",
		"accept 0, deliver 0, ask 0, ack 0, late 0":          "",
		"accept 0, accept 1, deliver 1, ack 1, deadLetter 0": "",
		"accept 0":                           "is lost",
		"deliver 0":                          "is lost",
		"refuse 0, deliver 0, ack 0":         "refused or cancelled, but appeared",
		"deliver 2":                          "never sent",
		"garble 0":                           "never sent",
		"accept 0, copy 0, ack 0":            "added twice",
		"deliver 0, ack 0, deliver 0":        "after its acknowledgement",
		"deliver 0, deliver 0, ack 0, ack 0": "two acknowledgements",
		"deliver 0, deliver 0, deliver 0, deadLetter 0": "delivered 3 times",
		"deliver 0, ack 0, deadLetter 0":                "both acknowledged and dead-lettered",
		"deadLetter 0, deadLetterAgain 0":               "dead-lettered twice",
		"deliver 1, ack 1, deliver 0, deadLetter 0":     "after 1, which follows it",
		"deliver 0, deliver 1, ack 0, ack 1":            "overtaken",
	} {
		l := &ledger{source: "s", orderKeys: 1, maxDeliver: 2}
		l.offer()
		l.offer()
		var asked moment
		for step := range strings.SplitSeq(story, ", ") {
			var verb string
			var n int
			if _, err := fmt.Sscan(step, &verb, &n); err != nil {
				t.Fatal(err)
			}
			sent, entry := payload("s", n), fmt.Sprint(n, "-0")
			map[string]func(){
				"accept":          func() { l.answer(n, accepted, entry) },
				"refuse":          func() { l.answer(n, refused, "") },
				"deliver":         func() { l.deliver(sent, entry, l.now()) },
				"ask":             func() { asked = l.now() },
				"late":            func() { l.deliver(sent, entry, asked) },
				"garble":          func() { l.deliver(sent[:len(sent)-1]+"?", entry, l.now()) },
				"copy":            func() { l.deliver(sent, "9-9", l.now()) },
				"ack":             func() { l.handle(n); l.settle(true, n) },
				"deadLetter":      func() { l.deadLetter(sent, entry, "1-1") },
				"deadLetterAgain": func() { l.deadLetter(sent, entry, "2-2") },
			}[verb]()
		}
		expectFinding(t, story, strings.Join(l.audit(), "\n"), want)
	}
}

func TestAGaugeKnowsALeak(t *testing.T) {
	for name, c := range map[string]struct {
		samples int
		span    time.Duration
		value   func(i int) int
		want    string
	}{
		"level":                      {100, time.Hour, func(int) int { return 50 }, ""},
		"peaks":                      {100, time.Hour, func(i int) int { return 50 + i%2*i*10 }, ""},
		"a buffer that fills":        {100, time.Hour, func(i int) int { return min(i, 20) * 10 }, ""},
		"a leak":                     {100, time.Hour, func(i int) int { return 50 + i/4 }, "rose"},
		"a leak under a sawtooth":    {100, time.Hour, func(i int) int { return i + i%5*10 }, "rose"},
		"a slow rise in a short run": {100, time.Minute, func(i int) int { return 50 + i/4 }, ""},
		"a leak in a short run":      {fewestSamples, time.Minute, func(i int) int { return 10 * i }, "rose"},
		"too few samples":            {fewestSamples - 1, time.Hour, func(int) int { return 50 }, "not measured"},
		"a figure that is missing":   {100, time.Hour, func(int) int { return 0 }, "not measured"},
	} {
		g := &gauge{unit: 1, slack: 5, warming: 20}
		for i := range c.samples {
			g.samples = append(g.samples, float64(c.value(i)))
		}
		expectFinding(t, name, text(g.check(c.span)), c.want)
	}
}

func TestNodesThatDifferAreFound(t *testing.T) {
	same := []string{"GET a 1", "GET b 2"}
	expectFinding(t, "equal", text(disagreement(same, same, same)), "")
	expectFinding(t, "a value", text(disagreement(same, same, []string{"GET a 1", "GET b 3"})), `"GET b 2" against "GET b 3"`)
	expectFinding(t, "a key fewer", text(disagreement(same, same[:1], same)), "GET b 2")
	expectFinding(t, "a key more", text(disagreement(same[:1], same, same)), "GET b 2")
	expectFinding(t, "nothing", text(disagreement(nil, nil, nil)), "no data")
}

func TestARepeatedTickIsFound(t *testing.T) {
	expectFinding(t, "late and missed", text(repeatedTick([]string{"1999-0", "2000-0", "5300-0"})), "")
	expectFinding(t, "twice", text(repeatedTick([]string{"1000-0", "2000-0", "2700-0"})), "twice")
	expectFinding(t, "none", text(repeatedTick(nil)), "never")
}

func TestWhatNeverHappenedIsMissed(t *testing.T) {
	events := newTally("seen", "counted as none", "unseen")
	events.add("seen", 1)
	events.set("counted as none", 0)
	if got := events.missing(); !slices.Equal(got, []string{"counted as none", "unseen"}) {
		t.Errorf("missing are %q", got)
	}
}
