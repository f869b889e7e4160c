// Package gate decides whether work may run. Every command, from whatever origin, and every timer passes Admit first.
package gate

import (
	"errors"

	"github.com/millrace-mq/millrace/engine/internal/clients/stats"
	"github.com/millrace-mq/millrace/engine/internal/commit"
	"github.com/millrace-mq/millrace/engine/internal/keyspace"
	"github.com/millrace-mq/millrace/engine/internal/role"
	"github.com/millrace-mq/millrace/engine/internal/storage/room"
	"github.com/millrace-mq/millrace/engine/internal/storage/tiering"
	"github.com/millrace-mq/millrace/engine/internal/timekeeping"
	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/contracts/settings"
)

const (
	errNoMulti command.Error = "ERR Command not allowed inside a transaction"
	errMonitor command.Error = "ERR Replica can't interact with the keyspace"
)

var errNoBackgroundWrites = errors.New("the engine may make no changes of its own accord now")

// Parts is what a Gate works with.
type Parts struct {
	Settings *settings.Values
	Space    *keyspace.Keyspace
	Tiers    *tiering.Manager
	Room     *room.Tracker
	Role     *role.State
	Pipeline *commit.Pipeline
	Clock    *timekeeping.Clock
	Stats    *stats.Recorder
}

// Gate admits the work of one engine.
type Gate struct {
	parts Parts
	pause pause
}

// New returns a gate that is not paused.
func New(p Parts) *Gate {
	g := &Gate{parts: p}
	p.Room.OnChange = g.ChooseExpiryMode
	g.ChooseExpiryMode()
	return g
}

// Admit makes the checks that the work's origin calls for. If one fails, it returns that check and the error for the client.
func (g *Gate) Admit(w *Work) (refusedBy Check, _ error) {
	checks := checksByOrigin[w.Origin] &^ w.Waived
	if checks.has(ACL) {
		if err := checkACL(w); err != nil {
			return ACL, err
		}
	}
	if checks.has(Queueable) && w.Session.Transaction != nil {
		if err := checkQueueable(w.Spec); err != nil {
			return Queueable, err
		}
	}
	if checks.has(Role) {
		if err := g.AdmitRole(w.Flags); err != nil {
			return Role, err
		}
	}
	if checks.has(Busy) && !w.Spec.Flags.Has(command.AllowBusy) {
		return Busy, command.ErrBusy
	}
	if checks.has(Connection) {
		if err := checkConnection(w); err != nil {
			return Connection, err
		}
	}
	if checks.has(Background) && !g.MayWriteInBackground() {
		return Background, errNoBackgroundWrites
	}
	return g.admitCost(checks, w)
}

// admitCost makes the checks that concern memory and the disk.
func (g *Gate) admitCost(checks Check, w *Work) (refusedBy Check, _ error) {
	addsData := w.Flags.Has(command.DenyOOM)
	if checks.has(Eviction) {
		g.Evict()
	}
	if checks.has(Memory) && addsData && g.OutOfMemory() {
		return Memory, command.ErrOutOfMemory
	}
	if checks.has(Spill) && addsData {
		if cause := g.parts.Tiers.Refusal(); cause != nil {
			return Spill, command.Errorf("MISCONF Errors writing stream entries to disk, and stream-memory is used up: %v", cause)
		}
	}
	if checks.has(Disk) && w.Flags.Has(command.Write) {
		if err := g.checkDisk(w.LogBytes, addsData); err != nil {
			return Disk, err
		}
	}
	return 0, nil
}

func checkACL(w *Work) error {
	s := w.Session
	if s.User == nil {
		return nil
	}
	origin := command.FromClient
	switch w.Origin {
	case Transaction:
		origin = command.FromTransaction
	case Script:
		origin = command.FromScript
	}
	return s.User.Authorize(&s.Session, w.Spec, w.Args, origin)
}

func checkQueueable(spec *command.Spec) error {
	switch {
	case spec.Flags.Has(command.NoMulti):
		return errNoMulti
	case spec.Flags.Has(command.LeftOut):
		return spec.Run(&command.Call{Spec: spec}) // Its handler only gives the reason why it is left out.
	}
	return nil
}

// AdmitRole is the Role check alone. If a command that touches data passes, the commit pipeline
// is told, since a leader must then prove that it still leads before the reply leaves.
func (g *Gate) AdmitRole(flags command.Flags) error {
	if !flags.Has(role.TouchesData) {
		return nil
	}
	if err := g.parts.Role.Refusal(flags); err != nil {
		return err
	}
	g.parts.Pipeline.NoteAccess()
	return nil
}

func checkConnection(w *Work) error {
	s := w.Session
	switch {
	case s.Subscribed() && !s.Out.RESP3 && !w.Flags.Has(command.Subscribed):
		return command.Errorf("ERR Can't execute '%s': only (P|S)SUBSCRIBE / (P|S)UNSUBSCRIBE / PING / QUIT / RESET are allowed in this context", w.Spec.FullName)
	case s.Monitoring() && w.Flags.Has(role.TouchesData):
		return errMonitor
	}
	return nil
}

// checkDisk makes sure, before a write runs, that the open record will still fit in the log afterwards.
// A write that adds data must also leave the reserve, so that consumers can go on when the disk is full.
func (g *Gate) checkDisk(logBytes int, addsData bool) error {
	const slackBytes = 1024 // for what even the smallest write logs beyond its estimate
	recordBytes := g.parts.Space.OpenRecord.Len() + logBytes + slackBytes
	if err := g.parts.Room.Ensure(recordBytes); err != nil {
		return err
	}
	if addsData {
		return g.parts.Room.EnsureReserve(recordBytes)
	}
	return nil
}
