package listeners

import (
	"context"
	"crypto/tls"
	"errors"
	"log/slog"
	"net"
	"net/http"
	"sync/atomic"
	"time"

	"github.com/millrace-mq/millrace/internal/contracts/settings"
)

const (
	maxHTTPConnections = 128
	maxHeaderBytes     = 256 << 10
	// exchangeTime bounds the reading of a request, the writing of its answer, and the wait for the next.
	exchangeTime = time.Minute
)

// HTTP says how to serve the HTTP port.
type HTTP struct {
	Handler  http.Handler
	TLS      *tls.Config // nil for plain HTTP
	Optional bool        // a port that cannot be had is only a warning
}

// ServeHTTP binds http-port and serves it at once, until Close. It leaves in values the port that was taken, or 0.
func (s *Set) ServeHTTP(values *settings.Values, h HTTP) error {
	opened, err := s.listenTCP(values.Bind, &values.HTTPPort, "http-port")
	if err != nil {
		for _, l := range opened {
			err = errors.Join(err, l.Close())
		}
		if !h.Optional {
			return err
		}
		s.log.Warn("going on without the dashboard, metrics and health checks", "error", err)
		values.HTTPPort = 0
		return nil
	}
	ctx, cancel := context.WithCancel(context.Background())
	server := &http.Server{
		Handler: h.Handler, MaxHeaderBytes: maxHeaderBytes, ConnState: s.countHTTP(),
		ReadHeaderTimeout: handshakeTime, ReadTimeout: exchangeTime, WriteTimeout: exchangeTime,
		BaseContext: func(net.Listener) context.Context { return ctx },
		ErrorLog:    slog.NewLogLogger(s.log.Handler(), slog.LevelDebug),
	}
	s.stopHTTP = func() {
		cancel()
		_ = server.Close()
	}
	for _, l := range opened {
		scheme := "http://"
		if h.TLS != nil {
			l, scheme = tls.NewListener(l, certificateOptional(h.TLS)), "https://"
		}
		s.log.Info("serving the dashboard", "url", scheme+l.Addr().String())
		s.running.Go(func() { _ = server.Serve(l) }) // It ends only by stopHTTP.
	}
	if len(opened) > 0 {
		s.httpAddr = opened[0].Addr().String()
	}
	return nil
}

// HTTPAddr returns the first address of the HTTP port, or "".
func (s *Set) HTTPAddr() string { return s.httpAddr }

// countHTTP limits the connections, and has Close wait for their handlers.
func (s *Set) countHTTP() func(net.Conn, http.ConnState) {
	var open atomic.Int64
	return func(conn net.Conn, state http.ConnState) {
		switch state {
		case http.StateNew:
			if s.running.Add(1); open.Add(1) > maxHTTPConnections {
				_ = conn.Close()
			}
		case http.StateClosed:
			open.Add(-1)
			s.running.Done()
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
