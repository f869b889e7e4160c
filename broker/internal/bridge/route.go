package bridge

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"sync/atomic"
	"time"

	"github.com/cenkalti/backoff/v5"

	"github.com/millrace-mq/millrace/internal/contracts/settings"
)

const (
	firstBackoff = 50 * time.Millisecond
	maxBackoff   = 2 * time.Second
	// idleWait is how long a route waits for a message before it looks into why there is none.
	idleWait = 5 * time.Second
)

// route is one line of the settings. It has its own goroutine and connections, so that its troubles are no other's.
type route struct {
	settings.NATSRoute
	log *slog.Logger

	noted   atomic.Pointer[health]  // nil until the route has been up or down on this primary
	current atomic.Pointer[attempt] // nil while there is no connection to NATS

	messages, duplicates, looped, dropped, deadLettered, failures atomic.Int64
}

// term is a route for as long as this node is the primary.
type term struct {
	*route
	broker *brokerConn
	origin *origin
	ledger *ledger // of a route in from JetStream
}

// attempt is a route from one connection to NATS until its first failure.
type attempt struct {
	term
	nats     *natsConn
	caughtUp bool // a route out has nothing left in flight from earlier attempts
}

func (t term) run(ctx context.Context, d dialer) {
	defer t.broker.close()
	defer t.noted.Store(nil)
	delays := backoff.ExponentialBackOff{InitialInterval: firstBackoff, MaxInterval: maxBackoff, Multiplier: 2}
	for {
		began := time.Now()
		err := (&attempt{term: t}).run(ctx, d)
		if ctx.Err() != nil {
			return
		}
		t.noteDown(err)
		if time.Since(began) > maxBackoff {
			delays.Reset()
		}
		if !pause(ctx, delays.NextBackOff()) {
			return
		}
	}
}

// run gives each kind of route two contexts. linked ends with the connection to NATS, and ctx outlasts it,
// so that what has come in is still stored, and what NATS has taken is still acknowledged.
func (a *attempt) run(ctx context.Context, d dialer) (err error) {
	// This does not wait for NATS, in whose absence the group must keep entries, and a flush could take the ledger.
	if a.Out {
		err = a.prepareGroup(ctx)
	} else if a.JetStream {
		err = a.ledger.load(ctx, a.broker)
	}
	if err != nil {
		return err
	}
	linked, fail := context.WithCancelCause(ctx)
	defer fail(nil)
	if a.nats, err = d.dial(linked, "millrace "+a.String(), fail); err != nil {
		return err
	}
	defer a.nats.close()
	a.current.Store(a)
	defer a.current.Store(nil)
	switch {
	case a.Out:
		err = a.send(ctx, linked)
	case a.JetStream:
		err = a.pull(ctx, linked)
	default:
		err = a.listen(ctx, linked)
	}
	// Whatever was under way fails with the link, and mostly says less than the link does.
	if cause := context.Cause(linked); cause != nil && !errors.Is(err, cause) {
		err = cause
	}
	return cmp.Or(a.nats.denial(), err)
}
