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

// route is one line of the settings. It has its own goroutine and connections, so that its failures hold up no other route.
type route struct {
	settings.NATSRoute
	log *slog.Logger

	noted   atomic.Pointer[health]  // nil until the route has been up or down on this primary
	current atomic.Pointer[session] // nil while there is no connection to NATS

	messages, duplicates, looped, dropped, deadLettered, failures atomic.Int64
}

// activeRoute is the state of a route that lasts for as long as this node is the primary.
type activeRoute struct {
	*route
	broker   *brokerConn
	origin   *origin
	progress *progress // of a route in from JetStream
}

// session is the state of a route on one connection to NATS. Any failure ends it, and the route begins another.
type session struct {
	activeRoute
	nats     *natsConn
	caughtUp bool // a route out has nothing left in flight from earlier sessions
}

// run begins one session after another until ctx ends. It retries every error, since the cause
// may be fixed on either server at any time, and INFO shows it meanwhile.
func (r activeRoute) run(ctx context.Context, d dialer) {
	defer r.broker.close()
	defer r.noted.Store(nil)
	delays := backoff.ExponentialBackOff{InitialInterval: firstBackoff, MaxInterval: maxBackoff, Multiplier: 2}
	for {
		began := time.Now()
		err := (&session{activeRoute: r}).run(ctx, d)
		if ctx.Err() != nil {
			return
		}
		r.noteDown(err)
		if time.Since(began) > maxBackoff {
			delays.Reset()
		}
		sleep(ctx, delays.NextBackOff())
		if ctx.Err() != nil {
			return
		}
	}
}

// run gives each kind of route two contexts. connected ends with the connection to NATS, and ctx outlasts it,
// so that what has come in is still stored, and what NATS has taken is still acknowledged.
func (s *session) run(ctx context.Context, d dialer) (err error) {
	// This comes before the connection, since NATS may be away for long. Meanwhile the group must exist,
	// so that entries are kept for it, and the progress must be in memory, in case a flush deletes its keys.
	if s.Out {
		err = s.prepareGroup(ctx)
	} else if s.JetStream {
		err = s.progress.load(ctx, s.broker)
	}
	if err != nil {
		return err
	}
	connected, fail := context.WithCancelCause(ctx)
	defer fail(nil)
	s.nats, err = d.dial(connected, "millrace "+s.String(), fail)
	if err != nil {
		return err
	}
	defer s.nats.close()
	s.current.Store(s)
	defer s.current.Store(nil)
	switch {
	case s.Out:
		err = s.send(ctx, connected)
	case s.JetStream:
		err = s.pull(ctx, connected)
	default:
		err = s.listen(ctx, connected)
	}
	// When the connection fails, so does whatever was under way. The connection's own error says more.
	if cause := context.Cause(connected); cause != nil && !errors.Is(err, cause) {
		err = cause
	}
	return cmp.Or(s.nats.denial(), err)
}
