package role

import (
	"fmt"
	"slices"

	"github.com/millrace-mq/millrace/internal/contracts/command"
)

const (
	errReadOnly command.Error = "READONLY You can't write against a read only replica."
	errLoading  command.Error = "LOADING Redis is loading the dataset in memory"

	// TouchesData marks the commands whose replies depend on the data, or on who leads.
	TouchesData = command.Write | command.ReadOnly | command.MayReplicate
)

// State is an engine's present role, and what replication has it refuse. The zero value is Opening.
type State struct {
	current Role

	// Replication knows reasons that the role does not show, such as a group without a leader.
	// Each is the error that such commands get, or nil.
	RefuseReads, RefuseWrites, RefuseBackup error
}

// Current returns the present role.
func (s *State) Current() Role { return s.current }

// Become changes the role, unless it is that one already. A change that the table does not list is a bug, and panics.
func (s *State) Become(next Role) {
	if next != s.current && !slices.Contains(roles[s.current].next, next) {
		panic(fmt.Sprintf("an engine cannot go from the role %q to %q", s.current, next))
	}
	s.current = next
}

// Refusal returns why a command with these flags may not run in the present role, or nil.
func (s *State) Refusal(flags command.Flags) error {
	isWrite := flags.Has(command.Write)
	switch {
	case !flags.Has(TouchesData):
		return nil
	case isWrite && s.RefuseWrites != nil:
		return s.RefuseWrites
	case isWrite && s.current.Follows():
		return errReadOnly
	case s.RefuseReads != nil:
		return s.RefuseReads
	case !s.current.Serves():
		return errLoading
	}
	return nil
}
