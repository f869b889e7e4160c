// Package members is what `millrace group` does to a running Raft group.
package members

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"slices"
	"strings"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/millrace-mq/millrace/cmd/millrace/internal/exit"
	"github.com/millrace-mq/millrace/internal/client/link"
)

const pollInterval = 50 * time.Millisecond

// Admin reaches a group through one of its members.
type Admin struct {
	Entry   *redis.Client // of the member that --url names
	Options redis.Options // those of Entry, which serve for the other members too
	Out     io.Writer

	asked string // the primary that took the request, which is recorded because Entry may follow a failover
}

// Status prints the group as the entry sees it.
func (a *Admin) Status(ctx context.Context) error {
	v, err := readView(ctx, a.Entry)
	if err == nil {
		_, err = fmt.Fprint(a.Out, v)
	}
	if err == nil && !v.healthy() {
		return exit.With(exit.Attention, errors.New("the group has no primary, or not all of its members are up, loaded, sound and voting"))
	}
	return err
}

// Add returns once the node votes.
func (a *Admin) Add(ctx context.Context, addr string) error {
	return a.change(ctx, addr+" to catch up, which goes on without this command", []any{"GROUP", "ADD", addr}, func(v view) bool {
		return v.roleOf(addr) == "follower"
	})
}

// Remove has the member hand over first, if it is the primary.
func (a *Admin) Remove(ctx context.Context, addr string) error {
	v, err := readView(ctx, a.Entry)
	if err == nil && v.roleOf(addr) == "primary" {
		err = a.Transfer(ctx, "")
	}
	if err != nil {
		return err
	}
	return a.change(ctx, addr+" to be removed", []any{"GROUP", "REMOVE", addr}, func(v view) bool { return v.roleOf(addr) == "" })
}

// Transfer returns once the member at an address, or with none any other, is the primary.
func (a *Admin) Transfer(ctx context.Context, addr string) error {
	request := []any{"GROUP", "TRANSFER"}
	if addr != "" {
		request = append(request, addr)
	}
	return a.change(ctx, "the handover", request, func(v view) bool {
		if addr != "" {
			return v.primary == addr
		}
		return v.primary != "" && v.primary != a.asked
	})
}

// change sends a request to the primary, and watches that node until it shows the outcome.
func (a *Admin) change(ctx context.Context, outcome string, request []any, done func(view) bool) error {
	var primary *redis.Client
	closePrimary := func() {
		if primary != nil && primary != a.Entry {
			_ = primary.Close()
		}
	}
	defer closePrimary()
	err := poll(ctx, "the primary to take the request", func() (bool, error) {
		v, err := readView(ctx, a.Entry)
		if err != nil || v.primary == "" {
			return false, err
		}
		closePrimary()
		primary = a.clientOf(v)
		a.asked = v.primary
		err = primary.Do(ctx, request...).Err()
		if isNotNow(err) {
			return false, nil
		}
		return err == nil, err
	})
	if err != nil {
		return err
	}
	return poll(ctx, outcome, func() (bool, error) {
		v, err := readView(ctx, primary)
		if err != nil || !done(v) {
			return false, err
		}
		_, err = fmt.Fprint(a.Out, v)
		return true, err
	})
}

// isNotNow reports whether GROUP has refused a change because the primary is changing, or another change is under way.
// Those replies have only the code ERR.
func isNotNow(err error) bool {
	return err != nil && slices.ContainsFunc([]string{"try again", "not the primary", "no primary"}, func(phrase string) bool {
		return strings.Contains(err.Error(), phrase)
	})
}

func (a *Admin) clientOf(v view) *redis.Client {
	if v.primary == v.self {
		return a.Entry
	}
	o := a.Options
	o.Network, o.Addr = "tcp", v.primary
	if o.TLSConfig != nil {
		o.TLSConfig = o.TLSConfig.Clone()
		o.TLSConfig.ServerName, _, _ = net.SplitHostPort(o.Addr)
	}
	return redis.NewClient(&o)
}

// poll goes on through outages, since a primary that hands over closes its connections.
func poll(ctx context.Context, what string, try func() (done bool, err error)) error {
	for {
		done, err := try()
		if done || err != nil && !link.Transient(err) {
			return err
		}
		select {
		case <-time.After(pollInterval):
		case <-ctx.Done():
			return fmt.Errorf("gave up waiting for %s; see `millrace group status`", what)
		}
	}
}
