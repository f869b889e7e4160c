// Package bridge carries messages between NATS and streams. It is a client of its own broker,
// so whatever it acknowledges or sends out has been committed here.
//
// Each route of the settings runs by itself (route.go), and is of one of three kinds:
//
//	in from core NATS   listen.go, store.go
//	in from JetStream   pull.go, fetch.go, store.go; progress.go keeps out redeliveries
//	out to either       send.go, group.go; acks.go waits for JetStream's answers
package bridge

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/millrace-mq/millrace/internal/client/link"
	"github.com/millrace-mq/millrace/internal/contracts/settings"
)

// roleInterval is how often the bridge checks whether this node is the primary, and that its own keys are still there.
const roleInterval = 250 * time.Millisecond

// Connect opens a trusted connection to the broker.
type Connect func(context.Context) (net.Conn, error)

// Bridge is all the routes of a broker.
type Bridge struct {
	dialer dialer
	routes []*route
	log    *slog.Logger
	active atomic.Bool
	origin origin
}

// New checks the settings, and connects to nothing.
func New(s settings.NATS, log *slog.Logger) (*Bridge, error) {
	b := &Bridge{log: log}
	for _, r := range s.Routes() {
		for _, other := range b.routes {
			sameGroup := r.Out && r.Key == other.Key && r.Group == other.Group
			sameConsumer := r.Stream != "" && r.Stream == other.Stream && r.Consumer == other.Consumer
			if sameGroup || sameConsumer {
				return nil, fmt.Errorf("%q and %q would each get only some of the messages: give each its own group or consumer", other.String(), r.String())
			}
		}
		b.routes = append(b.routes, &route{NATSRoute: r, log: log.With("route", r.String())})
	}
	if len(b.routes) == 0 {
		return b, nil
	}
	if s.URL == "" {
		return nil, errors.New("nats-url: a route is set, but no server")
	}
	var err error
	b.dialer, err = newDialer(s)
	return b, err
}

// Start runs the routes whenever this node is the primary. stop waits for them to end, and may be called again.
func (b *Bridge) Start(connect Connect) (stop func()) {
	ctx, cancel := context.WithCancel(context.Background())
	var running sync.WaitGroup
	if len(b.routes) > 0 {
		running.Go(func() { b.run(ctx, connect) })
	}
	return func() {
		cancel()
		running.Wait()
	}
}

func (b *Bridge) run(ctx context.Context, connect Connect) {
	broker := &brokerConn{connect: connect}
	defer broker.close()
	var reported string
	for ctx.Err() == nil {
		if !isPrimary(ctx, broker) {
			_, _ = b.origin.load(ctx, broker) // in case this node takes over just after a flush
		} else if err := b.origin.ensureStored(ctx, broker); err == nil {
			b.serve(ctx, broker)
		} else if ctx.Err() == nil && err.Error() != reported {
			reported = err.Error()
			b.log.Warn("the NATS bridge cannot start yet", "error", err)
		}
		sleep(ctx, roleInterval)
	}
}

// serve runs the routes for as long as this node is the primary.
func (b *Bridge) serve(ctx context.Context, broker *brokerConn) {
	b.active.Store(true)
	defer b.active.Store(false)
	var routes sync.WaitGroup
	defer routes.Wait()
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	var progresses []*progress
	for _, r := range b.routes {
		active := activeRoute{route: r, broker: &brokerConn{connect: broker.connect}, origin: &b.origin}
		if r.JetStream && !r.Out {
			active.progress = newProgress(r.Stream, r.Consumer)
			progresses = append(progresses, active.progress)
		}
		if r.Out {
			routes.Go(func() { active.keepInFlight(ctx) })
		}
		routes.Go(func() { active.run(ctx, b.dialer) })
	}
	for {
		sleep(ctx, roleInterval)
		if ctx.Err() != nil || !isPrimary(ctx, broker) {
			return
		}
		// Put back the keys that a flush has deleted. If that fails in a way that matters, a route will report it.
		_ = b.origin.ensureStored(ctx, broker)
		for _, p := range progresses {
			_ = p.ensureStored(ctx, broker)
		}
	}
}

// isPrimary is polled so that idle routes stop too after a failover.
// Safety does not depend on it: a node that is not the primary refuses the routes' writes.
func isPrimary(ctx context.Context, broker *brokerConn) bool {
	info, err := broker.do(ctx, "INFO", "replication").Text()
	if link.Refused(err, "BUSY") { // A long script is no reason to drop subscriptions.
		return true
	}
	return err == nil && strings.Contains(info, "role:master")
}

// sleep returns early if ctx ends.
func sleep(ctx context.Context, d time.Duration) {
	select {
	case <-ctx.Done():
	case <-time.After(d):
	}
}
