package async

import (
	"errors"
	"math"
	"slices"

	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/contracts/settings"
	"github.com/millrace-mq/millrace/internal/formats/resp"
)

// ReplicaOf answers REPLICAOF. The setting changes at once, for a CONFIG REWRITE in the same transaction, and the role at the next Tick.
func (n *Node) ReplicaOf(c *command.Call) error {
	if len(n.Settings.Group) > 0 {
		return command.Error("ERR REPLICAOF is not allowed in a group, which chooses its own primary")
	}
	primary, err := parsePrimary(c.Args[1], c.Args[2])
	if err != nil {
		return err
	}
	stuck := n.link != nil && n.link.needsOperator()
	if primary == n.Settings.ReplicaOf && !n.switching && !stuck {
		if n.link == nil {
			c.Reply.OK()
		} else {
			c.Reply.Status("OK Already connected to specified master")
		}
		return nil
	}
	next := *n.Settings
	next.ReplicaOf = primary
	if err := n.Reconfigure(&next); err != nil {
		return err
	}
	if err := n.saveState(n.state.afterReplicaOf(primary)); err != nil {
		return errors.Join(err, n.Reconfigure(n.Settings))
	}
	n.Settings.ReplicaOf = primary
	n.switching = true
	caller := n.Engine.Park(nil) // nil if the caller cannot wait, as within a transaction
	if caller != nil {
		n.waitingCallers = append(n.waitingCallers, caller)
	} else {
		c.Reply.OK()
	}
	return nil
}

// parsePrimary returns the zero endpoint for NO ONE.
func parsePrimary(host, port []byte) (settings.Endpoint, error) {
	if command.Is(host, "no") && command.Is(port, "one") {
		return settings.Endpoint{}, nil
	}
	return parseEndpoint(host, port)
}

func parseEndpoint(host, port []byte) (settings.Endpoint, error) {
	const maxHostBytes = 255
	// A host is repeated in INFO and in the settings file, whose syntax it must not break.
	if len(host) == 0 || len(host) > maxHostBytes || slices.ContainsFunc(host, func(c byte) bool { return c <= ' ' || c > '~' || c == ',' }) {
		return settings.Endpoint{}, command.Error("ERR Invalid host")
	}
	number, err := command.IntBetween(port, 0, math.MaxUint16)
	if err != nil {
		return settings.Endpoint{}, command.Error("ERR Invalid master port")
	}
	return settings.Endpoint{Host: string(host), Port: int(number)}, nil
}

// switchPrimary makes the role and the link what the setting ReplicaOf says. A promotion first has the engine apply the
// whole log, which may take several calls.
func (n *Node) switchPrimary() error {
	hadLink := n.link != nil
	if hadLink {
		n.link.stop()
	}
	if n.following && !isReplica(n.Settings) {
		applied, err := n.applyLog()
		if !applied {
			return err // The next Tick looks again.
		}
	}
	n.link = nil
	n.switching = false
	for _, caller := range n.waitingCallers {
		caller.Resume((*resp.Writer).OK)
	}
	n.waitingCallers = nil
	if !isReplica(n.Settings) {
		return n.promote()
	}
	n.Logger.Info("following a primary", "primary", n.Settings.ReplicaOf.String())
	if !hadLink {
		// This stops timers and expiry, and leaves the log alone until it is known what the primary is.
		if err := n.role.Mirror(); err != nil {
			return err
		}
		n.DropBlocked()
	}
	n.link = n.startLink(n.Settings.ReplicaOf)
	return nil
}

func (n *Node) promote() error {
	n.following = false
	n.redis = nil
	if err := n.role.Lead(nil); err != nil {
		return err
	}
	n.Logger.Info("promoted to primary", "record", n.log.Bounds().Last.Index)
	return nil
}

// applyLog lets the engine apply all of the log, a slice in each Tick, and reports whether it has.
func (n *Node) applyLog() (applied bool, _ error) {
	if err := n.log.Flush(); err != nil {
		return false, err
	}
	last := n.log.Bounds().Last
	n.log.Commit(last.Index)
	at, settled := n.role.Applied()
	return settled && at == last, nil
}

// follow hands the log to the link's goroutine.
func (n *Node) follow() error {
	err := n.role.Follow()
	if err == nil {
		n.following = true
		n.redis = nil
		n.log.SetRetention(n.Settings.ReplBacklogSize)
	}
	return err
}

// followRedisFrom takes the log back, if a link has it, so that the engine can run a Redis primary's commands.
func (n *Node) followRedisFrom(at *redisPosition) error {
	n.following = false
	n.redis = at
	return n.role.Mirror()
}
