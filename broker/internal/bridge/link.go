package bridge

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"strconv"
	"strings"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/millrace-mq/millrace/internal/settings"
)

const (
	// natsTimeout bounds each wait for NATS.
	natsTimeout  = 10 * time.Second
	pingInterval = 5 * time.Second
)

// dialer makes connections to NATS. Each reads the files anew, so that they can be renewed.
type dialer struct {
	url     string // may hold a secret
	options []nats.Option
}

func newDialer(s settings.NATS) (d dialer, err error) {
	d.url = s.URL
	add := func(setting string, option nats.Option) {
		d.options = append(d.options, option)
		if problem := option(new(nats.Options)); problem != nil {
			err = errors.Join(err, fmt.Errorf("%s: %w", setting, problem))
		}
	}
	if s.CredentialsFile != "" {
		add("nats-credentials-file", credentials(s.CredentialsFile))
	}
	if s.CACertFile != "" {
		add("nats-tls-ca-cert-file", nats.RootCAs(s.CACertFile))
	}
	if s.CertFile+s.KeyFile != "" {
		add("nats-tls-cert-file and nats-tls-key-file", nats.ClientCert(s.CertFile, cmp.Or(s.KeyFile, s.CertFile)))
	}
	return d, err
}

// credentials takes a .creds file, or a bare NKey seed.
func credentials(path string) nats.Option {
	return func(o *nats.Options) error {
		text, err := os.ReadFile(path)
		if err != nil {
			return err
		}
		option, err := nats.NkeyOptionFromSeed(path) // Both kinds have a seed.
		if err != nil {
			return err
		}
		if strings.Contains(string(text), "USER JWT") {
			option = nats.UserCredentials(path)
		}
		return option(o)
	}
}

// link is one connection to NATS. It never reconnects, and so buffers nothing through an outage: its route starts again.
type link struct {
	*nats.Conn
	closed chan struct{}
	denied map[string]bool // subjects that may not be published to; complete once closed is
}

// dial calls fail when the connection ends, or when NATS refuses a subscription.
func (d dialer) dial(ctx context.Context, name string, fail func(error)) (*link, error) {
	l := &link{closed: make(chan struct{}), denied: map[string]bool{}}
	handshake, finish := context.WithCancel(context.Background())
	defer finish()
	options := append([]nats.Option{
		nats.Name(name), nats.NoReconnect(), nats.SkipHostLookup(), nats.SetCustomDialer(socketDialer{ctx, handshake}),
		nats.Timeout(natsTimeout), nats.FlusherTimeout(natsTimeout), nats.PingInterval(pingInterval),
		nats.ErrorHandler(func(_ *nats.Conn, _ *nats.Subscription, err error) {
			if subject, ok := deniedSubject(err); ok {
				l.denied[subject] = true
			} else if !errors.Is(err, nats.ErrSlowConsumer) && !errors.Is(err, nats.ErrBadHeaderMsg) { // These concern one message.
				fail(err)
			}
		}),
	}, d.options...)
	var err error
	if l.Conn, err = nats.Connect(d.url, options...); err != nil {
		return nil, err
	}
	l.SetClosedHandler(func(conn *nats.Conn) {
		fail(fmt.Errorf("the connection to NATS has ended: %w", cmp.Or(conn.LastError(), nats.ErrConnectionClosed)))
		close(l.closed)
	})
	if l.IsClosed() { // Too soon for the handler.
		return nil, cmp.Or(l.LastError(), nats.ErrConnectionClosed)
	}
	return l, nil
}

func deniedSubject(err error) (string, bool) {
	_, rest, _ := strings.Cut(err.Error(), "Publish to ")
	quoted, _ := strconv.QuotedPrefix(rest)
	subject, problem := strconv.Unquote(quoted)
	return subject, problem == nil && errors.Is(err, nats.ErrPermissionViolation)
}

// close returns after the last callback.
func (l *link) close() {
	l.Close()
	<-l.closed
}

// flush returns once NATS has dealt with all that was sent.
func (l *link) flush(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, natsTimeout)
	defer cancel()
	return l.FlushWithContext(ctx)
}

// denial returns the latest thing that NATS has not permitted, or nil.
func (l *link) denial() error {
	if err := l.LastError(); errors.Is(err, nats.ErrPermissionViolation) {
		return err
	}
	return nil
}

// socketDialer lets the end of a route cut a handshake short.
type socketDialer struct{ route, handshake context.Context }

func (d socketDialer) Dial(network, address string) (net.Conn, error) {
	conn, err := (&net.Dialer{Timeout: natsTimeout}).DialContext(d.route, network, address)
	if err == nil {
		stop := context.AfterFunc(d.route, func() { _ = conn.Close() })
		context.AfterFunc(d.handshake, func() { stop() })
	}
	return conn, err
}
