package snapshots

import (
	"log/slog"

	"github.com/millrace-mq/millrace/engine/internal/clients/sessions"
	"github.com/millrace-mq/millrace/engine/internal/commit"
	"github.com/millrace-mq/millrace/engine/internal/gate"
	"github.com/millrace-mq/millrace/engine/internal/keyspace"
	"github.com/millrace-mq/millrace/engine/internal/role"
	"github.com/millrace-mq/millrace/engine/internal/storage/room"
	"github.com/millrace-mq/millrace/engine/internal/storage/store"
	"github.com/millrace-mq/millrace/engine/internal/storage/tiering"
	"github.com/millrace-mq/millrace/engine/internal/timekeeping"
	"github.com/millrace-mq/millrace/internal/contracts/settings"
)

// Parts is what a Manager works with.
type Parts struct {
	Settings *settings.Values
	Space    *keyspace.Keyspace
	Tiers    *tiering.Manager
	Store    *store.Store
	Room     *room.Tracker
	Role     *role.State
	Pipeline *commit.Pipeline
	Gate     *gate.Gate
	Sessions *sessions.Registry
	Clock    *timekeeping.Clock
	Logger   *slog.Logger
	// Wake is called from the goroutine that writes a snapshot, when Step has work.
	Wake func()
}

func (p *Parts) atRecord() bool { return p.Role.Current().AtRecord() }
