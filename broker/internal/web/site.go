// Package web is the HTTP port: its routes, and the guards in front of them.
package web

import (
	"context"
	"fmt"
	"net/http"
	"time"

	"github.com/millrace-mq/millrace/broker/internal/census"
	"github.com/millrace-mq/millrace/broker/internal/dashboard"
	"github.com/millrace-mq/millrace/broker/internal/metrics"
	"github.com/millrace-mq/millrace/broker/internal/server"
	"github.com/millrace-mq/millrace/internal/formats/status"
)

const (
	requestTimeout = 50 * time.Second
	// readyTimeout is how long the loop may be busy, as with a script, before the broker is not ready.
	readyTimeout = 5 * time.Second

	loading = "the data is being loaded"

	contentPolicy = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; " +
		"base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'; trusted-types 'none'"
)

type site struct{ server *server.Server }

// New returns the handler for a server that may still be loading.
func New(s *server.Server) http.Handler {
	web, taker := site{s}, census.NewTaker(s.Shard())
	board := dashboard.New(s, taker)
	mux := http.NewServeMux()
	mux.HandleFunc("GET /healthz", func(w http.ResponseWriter, _ *http.Request) { fmt.Fprintln(w, "ok") })
	mux.HandleFunc("GET /readyz", web.readyz)
	mux.Handle("GET /metrics", web.guarded(metrics.New(s, taker).Serve))
	mux.Handle("GET /api/node", web.guarded(board.Node))
	mux.Handle("GET /api/overview", web.guarded(board.Overview))
	mux.Handle("GET /api/queue", web.guarded(board.Queue))
	mux.Handle("POST /api/command", http.NewCrossOriginProtection().Handler(web.guarded(board.Command)))
	mux.Handle("GET /{$}", web.guarded(dashboard.Asset))
	mux.Handle("GET /assets/{name}", web.guarded(dashboard.Asset))
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		h := w.Header()
		h.Set("Content-Security-Policy", contentPolicy)
		h.Set("X-Content-Type-Options", "nosniff")
		h.Set("Cross-Origin-Resource-Policy", "same-origin")
		h.Set("Referrer-Policy", "same-origin")
		h.Set("Cache-Control", "no-store")
		ctx, cancel := context.WithTimeout(r.Context(), requestTimeout)
		defer cancel()
		mux.ServeHTTP(w, r.WithContext(ctx))
	})
}

func (s site) readyz(w http.ResponseWriter, r *http.Request) {
	if why := s.unready(r.Context()); why != "" {
		http.Error(w, why, http.StatusServiceUnavailable)
	} else {
		fmt.Fprintln(w, "ok")
	}
}

// unready returns why the broker is not ready, or "" if it is.
func (s site) unready(ctx context.Context) string {
	if !s.server.Loaded() {
		return loading
	}
	ctx, cancel := context.WithTimeout(ctx, readyTimeout)
	defer cancel()
	info, err := s.server.Info(ctx, "replication")
	if err != nil {
		return unanswered(err)
	}
	return status.Parse(info).Unready()
}
