package bridge

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

const (
	// natsTimeout is how long NATS may be silent. It never bounds a transfer, which may take any time while bytes move.
	natsTimeout = 10 * time.Second
	// pingInterval keeps a healthy link from being silent when it is idle.
	pingInterval = 2 * time.Second
	// slowestLink is in bytes a second. A message that has been written may sit in buffers along the way,
	// where its progress cannot be seen, so it is given the time that it would take at this speed.
	slowestLink = 8 << 10
)

var errSilent = errors.New("nothing is moving on the connection to NATS")

// natsConn is one connection to NATS. It never reconnects, and so buffers nothing through an outage: its route starts again.
type natsConn struct {
	*nats.Conn
	js     jetstream.JetStream
	socket *socket
	// largestUnconfirmed is the size of the largest message that is on its way out.
	largestUnconfirmed atomic.Int64

	closed chan struct{}
	denied map[string]bool // subjects that may not be published to; complete once closed is
}

// dial connects, and later calls fail when the connection ends or falls silent, or when NATS refuses a subscription.
func (d dialer) dial(ctx context.Context, name string, fail func(error)) (*natsConn, error) {
	c := &natsConn{closed: make(chan struct{}), denied: map[string]bool{}}
	handshake, finish := context.WithCancel(context.Background())
	defer finish()
	sockets := &socketDialer{route: ctx, handshake: handshake}
	options := append([]nats.Option{
		nats.Name(name), nats.NoReconnect(), nats.SkipHostLookup(), nats.SetCustomDialer(sockets), nats.Timeout(natsTimeout),
		// nats.go's own limits take a slow link for a dead one, since writes and pings wait behind data. watch replaces them.
		nats.FlusherTimeout(0), nats.PingInterval(pingInterval), nats.MaxPingsOutstanding(math.MaxInt),
		nats.ErrorHandler(func(_ *nats.Conn, _ *nats.Subscription, err error) {
			if subject, ok := deniedSubject(err); ok {
				c.denied[subject] = true
			} else if !errors.Is(err, nats.ErrSlowConsumer) && !errors.Is(err, nats.ErrBadHeaderMsg) { // These concern one message.
				fail(err)
			}
		}),
	}, d.options...)
	var err error
	c.Conn, err = nats.Connect(d.url, options...)
	if err != nil {
		return nil, err
	}
	c.SetClosedHandler(func(conn *nats.Conn) {
		fail(fmt.Errorf("the connection to NATS has ended: %w", cmp.Or(conn.LastError(), nats.ErrConnectionClosed)))
		close(c.closed)
	})
	if c.IsClosed() { // Too soon for the handler.
		return nil, cmp.Or(c.LastError(), nats.ErrConnectionClosed)
	}
	c.socket = sockets.latest
	go c.watch(fail)
	c.js, err = jetstream.New(c.Conn, jetstream.WithDefaultTimeout(natsTimeout))
	if err != nil {
		c.close()
		return nil, err
	}
	return c, nil
}

// watch ends a connection that has been silent for too long. It does not call nats.go, whose lock a blocked write holds.
func (c *natsConn) watch(fail func(error)) {
	tick := time.NewTicker(time.Second)
	defer tick.Stop()
	for c.socket.silence() < c.silenceLimit() {
		select {
		case <-tick.C:
		case <-c.closed:
			return
		}
	}
	fail(errSilent)
	c.socket.abort()
}

// silenceLimit returns how long to wait for the next sign of progress.
func (c *natsConn) silenceLimit() time.Duration {
	return natsTimeout + time.Duration(c.largestUnconfirmed.Load())*time.Second/slowestLink
}

func deniedSubject(err error) (string, bool) {
	_, rest, _ := strings.Cut(err.Error(), "Publish to ")
	quoted, _ := strconv.QuotedPrefix(rest)
	subject, problem := strconv.Unquote(quoted)
	return subject, problem == nil && errors.Is(err, nats.ErrPermissionViolation)
}

// close returns after the last callback.
func (c *natsConn) close() {
	c.Close()
	<-c.closed
}

// flush returns once NATS has dealt with all that was sent, or the connection has ended.
func (c *natsConn) flush(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, math.MaxInt64) // nats.go insists on a deadline.
	defer cancel()
	return c.FlushWithContext(ctx)
}

// ping does not wait for the answer, whose arrival shows watch that what was sent before has got through.
func (c *natsConn) ping() { _ = c.FlushTimeout(time.Nanosecond) }

// denial returns the latest thing that NATS has not permitted, or nil.
func (c *natsConn) denial() error {
	if err := c.LastError(); errors.Is(err, nats.ErrPermissionViolation) {
		return err
	}
	return nil
}
