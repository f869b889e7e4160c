package engine

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"sync"
	"time"

	"github.com/millrace-mq/millrace/engine/internal/storage/store"
	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/system/clock"
)

// backupStepBytes is how much of a backup one reply carries.
const backupStepBytes = 1 << 20

// backups are the goroutines that read snapshots for clients.
type backups struct {
	running map[*session]*backup
	ended   sync.WaitGroup
}

// backup passes a snapshot from its goroutine to the engine, which asks for one part at a time.
type backup struct {
	parts chan backupPart
	stop  chan struct{}
	wake  func()
	// idleSince is when the last part was handed over.
	idleSince time.Duration
}

// backupPart is a size first, and then bytes. The last has an error, which is io.EOF if all went well.
type backupPart struct {
	size int64
	data []byte
	err  error
}

func (e *Engine) backupModule() command.Module {
	const flags = command.Admin | command.NoScript | command.NoMulti
	return command.Module{Group: "server", Commands: []command.Spec{
		{Name: "backup", Arity: -2, Summary: "Sends a copy of the data, for `millrace backup`.", Subcommands: []command.Spec{
			{Name: "start", Arity: 2, Flags: flags, Run: e.backupStart,
				Summary: "Takes a snapshot, opens it and its segment files for this connection, and returns about how many bytes they have."},
			{Name: "read", Arity: 2, Flags: flags, Run: e.backupRead, Summary: "Returns the next part of the copy, or null after the last."},
		}},
	}}
}

func (e *Engine) backupStart(c *command.Call) error {
	if user := c.Session.User; user != nil && !user.MayAccessAll(command.Reads) {
		return command.Error("NOPERM a backup needs the right to read every key")
	}
	if err := e.replica.refuseReads; err != nil {
		return err
	}
	if err := e.replica.refuseBackup; err != nil {
		return err
	}
	e.endBackup(e.current)
	b := &backup{parts: make(chan backupPart, 1), stop: make(chan struct{}), wake: e.options.Wake}
	if e.backups.running == nil {
		e.backups.running = map[*session]*backup{}
	}
	e.backups.running[e.current] = b
	saved := e.awaitErasure()
	e.backups.ended.Go(func() { b.run(e.store, saved) })
	e.current.Parking = OnBackup
	return nil
}

func (e *Engine) backupRead(*command.Call) error {
	if e.backups.running[e.current] == nil {
		return command.Error("ERR this connection has no backup under way, or has left it idle for repl-timeout: send BACKUP START")
	}
	e.current.Parking = OnBackup
	return nil
}

// stepBackups answers those whose next part is ready, and gives up on those who have stopped asking: their files would fill the disk.
func (e *Engine) stepBackups() {
	for s, b := range e.backups.running {
		if e.patienceFor(s, b) <= 0 {
			e.options.Logger.Warn("ending a backup that has been idle for repl-timeout", "client", s.Addr)
			e.endBackup(s)
		}
		if s.Parking != OnBackup || len(b.parts) == 0 {
			continue
		}
		part := <-b.parts
		b.idleSince = e.elapsed
		e.resume(s, func() {
			switch {
			case errors.Is(part.err, io.EOF):
				s.Out.Null()
			case part.err != nil:
				e.replyError(s, part.err)
			case part.data == nil:
				s.Out.Int64(part.size)
			default:
				s.Out.Bulk(part.data)
			}
		})
		if part.err != nil {
			e.endBackup(s)
		}
	}
}

func (e *Engine) patienceFor(s *session, b *backup) time.Duration {
	if s.Parking == OnBackup {
		return clock.Forever
	}
	return e.settings.ReplTimeout - (e.elapsed - b.idleSince)
}

// backupSleep returns how soon a backup may have to be given up.
func (e *Engine) backupSleep() time.Duration {
	wait := clock.Forever
	for s, b := range e.backups.running {
		wait = min(wait, e.patienceFor(s, b))
	}
	return wait
}

func (e *Engine) endBackup(s *session) {
	if b := e.backups.running[s]; b != nil {
		close(b.stop)
		delete(e.backups.running, s)
	}
}

func (e *Engine) endAllBackups() {
	for s := range e.backups.running {
		e.endBackup(s)
	}
	e.backups.ended.Wait()
}

func (b *backup) run(st *store.Store, saved <-chan error) {
	var err error
	select {
	case err = <-saved:
	case <-b.stop:
		return
	}
	if err == nil {
		err = b.send(st)
	}
	if err == nil {
		err = io.EOF
	} else {
		err = command.Errorf("ERR the backup has failed on the broker: %v", err)
	}
	_ = b.put(backupPart{err: err})
}

func (b *backup) send(st *store.Store) error {
	snapshot, err := st.OpenSnapshot()
	if err != nil {
		return err
	}
	defer snapshot.Close()
	snapshot.ReleaseLog()
	size, err := snapshot.Size()
	if err == nil {
		err = b.put(backupPart{size: size})
	}
	out := bufio.NewWriterSize(b, backupStepBytes)
	if err == nil {
		err = snapshot.Send(out)
	}
	if err != nil {
		return err
	}
	return out.Flush()
}

func (b *backup) Write(p []byte) (n int, err error) {
	for n < len(p) && err == nil {
		data := append([]byte{}, p[n:min(n+backupStepBytes, len(p))]...)
		n, err = n+len(data), b.put(backupPart{data: data})
	}
	return n, err
}

func (b *backup) put(part backupPart) error {
	select {
	case b.parts <- part:
		b.wake()
		return nil
	case <-b.stop:
		return context.Canceled
	}
}

// Restore makes a new data directory from what BACKUP has sent, and verifies it as Check does.
// If the backup is incomplete or fails a checksum, the directory is as it was.
func Restore(ctx context.Context, o Options, backup io.Reader, report io.Writer) error {
	o.fillDefaults()
	if err := store.Restore(o.FS, o.Settings.Dir, backup); err != nil {
		return err
	}
	if err := Check(ctx, o, false, report); err != nil {
		return fmt.Errorf("the backup is intact and has been restored, but its data does not pass `millrace check`: %w", err)
	}
	return nil
}
