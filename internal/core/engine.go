// Package core is what the engine and replication offer to the server that owns them.
//
// It is declared here, not in those packages, because all that they export is promised for good.
// Each method is documented where it is implemented.
package core

import (
	"errors"
	"io"
	"time"

	"github.com/millrace-mq/millrace/internal/figures"
	"github.com/millrace-mq/millrace/internal/info"
	"github.com/millrace-mq/millrace/internal/journal"
	"github.com/millrace-mq/millrace/internal/resp"
	"github.com/millrace-mq/millrace/internal/settings"
)

// Engine is an open data directory and its contents. Its owner, one goroutine at a time, goes round this loop:
//
//	Execute each command that has arrived
//	Commit, which returns a mark
//	send the sessions' output once Released has reached that mark
//	Tick, which says how long the owner may sleep
type Engine interface {
	Execute(s *Session, args [][]byte)
	Commit() (mark uint64)
	Released() (uint64, error)
	Tick() time.Duration

	Connect(ready func()) *Session
	Reset(s *Session)
	Unblock(s *Session, withError bool) bool
	Pause(d time.Duration, all bool)
	Unpause()

	Reconfigure(next *settings.Values) error
	Snapshot() error
	SaveForStop(snapshot bool) error
	FinishReads() (found bool)
	Close() error

	Report(r *info.Report)
	ResetStats()
	Histograms() figures.Histograms
	ScanQueues(db int, cursor uint64, visit func(key []byte)) (next uint64, keys int)
	Measure(q *figures.Queue) bool

	Replication() (journal.Log, journal.Role)
	Park(unblocked func(*resp.Writer)) Parked
	Uncommitted() bool
	Mirror(on bool)
	ReceiveRDB(from io.Reader, included journal.Lineage) (_ journal.Incoming, db int, _ error)
	Replay(db int, commands [][][]byte) (int, error)
}

// Parked is a command whose reply the engine's owner gives later.
type Parked interface {
	Waiting() bool
	Resume(write func(*resp.Writer))
}

// ErrUnsupported marks a fault in what Redis has sent, as opposed to one in receiving or storing it.
var ErrUnsupported = errors.New("cannot take what Redis has sent")
