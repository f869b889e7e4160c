// Package host describes the shard that replication runs in: its engine, its loop and its clients.
package host

import (
	"context"
	"log/slog"
	"net"

	"github.com/millrace-mq/millrace/engine"
	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/contracts/settings"
)

// Host is the server around a replication node. Do, Wake and Dial are for any goroutine.
type Host struct {
	Engine   *engine.Engine
	Settings *settings.Values
	Logger   *slog.Logger
	// Do runs a task between commands, and waits for it. After an error the task has not run.
	Do   func(ctx context.Context, task func()) error
	Wake func()
	Dial func(ctx context.Context, v *settings.Values, addr string) (net.Conn, error)
	// HandOff passes the caller's connection to take, on a new goroutine, in place of a reply.
	HandOff func(c *command.Call, take func(net.Conn)) error
	// Track lists a link among the clients, until forget. replica is nil for the link to a primary.
	Track func(conn net.Conn, replica *command.Session, sever func()) (forget func())
	// DropBlocked disconnects the clients that are waiting.
	DropBlocked func()
	// Clients are those that a group's primary loses with its place.
	Clients Clients
}

// Clients is the connections of an engine.
type Clients interface {
	// DropWaiting closes those with output that has not been released. What they asked for may or may not have happened.
	DropWaiting()
	// Dismiss closes the rest after their output, so that they look for the primary again.
	Dismiss()
}
