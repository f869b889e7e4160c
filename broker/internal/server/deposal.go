package server

import (
	"slices"
	"strings"

	"github.com/millrace-mq/millrace/internal/contracts/command"
)

// deposal is what becomes of the clients of a group's primary that is one no longer.
type deposal struct{ *Server }

// DropWaiting must leave no unreleased output behind: the marks of the next role count as released.
func (s deposal) DropWaiting() {
	s.deposals.Add(1)
	for _, c := range s.clients {
		if c.session.Out.Len() > 0 || slices.ContainsFunc(c.backlog, func(k chunk) bool { return k.mark > s.released }) {
			s.drop(c)
		}
	}
}

// Dismiss spares those who use this node as a Sentinel, since they wait to hear of the next primary.
func (s deposal) Dismiss() {
	for _, c := range s.clients {
		channels, _ := c.session.Subscriptions()
		asks := c.session.Last != nil && strings.HasPrefix(c.session.Last.FullName, "sentinel")
		if !asks && !slices.Contains(channels, command.PrimaryChannel) {
			s.finish(c)
		}
	}
}
