// Package bridge carries messages between NATS and streams. It is a client of its own broker,
// so whatever it acknowledges or sends out has been committed here.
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
			if r.Out && r.Key == other.Key && r.Group == other.Group || r.Stream != "" && r.Stream == other.Stream && r.Consumer == other.Consumer {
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

// Start works the routes whenever this node is the primary. stop waits for them to end, and may be called again.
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
	for ok := true; ok; ok = pause(ctx, roleInterval) {
		if !isPrimary(ctx, broker) {
			_, _ = b.origin.learn(ctx, broker) // in case this node takes over just after a flush
			continue
		}
		if err := b.origin.secure(ctx, broker); err == nil {
			b.serve(ctx, broker)
		} else if ctx.Err() == nil && err.Error() != reported {
			reported = err.Error()
			b.log.Warn("the NATS bridge cannot start yet", "error", err)
		}
	}
}

// serve lasts as long as this node is the primary.
func (b *Bridge) serve(ctx context.Context, broker *brokerConn) {
	b.active.Store(true)
	defer b.active.Store(false)
	var routes sync.WaitGroup
	defer routes.Wait()
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	var ledgers []*ledger
	for _, r := range b.routes {
		t := term{route: r, broker: &brokerConn{connect: broker.connect}, origin: &b.origin}
		if r.JetStream && !r.Out {
			t.ledger = newLedger(r.Stream, r.Consumer)
			ledgers = append(ledgers, t.ledger)
		}
		if r.Out {
			routes.Go(func() { t.keepInFlight(ctx) })
		}
		routes.Go(func() { t.run(ctx, b.dialer) })
	}
	for pause(ctx, roleInterval) {
		if !isPrimary(ctx, broker) {
			return
		}
		// These put back what a flush has taken. A route reports a failure, if it comes to matter.
		_ = b.origin.secure(ctx, broker)
		for _, l := range ledgers {
			_ = l.secure(ctx, broker)
		}
	}
}

// isPrimary lets an idle route stop too. Safety does not rest on it: any other node refuses the routes' writes.
func isPrimary(ctx context.Context, broker *brokerConn) bool {
	info, err := broker.do(ctx, "INFO", "replication").Text()
	if link.Refused(err, "BUSY") { // A long script is no reason to drop subscriptions.
		return true
	}
	return err == nil && strings.Contains(info, "role:master")
}

// pause reports false if ctx has ended.
func pause(ctx context.Context, d time.Duration) bool {
	select {
	case <-ctx.Done():
	case <-time.After(d):
	}
	return ctx.Err() == nil
}
