// Bench measures the real binary beside Redis and NATS JetStream, in alternating
// rounds, and prints each figure's medians, ratios and targets as Markdown.
//
//	go run ./test/bench [-only REGEXP] [-peers REGEXP] [-rounds N] [-scale F] [-chart FILE]
//
// It needs Linux. Data goes under TMPDIR, which should be on the disk to be measured.
// A missed target is reported; only a scenario that cannot be run makes the exit status 1.
//
// To add a scenario, call register from the init function of a new file.
package main

import (
	"flag"
	"fmt"
	"maps"
	"os"
	"os/signal"
	"regexp"
	"slices"
	"syscall"
)

func main() {
	only, peers := regexp.MustCompile(""), regexp.MustCompile("")
	flag.TextVar(only, "only", only, "run the scenarios whose names match this `regexp`")
	flag.TextVar(peers, "peers", peers, "compare only with the peers whose names match this `regexp`, such as "+redisAlways)
	rounds := flag.Int("rounds", 3, "how many times to measure each side")
	scale := flag.Float64("scale", 1, "multiply the amount of work by this; targets are meant for 1")
	chartFile := flag.String("chart", "", "draw this run's headline ratios in an SVG `file`")
	flag.Parse()

	names := slices.Sorted(maps.Keys(scenarios))
	chosen := slices.DeleteFunc(slices.Clone(names), func(name string) bool { return !only.MatchString(name) })
	switch {
	case flag.NArg() > 0:
		refuse("unexpected argument %q; choose scenarios with -only", flag.Arg(0))
	case *rounds < 1 || !(*scale > 0):
		refuse("-rounds and -scale must be above 0")
	case len(chosen) == 0:
		refuse("-only matches none of %q", names)
	case !slices.ContainsFunc(peerNames(), peers.MatchString):
		refuse("-peers matches none of %q", peerNames())
	}

	interrupted := make(chan os.Signal, 1)
	signal.Notify(interrupted, os.Interrupt, syscall.SIGTERM)
	b := bench{rounds: *rounds, scale: *scale, wantsPeer: peers.MatchString, interrupted: interrupted}
	results := b.run(os.Stdout, chosen)
	if *chartFile != "" {
		if err := os.WriteFile(*chartFile, []byte(chart(results)), 0o644); err != nil {
			refuse("write the chart: %v", err)
		}
	}
	if len(results) < len(chosen) {
		os.Exit(1)
	}
}

func peerNames() (names []string) {
	for _, s := range scenarios {
		for _, p := range s.peers {
			names = append(names, p.name)
		}
	}
	slices.Sort(names)
	return slices.Compact(names)
}

func refuse(format string, args ...any) {
	fmt.Fprintf(os.Stderr, "bench: "+format+"\n", args...)
	os.Exit(2)
}
