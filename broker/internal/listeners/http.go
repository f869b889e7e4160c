package listeners

import (
	"context"
	"crypto/tls"
	"log/slog"
	"net"
	"net/http"
	"sync"
	"sync/atomic"
	"time"

	"github.com/millrace-mq/millrace/internal/contracts/settings"
)

const (
	// MaxHTTPConnections is how many connections the HTTP port keeps open. It closes any more at once.
	MaxHTTPConnections = 128
	maxHeaderBytes     = 256 << 10
	// exchangeTimeout bounds the reading of a request, the writing of its answer, and the wait for the next.
	exchangeTimeout = time.Minute
)

// HTTPOptions says how to serve the HTTP port.
type HTTPOptions struct {
	Handler http.Handler
	// TLS, if set, makes the port serve HTTPS.
	TLS *tls.Config
	// Optional makes a port that cannot be bound a warning, and not an error.
	Optional bool
}

// HTTP is a process's HTTP port. The zero value is one that is off.
type HTTP struct {
	addr    string
	port    int
	stop    func()         // nil if the port is off
	running sync.WaitGroup // the accepting goroutines, and the open connections
}

// ServeHTTP binds http-port and serves it at once, until Close.
func ServeHTTP(values *settings.Values, o HTTPOptions, log *slog.Logger) (*HTTP, error) {
	opened, port, err := listenTCP(values.Bind, values.HTTPPort, "http-port", log)
	if err != nil {
		if !o.Optional {
			return nil, err
		}
		log.Warn("going on without the dashboard, metrics and health checks", "error", err)
		return &HTTP{}, nil
	}
	h := &HTTP{port: port}
	ctx, cancel := context.WithCancel(context.Background())
	server := &http.Server{
		Handler: o.Handler, MaxHeaderBytes: maxHeaderBytes, ConnState: h.countConnections(),
		ReadHeaderTimeout: handshakeTimeout, ReadTimeout: exchangeTimeout, WriteTimeout: exchangeTimeout,
		BaseContext: func(net.Listener) context.Context { return ctx },
		ErrorLog:    slog.NewLogLogger(log.Handler(), slog.LevelDebug),
	}
	h.stop = func() {
		cancel()
		_ = server.Close()
	}
	for _, l := range opened {
		scheme := "http://"
		if o.TLS != nil {
			scheme = "https://"
			l = tls.NewListener(l, certificateOptional(o.TLS))
		}
		log.Info("serving the dashboard", "url", scheme+l.Addr().String())
		h.running.Go(func() { _ = server.Serve(l) }) // Only Close ends it.
	}
	if len(opened) > 0 {
		h.addr = opened[0].Addr().String()
	}
	return h, nil
}

// Addr returns the first address of the port, or "" if it is off.
func (h *HTTP) Addr() string { return h.addr }

// Port returns the port that was bound, or 0 if it is off.
func (h *HTTP) Port() int { return h.port }

// Close ends the requests under way, and waits for their handlers.
func (h *HTTP) Close() {
	if h.stop != nil {
		h.stop()
	}
	h.running.Wait()
}

// countConnections limits the connections, and makes Close wait for their handlers.
func (h *HTTP) countConnections() func(net.Conn, http.ConnState) {
	var open atomic.Int64
	return func(conn net.Conn, state http.ConnState) {
		switch state {
		case http.StateNew:
			h.running.Add(1)
			count := open.Add(1)
			if count > MaxHTTPConnections {
				_ = conn.Close()
			}
		case http.StateClosed:
			open.Add(-1)
			h.running.Done()
		}
	}
}

// certificateOptional lets a health check connect without a certificate. The handler asks for one where it is needed.
func certificateOptional(strict *tls.Config) *tls.Config {
	return &tls.Config{GetConfigForClient: func(hello *tls.ClientHelloInfo) (*tls.Config, error) {
		config, err := strict.GetConfigForClient(hello)
		if err == nil && config.ClientAuth == tls.RequireAndVerifyClientCert {
			config = config.Clone()
			config.ClientAuth = tls.VerifyClientCertIfGiven
		}
		return config, err
	}}
}
