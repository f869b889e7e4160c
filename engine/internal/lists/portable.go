package lists

import (
	"github.com/millrace-mq/millrace/internal/clock"
	"github.com/millrace-mq/millrace/internal/format"
)

// Destinations implements command.Forwarder.
func (l *lease) Destinations() [][]byte { return [][]byte{l.source} }

// RestartOverdue implements command.Awaiting.
func (l *lease) RestartOverdue(now int64, _ format.Version) {
	if !l.lapsed && l.deadline <= now {
		l.deadline = clock.Shift(now, l.length)
	}
}
