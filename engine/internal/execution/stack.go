package execution

import (
	"github.com/millrace-mq/millrace/engine/internal/clients/sessions"
	"github.com/millrace-mq/millrace/engine/internal/keyspace"
	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/formats/resp"
)

// stack holds the calls that are running: a client's command and, within that, those of a transaction or a script.
// Each level's Call is used again and again, so that running a command allocates nothing.
type stack struct {
	space *keyspace.Keyspace
	blank command.Call // the fields that all calls share
	calls []*command.Call
	depth int
}

// push returns the Call of the next level.
func (s *stack) push(session *sessions.Session, reply *resp.Writer) *command.Call {
	if s.depth == len(s.calls) {
		s.calls = append(s.calls, new(s.blank))
	}
	c := s.calls[s.depth]
	s.depth++
	c.Session = &session.Session
	c.Reply = reply
	c.Keys = s.space.DB(session.DB)
	c.Now, c.Steady = s.space.Now, s.space.Steady
	c.Format = s.space.Format
	return c
}

func (s *stack) pop() {
	c := s.top()
	c.Args = nil // This lets a huge request be collected.
	c.Unit = nil
	s.depth--
}

func (s *stack) top() *command.Call { return s.calls[s.depth-1] }

func (s *stack) nested() bool { return s.depth > 1 }
