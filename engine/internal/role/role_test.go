package role

import (
	"errors"
	"testing"

	"github.com/millrace-mq/millrace/internal/contracts/command"
)

func reachableFrom(start Role) map[Role]bool {
	reached := map[Role]bool{}
	for todo := []Role{start}; len(todo) > 0; todo = todo[1:] {
		for _, next := range roles[todo[0]].next {
			if !reached[next] {
				reached[next] = true
				todo = append(todo, next)
			}
		}
	}
	return reached
}

func TestNoRoleIsADeadEnd(t *testing.T) {
	for from := range Role(len(roles)) {
		if reached := reachableFrom(from); len(reached) != len(roles)-1 || reached[Opening] {
			t.Errorf("a %s can reach only %v", from, reached)
		}
	}
}

func TestDivergedDataIsLoadedAgainBeforeItCountsAsARecord(t *testing.T) {
	for _, from := range []Role{DivergedLeader, Diverged} {
		for _, next := range roles[from].next {
			if next != Diverged && next != Loading {
				t.Errorf("a %s may become a %s", from, next)
			}
		}
	}
}

func TestAChangeOutsideTheTablePanics(t *testing.T) {
	var s State
	s.Become(Single)
	defer func() {
		if recover() == nil || s.Current() != Single {
			t.Errorf("a single writer has become a %s without following first", s.Current())
		}
	}()
	s.Become(Leader)
}

func TestRefusals(t *testing.T) {
	noReads, noWrites := errors.New("no reads"), errors.New("no writes")
	for _, c := range []struct {
		state       State
		read, write error
	}{
		{State{current: Single}, nil, nil},
		{State{current: Mirror, RefuseWrites: noWrites}, nil, noWrites},
		{State{current: Leader, RefuseReads: noReads}, noReads, noReads},
		{State{current: Follower}, nil, errReadOnly},
		{State{current: Follower, RefuseReads: noReads, RefuseWrites: noWrites}, noReads, noWrites},
		{State{current: Unsettled}, errLoading, errReadOnly},
		{State{current: Diverged}, errLoading, errReadOnly},
		{State{current: Loading}, errLoading, errReadOnly},
	} {
		read, write, other := c.state.Refusal(command.ReadOnly), c.state.Refusal(command.Write), c.state.Refusal(command.Fast)
		if !errors.Is(read, c.read) || !errors.Is(write, c.write) || other != nil {
			t.Errorf("%+v refuses reads with %v, writes with %v and the rest with %v", c.state, read, write, other)
		}
	}
}
