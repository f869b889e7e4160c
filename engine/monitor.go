package engine

import (
	"fmt"

	"github.com/millrace-mq/millrace/engine/internal/clients/stats"
	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/formats/resp"
)

func (e *Engine) monitor(c *command.Call) error {
	if e.depth > 1 {
		return command.Error("ERR MONITOR isn't allowed for DENY BLOCKING client")
	}
	if s := e.current; !s.monitoring {
		s.monitoring, e.monitors = true, append(e.monitors, s)
		c.Reply.OK()
	}
	return nil
}

func (e *Engine) feedMonitors(s *session, spec *command.Spec, args [][]byte, origin command.Origin) {
	if spec.Flags.Has(command.Admin) {
		return
	}
	from := s.Addr
	if origin == command.FromScript {
		from = "lua"
	}
	line := fmt.Appendf(nil, "+%d.%03d000 [%d %s]", e.space.Now/1000, e.space.Now%1000, s.DB, from)
	for _, word := range stats.Shown(spec, args) {
		line = resp.AppendQuoted(append(line, ' '), word)
	}
	line = append(line, '\r', '\n')
	for _, m := range e.monitors {
		e.mailbox(m).Raw(line)
	}
}
