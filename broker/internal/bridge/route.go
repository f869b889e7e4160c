package bridge

import (
	"cmp"
	"context"
	"log/slog"
	"sync/atomic"
	"time"

	"github.com/millrace-mq/millrace/internal/settings"
)

const (
	firstBackoff = 50 * time.Millisecond
	maxBackoff   = 2 * time.Second
)

// route is one line of the settings. It has its own goroutine and connections, so that its troubles are no other's.
type route struct {
	settings.NATSRoute
	log *slog.Logger

	up      atomic.Bool
	problem atomic.Value // the text of the error that keeps it down

	messages, duplicates, looped, dropped, deadLettered, failures atomic.Int64
}

// attempt is a route from one connection to NATS until its first failure.
type attempt struct {
	*route
	broker *local
	nats   *link
	origin *origin
}

func (r *route) run(ctx context.Context, broker *local, d dialer, origin *origin) {
	defer broker.close()
	defer r.problem.Store("")
	defer r.up.Store(false)
	for backoff := firstBackoff; ; backoff = min(2*backoff, maxBackoff) {
		began := time.Now()
		err := (&attempt{route: r, broker: broker, origin: origin}).run(ctx, d)
		if ctx.Err() != nil {
			return
		}
		r.noteDown(err)
		if time.Since(began) > maxBackoff {
			backoff = firstBackoff
		}
		if !pause(ctx, backoff) {
			return
		}
	}
}

func (a *attempt) run(ctx context.Context, d dialer) (err error) {
	// What was in flight goes back first, so that no deadline runs out while NATS is away.
	if a.Out {
		if err := a.prepareGroup(ctx); err != nil {
			return err
		}
	}
	linked, fail := context.WithCancelCause(ctx)
	defer fail(nil)
	if a.nats, err = d.dial(linked, "millrace "+a.String(), fail); err != nil {
		return err
	}
	defer a.nats.close()
	switch {
	case a.Out:
		err = a.send(ctx, linked)
	case a.JetStream:
		err = a.pull(linked)
	default:
		err = a.listen(linked)
	}
	return cmp.Or(a.nats.denial(), context.Cause(linked), err)
}

func (r *route) noteUp() {
	if !r.up.Swap(true) {
		r.problem.Store("")
		r.log.Info("a NATS route is up")
	}
}

// noteDown logs an error once, however often it comes again.
func (r *route) noteDown(err error) {
	r.failures.Add(1)
	r.up.Store(false)
	if r.problem.Swap(err.Error()) != err.Error() {
		r.log.Warn("a NATS route is down, and will be tried again", "error", err)
	}
}
