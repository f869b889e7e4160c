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

// Host is the shard around a replication node. No field has a default.
//
// Any goroutine may use Logger, Do, Wake and Dial. The other fields are for the loop alone.
type Host struct {
	Engine *engine.Engine
	// Settings are those in force. REPLICAOF changes their ReplicaOf.
	Settings *settings.Values
	Logger   *slog.Logger

	// Do runs a task on the loop, between commands, and waits for it. After an error the task has not run.
	// The loop itself must not call it.
	Do func(ctx context.Context, task func()) error
	// Wake makes the loop take another turn soon. It does not block.
	Wake func()
	// Dial connects to another broker or to a Redis, by TLS if v says so.
	Dial func(ctx context.Context, v *settings.Values, addr string) (net.Conn, error)

	// HandOff takes the connection of a running command away from the loop, in place of a reply, and passes
	// it to take on a new goroutine. take must close it.
	HandOff func(c *command.Call, take func(net.Conn)) error
	// ListAsClient shows a link in CLIENT LIST until forget is called, and has CLIENT KILL call kill.
	// replica is the session that a replica has opened the link with, or nil for this node's link to its primary.
	ListAsClient func(conn net.Conn, replica *command.Session, kill func()) (forget func())
	// DropBlocked disconnects the clients that are blocked, with -UNBLOCKED, when REPLICAOF makes a primary a replica.
	DropBlocked func()
	// Clients are disconnected when the leader of a Raft group steps down.
	Clients Clients
}

// Clients is the connections of a shard, as a leader that steps down closes them.
// consensus/stepdown.go has the whole sequence.
type Clients interface {
	// DropUnreleased closes the connections whose output still waits for its watermark, and discards that output.
	// What those clients asked for may or may not have happened.
	DropUnreleased()
	// CloseAfterOutput closes the other connections after their output, so that their clients look for the primary again.
	// It spares those that use this node as a Sentinel.
	CloseAfterOutput()
}
