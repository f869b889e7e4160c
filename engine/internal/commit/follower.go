package commit

import (
	"errors"

	"github.com/millrace-mq/millrace/engine/internal/storage/store"
	"github.com/millrace-mq/millrace/internal/contracts/journal"
)

// follower is the destination of an engine whose log is written by replication.
//
// A follower applies a record only after it has committed, and the gate lets no command see data that is not settled.
// So no output can reveal a change that is not durable, and none has to wait: the watermark and the released number both stay at 0.
type follower struct {
	store   *store.Store
	applied journal.Position
}

func (f *follower) append([]byte) error { return errors.New("a follower has changed its data") }

func (f *follower) busy() bool { return false }

// noteAccess has nothing to do: reads from a follower may be stale.
func (f *follower) noteAccess() {}

func (f *follower) watermark(unlogged bool) uint64 { return after(0, unlogged) }

func (f *follower) released() (uint64, error) {
	_, err := f.store.Released()
	return 0, err
}

func (f *follower) position() journal.Position { return f.applied }
