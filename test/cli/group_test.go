package cli_test

import (
	"slices"
	"testing"

	"github.com/millrace-mq/millrace/test/internal/harness"
)

func TestAFollowerLeadsToThePrimaryThroughAFailover(t *testing.T) {
	t.Parallel()
	g := harness.StartGroup(t, 3)
	first := g.Primary()
	s := &shell{server: g.Nodes[(slices.Index(g.Nodes, first)+1)%3], t: t}
	publish := func(text string) {
		harness.Eventually(t, "a publish between elections", func() bool {
			return s.spawn("publish", "jobs", text, "--primary-of", "millrace").Wait() == 0
		})
	}
	publish("before")
	follower := s.spawn("tail", "jobs", "--follow", "--after", "0", "--primary-of", "millrace")
	follower.Await("payload=before")
	first.Kill()
	publish("after")
	follower.Await("payload=after")
}

func TestAHandoverIsSeenThroughPrimaryOf(t *testing.T) {
	t.Parallel()
	g := harness.StartGroup(t, 3)
	first := g.Primary()
	s := &shell{server: first, t: t}
	s.run(0, "group", "transfer", "--primary-of", "millrace")
	s.want(g.Primary() != first, "true")
	s.shows(3, "stats --primary-of another", "--primary-of")
}
