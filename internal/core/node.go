package core

import (
	"context"
	"log/slog"
	"net"
	"time"

	"github.com/millrace-mq/millrace/internal/command"
	"github.com/millrace-mq/millrace/internal/info"
	"github.com/millrace-mq/millrace/internal/settings"
)

// Node is a broker's place among others, as its clients see and change it. Only the engine's owner may call it.
type Node interface {
	Module() command.Module
	IsPrimary() bool
	// Members returns the ID of this node's group and the addresses of all its nodes, or nothing outside a group.
	Members() (groupID string, addrs []string)
	Report(r *info.Report)
	Reconfigure(next *settings.Values) error
	Tick() (time.Duration, error)
	MayStop() bool
	Close()
}

// Host is the server around a Node. Do, Wake and Dial are for any goroutine.
type Host struct {
	Engine   Engine
	Settings *settings.Values
	Logger   *slog.Logger
	// Do runs an errand between commands, and waits for it. After an error the errand has not run.
	Do   func(ctx context.Context, errand func()) error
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
