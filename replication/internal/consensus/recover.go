package consensus

import (
	"errors"
	"math/rand/v2"

	"github.com/millrace-mq/millrace/internal/contracts/journal"
)

// Survivor describes the directory of a stopped member whose group has lost its majority.
type Survivor struct {
	Addr string // empty if the directory no longer says
	Last journal.Position
}

// Inspect reads what an operator needs in order to choose among survivors.
func Inspect(log journal.Log) (Survivor, error) {
	s, _, err := readState(log)
	if err == nil && !s.EverJoined {
		err = errors.New("the directory is not that of a group's member")
	}
	self, _ := s.Members.withID(s.ID)
	return Survivor{Addr: self.Addr, Last: log.Bounds().Last}, err
}

// Recover makes a stopped member the only one of a new group, which its former peers cannot disturb.
func Recover(log journal.Log, addr string, random *rand.Rand) error {
	s, _, err := readState(log)
	if err != nil {
		return err
	}
	// The old ID goes first. If this is interrupted, the new term's record must not win an election in the old group.
	s.ID = newID(random)
	if err := s.save(log); err != nil {
		return err
	}
	return s.bootstrap(log, []Member{{ID: s.ID, Addr: addr, Voter: true}}, random)
}
