package main

import "fmt"

// tenfold pairs scenarios with the same figures, of which the second has ten times as much of something.
var tenfold = []struct{ what, small, large string }{
	{"messages", "xadd/400-thousand", "xadd/4-million"},
	{"clients", "xadd/50-clients", "xadd/500-clients"},
	{"groups", "fan-out/10-groups", "fan-out/100-groups"},
	{"blocked consumers", "blocked/1000", "blocked/10000"},
	{"data in a snapshot", "snapshot/200-mb", "snapshot/2-gb"},
}

// growth shows how each figure changes with size, for the pairs that were run.
func (t *table) growth(results map[string]result) {
	for _, pair := range tenfold {
		small, large := results[pair.small], results[pair.large]
		if !small.has(itself) || !large.has(itself) {
			continue
		}
		t.head([]string{"Ten times the", "Unit", "Millrace", redisAlways})
		for i, f := range large.figures {
			change := func(side string) string {
				if !small.has(side) || !large.has(side) {
					return ""
				}
				from, to := small.value(side, i), large.value(side, i)
				return fmt.Sprintf("%.2f (%s to %s)", to/from, number(from), number(to))
			}
			t.row([]string{pair.what, f.unit, change(itself), change(redisAlways)})
			pair.what = ""
		}
	}
}
