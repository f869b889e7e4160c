package sessions

import (
	"fmt"

	"github.com/millrace-mq/millrace/engine/internal/clients/stats"
	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/formats/resp"
)

// AddMonitor has a session, which is no monitor yet, shown every command that runs.
func (r *Registry) AddMonitor(s *Session) {
	s.monitoring = true
	r.monitors = append(r.monitors, s)
}

// Monitored reports whether there is any monitor.
func (r *Registry) Monitored() bool { return len(r.monitors) > 0 }

// FeedMonitors shows them a command that s has run at a Unix millisecond.
func (r *Registry) FeedMonitors(s *Session, spec *command.Spec, args [][]byte, origin command.Origin, now int64) {
	if spec.Flags.Has(command.Admin) {
		return
	}
	from := s.Addr
	if origin == command.FromScript {
		from = "lua"
	}
	line := fmt.Appendf(nil, "+%d.%03d000 [%d %s]", now/1000, now%1000, s.DB, from)
	for _, word := range stats.Shown(spec, args) {
		line = resp.AppendQuoted(append(line, ' '), word)
	}
	line = append(line, '\r', '\n')
	for _, monitor := range r.monitors {
		r.mailbox(monitor).Raw(line)
	}
}
