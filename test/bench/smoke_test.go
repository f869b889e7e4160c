//go:build external && linux

package main

import (
	"strings"
	"testing"
)

// Each kind of load runs once in each protocol, with too little work to measure anything.
func TestScenariosDoTheirWork(t *testing.T) {
	names := []string{"xadd/1-client", "xadd/50-clients", "jobs/stream-cycle", "jobs/reliable-list", "fan-out/10-groups", "latency/1000-a-second", "blocked/10000", "snapshot/200-mb"}
	var report strings.Builder
	results := bench{rounds: 1, scale: 0.005, wantsPeer: func(name string) bool { return name != jetStreamAlways }}.run(&report, names)
	if len(results) != len(names) {
		t.Errorf("a scenario failed:\n%s", &report)
	}
}
