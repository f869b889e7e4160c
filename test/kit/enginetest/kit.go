// Package enginetest runs a real engine for tests, on a disk in memory and a clock that the test moves.
package enginetest

import (
	"context"
	"math/rand/v2"
	"time"

	"github.com/millrace-mq/millrace/engine"
	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/contracts/format"
	"github.com/millrace-mq/millrace/internal/contracts/settings"
	"github.com/millrace-mq/millrace/internal/formats/resp"
	"github.com/millrace-mq/millrace/test/kit/disktest"
)

// Start is the Unix millisecond at which the clock starts.
const Start = 1700000000000

// T is what a Kit needs of a *testing.T or a *rapid.T.
type T interface {
	Helper()
	Cleanup(func())
	Failed() bool
	Errorf(format string, args ...any)
	Fatalf(format string, args ...any)
}

// Kit is an engine and its clients. After each command it commits, and does all background work that is due.
type Kit struct {
	Settings *settings.Values // may be changed in place
	Format   format.Version   // raising it makes the next Restart an upgrade
	Disk     *disktest.FS
	Engine   *engine.Engine
	Table    *command.Table
	// SkipReplay leaves out the check at the end, which costs far more than a few commands.
	SkipReplay bool
	// StallAfter is that of engine.Options, from the next Restart on.
	StallAfter time.Duration

	t        T
	clock    *fakeClock
	woken    chan struct{}
	clients  map[string]*Client
	restarts uint64
	working  bool // still set at the end if the engine has panicked
}

type fakeClock struct{ wall, elapsed time.Duration }

func (c *fakeClock) UnixMilli() int64       { return Start + c.wall.Milliseconds() }
func (c *fakeClock) Elapsed() time.Duration { return c.elapsed }

// New starts an empty engine. At the end of the test it calls CheckReplay.
func New(t T, adjust ...func(*settings.Values)) *Kit {
	t.Helper()
	return NewAt(t, format.Newest, adjust...)
}

// NewAt is New for an engine that stays at a format, as one does in a group with a member of an earlier release.
func NewAt(t T, at format.Version, adjust ...func(*settings.Values)) *Kit {
	t.Helper()
	k := &Kit{Settings: settings.Defaults(), Format: at, Disk: disktest.New(), t: t, clock: &fakeClock{}}
	k.Settings.Dir = "/data"
	for _, change := range adjust {
		change(k.Settings)
	}
	k.open()
	t.Cleanup(func() {
		defer k.close()
		// After a panic the check would fail too, and its Fatalf would hide the cause.
		if !t.Failed() && !k.working && !k.SkipReplay {
			k.CheckReplay()
		}
	})
	return k
}

func (k *Kit) open() {
	k.t.Helper()
	woken := make(chan struct{}, 1)
	k.woken, k.clients, k.Table = woken, map[string]*Client{}, command.NewTable()
	var err error
	k.Engine, err = engine.Open(context.Background(), engine.Options{
		Settings: k.Settings, Table: k.Table, Modules: Modules(), FS: k.Disk, Clock: k.clock, Format: k.Format,
		StallAfter: k.StallAfter,
		Rand:       rand.New(rand.NewPCG(1, k.restarts)),
		Wake: func() {
			select {
			case woken <- struct{}{}:
			default:
			}
		},
	})
	if err != nil {
		k.t.Fatalf("opening the engine: %v", err)
	}
}

// close ignores errors, because the disk may have been crashed on purpose.
func (k *Kit) close() {
	if k.Engine != nil {
		_ = k.Engine.Close()
		k.Engine = nil
	}
}

// commit waits until all that has been executed may be told to clients.
func (k *Kit) commit() {
	k.t.Helper()
	for watermark := k.Engine.EndRecord(); ; k.await() {
		released, err := k.Engine.Released()
		if err != nil {
			k.t.Fatalf("the log has failed: %v", err)
		}
		if released >= watermark {
			return
		}
	}
}

func (k *Kit) await() {
	k.t.Helper()
	select {
	case <-k.woken:
	case <-time.After(time.Minute):
		k.t.Fatalf("the engine is stuck")
	}
}

// settle does the work that is due, and returns how long it is until there is more.
func (k *Kit) settle() time.Duration {
	k.t.Helper()
	for range 1_000_000 {
		k.commit()
		k.working = true
		sleep := k.Engine.Tick()
		read := k.Engine.FinishReads()
		k.working = false
		if sleep > 0 && !read {
			return sleep
		}
	}
	k.t.Fatalf("background work does not end")
	return 0
}

// Now returns the wall clock, in Unix milliseconds.
func (k *Kit) Now() int64 { return k.clock.UnixMilli() }

// Advance lets time pass, stopping whenever something falls due.
func (k *Kit) Advance(d time.Duration) {
	k.t.Helper()
	for sleep := k.settle(); d > 0; sleep = k.settle() {
		step := min(sleep, d)
		k.clock.wall += step
		k.clock.elapsed += step
		d -= step
	}
}

// JumpWall sets the wall clock forward or back at a stroke.
func (k *Kit) JumpWall(d time.Duration) {
	k.t.Helper()
	k.clock.wall += d
	k.settle()
}

// Stall lets time pass while the engine does not run, as when its process is stopped.
func (k *Kit) Stall(d time.Duration) {
	k.t.Helper()
	k.clock.wall += d
	k.clock.elapsed += d
	k.settle()
}

// Snapshot takes a whole snapshot, which compacts the log.
func (k *Kit) Snapshot() {
	k.t.Helper()
	if err := k.Engine.Snapshot(); err != nil {
		k.t.Fatalf("snapshot: %v", err)
	}
}

// StartSnapshot begins a snapshot that the commands after it overlap.
func (k *Kit) StartSnapshot() { k.Do("BGREWRITEAOF") }

// Restart cuts the power and starts again. Clients are forgotten.
func (k *Kit) Restart() { k.RestartAfter(0) }

// RestartAfter is Restart with the power off for a while.
func (k *Kit) RestartAfter(down time.Duration) {
	k.t.Helper()
	k.restarts++
	k.Disk = k.Disk.PowerLoss(k.restarts)
	k.close()
	k.clock.wall += down
	k.open()
	k.settle()
}

// Do runs a command for the client without a name.
func (k *Kit) Do(words ...string) resp.Reply {
	k.t.Helper()
	return k.Client("").Do(words...)
}
