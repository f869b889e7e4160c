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
	next := *n.Settings
	if next.ReplicaOf = (settings.Endpoint{}); !command.Is(c.Args[1], "no") || !command.Is(c.Args[2], "one") {
		var err error
		if next.ReplicaOf, err = parseEndpoint(c.Args[1], c.Args[2]); err != nil {
			return err
		}
	}
	if next.ReplicaOf == n.Settings.ReplicaOf && !n.switching && (n.link == nil || !n.link.needsOperator()) {
		if n.link == nil {
			c.Reply.OK()
		} else {
			c.Reply.Status("OK Already connected to specified master")
		}
		return nil
	}
	if err := n.Reconfigure(&next); err != nil {
		return err
	}
	if err := n.saveState(n.state.commanded(next.ReplicaOf)); err != nil {
		return errors.Join(err, n.Reconfigure(n.Settings))
	}
	n.Settings.ReplicaOf, n.switching = next.ReplicaOf, true
	if asker := n.Engine.Park(nil); asker != nil {
		n.askers = append(n.askers, asker)
	} else {
		c.Reply.OK()
	}
	return nil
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

func (n *Node) switchPrimary() error {
	old := n.link
	if old != nil {
		old.stop()
	}
	if n.following && !isReplica(n.Settings) {
		if applied, err := n.applyLog(); !applied {
			return err // The next Tick looks again.
		}
	}
	n.link, n.switching = nil, false
	for _, asker := range n.askers {
		asker.Resume((*resp.Writer).OK)
	}
	n.askers = nil
	switch {
	case isReplica(n.Settings):
		n.Logger.Info("following a primary", "primary", n.Settings.ReplicaOf.String())
		if old == nil {
			// This stops timers and expiry, and leaves the log alone until it is known what the primary is.
			if err := n.role.Mirror(); err != nil {
				return err
			}
			n.DropBlocked()
		}
		n.link = n.startLink(n.Settings.ReplicaOf)
	default:
		n.following, n.mirror = false, nil
		if err := n.role.Lead(nil); err != nil {
			return err
		}
		n.Logger.Info("promoted to primary", "record", n.log.Bounds().Last.Index)
	}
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
		n.following, n.mirror = true, nil
		n.log.Keep(n.Settings.ReplBacklogSize)
	}
	return err
}

// mirrorFrom takes the log back, if a link has it, so that the engine can run a Redis primary's commands.
func (n *Node) mirrorFrom(at *mirror) error {
	n.following, n.mirror = false, at
	return n.role.Mirror()
}
