package engine

import (
	"log/slog"
	"math/rand/v2"
	"time"

	"github.com/millrace-mq/millrace/engine/internal/clients/sessions"
	"github.com/millrace-mq/millrace/engine/internal/migration"
	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/contracts/format"
	"github.com/millrace-mq/millrace/internal/contracts/settings"
	"github.com/millrace-mq/millrace/internal/storage/disk"
	"github.com/millrace-mq/millrace/internal/system/clock"
)

// Options configures an engine. Only Settings is required.
type Options struct {
	Settings *settings.Values
	// Table, if set, is empty, and receives the engine's commands and those of Modules.
	Table *command.Table
	// Modules add commands and value types, such as those of streams.
	Modules []command.Module
	Logger  *slog.Logger // by default nothing is logged
	FS      disk.FS      // by default the operating system's
	Clock   clock.Clock  // by default the operating system's
	Rand    *rand.Rand   // by default seeded at random
	// Format is the newest format that the engine moves its data to, by default format.Newest.
	Format format.Version
	// StallAfter is how much later than Tick has asked the loop may come back, before the time
	// counts as an outage for consumers. The default is a quarter of a second.
	StallAfter time.Duration
	// Wake is called from other goroutines when Tick or Released has news. It must not block.
	Wake func()
	// ServeBusy is called again and again while a script is overdue. It may
	// Execute other sessions' commands, and call EndRecord for those that ended before the script. If it returns
	// true the script is given up, and with it all that has not been committed: only Close may follow.
	ServeBusy func() (stop bool)
	// Resume, if set, is called from Tick in place of Execute, for a command that a pause has put off.
	Resume func(s *sessions.Session, args [][]byte)
	// Migration is for Import and Export alone.
	Migration MigrationChoices
}

// fillDefaults sets what is optional and has not been set.
func (o *Options) fillDefaults() {
	if o.Table == nil {
		o.Table = command.NewTable()
	}
	if o.Logger == nil {
		o.Logger = slog.New(slog.DiscardHandler)
	}
	if o.FS == nil {
		o.FS = disk.OS()
	}
	if o.Clock == nil {
		o.Clock = clock.System()
	}
	if o.Rand == nil {
		o.Rand = rand.New(rand.NewPCG(rand.Uint64(), rand.Uint64()))
	}
	if o.Format == 0 {
		o.Format = format.Newest
	}
	if o.StallAfter == 0 {
		o.StallAfter = 250 * time.Millisecond
	}
	if o.Wake == nil {
		o.Wake = func() {}
	}
	if o.ServeBusy == nil {
		o.ServeBusy = func() bool { return false }
	}
}

// MigrationChoices settle what Import or Export would otherwise refuse.
type MigrationChoices = migration.Choices

// The values of MigrationChoices.
const (
	AppendSchedules = migration.AppendSchedules
	DropSchedules   = migration.DropSchedules
	ForRedis7       = migration.ForRedis7
	ForRedis88      = migration.ForRedis88
	ForValkey9      = migration.ForValkey9
)

// ErrUnsupported marks a fault in what Redis has sent, as opposed to one in receiving or storing it.
var ErrUnsupported = migration.ErrUnsupported
