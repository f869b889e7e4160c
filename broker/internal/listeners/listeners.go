// Package listeners opens the ports and the Unix socket that the settings name, and accepts connections on them.
package listeners

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"net"
	"os"
	"slices"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"time"

	"github.com/millrace-mq/millrace/internal/contracts/settings"
	"github.com/millrace-mq/millrace/internal/system/process"
)

const (
	backlog          = 64 // of connections that the shard has yet to take
	maxHandshakes    = 1024
	handshakeTimeout = 10 * time.Second
)

// Files returns the most descriptors that a Set holds for connections which are not yet clients.
func Files(values *settings.Values) int {
	if values.TLSPort != 0 {
		return backlog + handshakeLimit()
	}
	return backlog
}

// handshakeLimit is how many TLS handshakes may be under way at once.
func handshakeLimit() int { return min(max(process.FileLimit()/8, 1), maxHandshakes) }

// Set is a shard's listeners.
type Set struct {
	// Accepted delivers connections, with any TLS handshake done.
	Accepted chan net.Conn
	// Port and TLSPort are the settings of those names, with "auto" replaced by the port that was bound.
	Port, TLSPort int

	plain, secure []net.Listener
	unix          net.Listener
	log           *slog.Logger
	stop          context.CancelFunc
	running       sync.WaitGroup
}

// Open binds every address. Connections wait in the system's queue until Serve.
func Open(values *settings.Values, log *slog.Logger) (*Set, error) {
	s := &Set{Accepted: make(chan net.Conn, backlog), log: log, stop: func() {}}
	if err := s.listen(values); err != nil {
		s.Close()
		return nil, err
	}
	return s, nil
}

func (s *Set) listen(values *settings.Values) (err error) {
	s.plain, s.Port, err = listenTCP(values.Bind, values.Port, "port", s.log)
	if err != nil {
		return err
	}
	s.secure, s.TLSPort, err = listenTCP(values.Bind, values.TLSPort, "tls-port", s.log)
	if err != nil {
		return err
	}
	if values.UnixSocket != "" {
		return s.listenUnix(values.UnixSocket, fs.FileMode(values.UnixSocketPerm))
	}
	if len(s.all()) == 0 {
		return errors.New("nothing to listen on: set bind with port or tls-port, or unixsocket")
	}
	return nil
}

// listenTCP binds one port on all the hosts, and returns its number. For "auto", the first host chooses it.
// setting names the port in errors. After an error nothing is left open.
func listenTCP(hosts []string, port int, setting string, log *slog.Logger) (opened []net.Listener, bound int, _ error) {
	if port == 0 {
		return nil, 0, nil
	}
	config := net.ListenConfig{KeepAlive: -1} // The shard sets it on each connection, since tcp-keepalive can change.
	config.SetMultipathTCP(false)
	for _, host := range hosts {
		host, optional := strings.CutPrefix(host, "-")
		network := "tcp4"
		if strings.Contains(host, ":") {
			network = "tcp6"
		}
		address := net.JoinHostPort(strings.TrimSuffix(host, "*"), strconv.Itoa(max(port, 0)))
		l, err := config.Listen(context.Background(), network, address)
		switch {
		case err == nil:
			opened = append(opened, retryingListener{l, log})
			port = l.Addr().(*net.TCPAddr).Port
		case errors.Is(err, syscall.EADDRINUSE):
			closeAll(opened)
			return nil, 0, fmt.Errorf("%w: stop the program that has the port, or choose another with --%s", err, setting)
		case optional:
			log.Warn("not listening on an unavailable address", "error", err)
		default:
			closeAll(opened)
			return nil, 0, err
		}
	}
	return opened, port, nil
}

func closeAll(listeners []net.Listener) {
	for _, l := range listeners {
		_ = l.Close()
	}
}

func (s *Set) listenUnix(path string, mode fs.FileMode) error {
	// A crash leaves the socket behind, so one that nobody listens on is removed. Anything else at that path stays.
	if found, err := os.Lstat(path); err == nil && found.Mode()&fs.ModeSocket != 0 {
		if conn, err := net.Dial("unix", path); err == nil {
			_ = conn.Close()
		} else if errors.Is(err, syscall.ECONNREFUSED) {
			_ = os.Remove(path)
		}
	}
	var config net.ListenConfig
	if mode != 0 {
		config.Control = func(_, _ string, raw syscall.RawConn) error { return raw.Control(restrict(mode)) }
	}
	l, err := config.Listen(context.Background(), "unix", path)
	if err != nil {
		return err
	}
	s.unix = retryingListener{l, s.log}
	if mode == 0 {
		return nil
	}
	return os.Chmod(path, mode)
}

func (s *Set) all() []net.Listener {
	all := slices.Concat(s.plain, s.secure)
	if s.unix != nil {
		all = append(all, s.unix)
	}
	return all
}

// Addr returns the first address: of the plain port, or else the TLS port, or else the Unix socket.
func (s *Set) Addr() string { return s.all()[0].Addr().String() }

// Attrs describes the listeners for the log.
func (s *Set) Attrs() (attrs []slog.Attr) {
	for _, l := range s.plain {
		attrs = append(attrs, slog.String("addr", l.Addr().String()))
	}
	for _, l := range s.secure {
		attrs = append(attrs, slog.String("tls", l.Addr().String()))
	}
	if s.unix != nil {
		attrs = append(attrs, slog.String("unixsocket", s.unix.Addr().String()))
	}
	return attrs
}

// Serve starts accepting. arrived is called after each connection is put in Accepted.
func (s *Set) Serve(config *tls.Config, arrived func()) {
	ctx, stop := context.WithCancel(context.Background())
	s.stop = stop
	deliver := func(conn net.Conn) {
		select {
		case s.Accepted <- conn:
			arrived()
		case <-ctx.Done():
			_ = conn.Close()
		}
	}
	for _, l := range s.plain {
		s.running.Go(func() { accept(l, deliver) })
	}
	if s.unix != nil {
		s.running.Go(func() { accept(s.unix, deliver) })
	}
	handshakes := make(chan struct{}, handshakeLimit())
	startHandshake := func(conn net.Conn) {
		handshakes <- struct{}{}
		s.running.Go(func() {
			defer func() { <-handshakes }()
			s.handshake(ctx, tls.Server(conn, config), deliver)
		})
	}
	for _, l := range s.secure {
		s.running.Go(func() { accept(l, startHandshake) })
	}
}

func (s *Set) handshake(ctx context.Context, conn *tls.Conn, deliver func(net.Conn)) {
	ctx, cancel := context.WithTimeout(ctx, handshakeTimeout)
	defer cancel()
	if err := conn.HandshakeContext(ctx); err != nil {
		s.log.Debug("a TLS handshake failed", "client", conn.RemoteAddr(), "error", err)
		_ = conn.Close()
		return
	}
	deliver(conn)
}

// Close stops listening, and closes the connections that the shard has not taken.
func (s *Set) Close() {
	s.stop()
	closeAll(s.all())
	s.running.Wait()
	for len(s.Accepted) > 0 {
		_ = (<-s.Accepted).Close()
	}
}
