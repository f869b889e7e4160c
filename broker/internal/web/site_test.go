package web_test

import (
	"bufio"
	"bytes"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"strconv"
	"strings"
	"sync"
	"testing"

	"github.com/millrace-mq/millrace/broker/internal/config"
	"github.com/millrace-mq/millrace/broker/internal/server"
	"github.com/millrace-mq/millrace/broker/internal/web"
	"github.com/millrace-mq/millrace/test/kit/disktest"
	"github.com/millrace-mq/millrace/test/kit/enginetest"
)

func options(t *testing.T, httpPort string) server.Options {
	cfg, err := config.Load(config.Source{Args: []string{"--port", "auto", "--http-port", httpPort}})
	must(t, err)
	return server.Options{
		Config: cfg, Modules: enginetest.Modules(), Logger: slog.New(slog.DiscardHandler), Level: new(slog.LevelVar), FS: disktest.New(), Site: web.New,
	}
}

func run(t *testing.T, s *server.Server) {
	ended := make(chan error)
	go func() { ended <- s.Run() }()
	t.Cleanup(func() {
		s.Stop()
		must(t, <-ended)
		s.Close()
	})
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func expect(t *testing.T, s *server.Server, path string, status int, text string) {
	t.Helper()
	response, err := http.Get("http://" + s.HTTPAddr() + path)
	must(t, err)
	body, err := io.ReadAll(response.Body)
	must(t, err)
	must(t, response.Body.Close())
	if response.StatusCode != status || !strings.Contains(string(body), text) {
		t.Errorf("%s: got %d %.200s", path, response.StatusCode, body)
	}
}

func TestHealthyButNotReadyWhileLoading(t *testing.T) {
	o, fs := options(t, "auto"), disktest.New()
	var loading *server.Server
	o.FS, o.Site = fs, func(s *server.Server) http.Handler {
		loading = s
		return web.New(s)
	}
	asked := false
	ask := sync.OnceFunc(func() {
		asked = true
		expect(t, loading, "/healthz", http.StatusOK, "ok")
		for _, path := range []string{"/readyz", "/metrics", "/"} {
			expect(t, loading, path, http.StatusServiceUnavailable, "being loaded")
		}
	})
	fs.Intercept(func(disktest.Operation) error {
		ask()
		return nil
	})
	s, err := server.Open(t.Context(), o)
	must(t, err)
	run(t, s)
	if !asked {
		t.Error("the load did not touch the disk")
	}
	expect(t, s, "/readyz", http.StatusOK, "ok")
}

func TestATakenPortStopsTheStartOnlyIfItWasAskedFor(t *testing.T) {
	holder, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	t.Cleanup(func() { must(t, holder.Close()) })
	taken := strconv.Itoa(holder.Addr().(*net.TCPAddr).Port)
	if _, err := server.Open(t.Context(), options(t, taken)); err == nil || !strings.Contains(err.Error(), "--http-port") {
		t.Errorf("got %v", err)
	}

	var log bytes.Buffer
	o := options(t, taken)
	o.Config.HTTPOptional, o.Logger = true, slog.New(slog.NewTextHandler(&log, nil))
	s, err := server.Open(t.Context(), o)
	must(t, err)
	if s.HTTPAddr() != "" || !strings.Contains(log.String(), `level=WARN msg="going on without the dashboard`) {
		t.Errorf("serves at %q, and logged %s", s.HTTPAddr(), &log)
	}
	run(t, s)
}

// The race detector watches over this: requests read users and settings that commands replace meanwhile.
func TestStoppingAmidRequests(t *testing.T) {
	s, err := server.Open(t.Context(), options(t, "auto"))
	must(t, err)
	var callers sync.WaitGroup
	t.Cleanup(callers.Wait)
	run(t, s)
	for _, path := range []string{"/metrics", "/api/overview", "/api/node", "/readyz"} {
		callers.Go(func() {
			for {
				response, err := http.Get("http://" + s.HTTPAddr() + path)
				if err != nil {
					return
				}
				_ = response.Body.Close()
			}
		})
	}
	conn, err := s.Connect(t.Context(), "test", true)
	must(t, err)
	replies := bufio.NewScanner(conn)
	for i := range 20 {
		_, err := fmt.Fprintf(conn, "ACL SETUSER default resetkeys ~s*\r\nCONFIG SET http-hosts h%d\r\nXGROUP CREATE s%d g 0 MKSTREAM\r\n", i, i)
		must(t, err)
		for range 3 {
			if !replies.Scan() || replies.Text() != "+OK" {
				t.Fatalf("got %q", replies.Text())
			}
		}
		expect(t, s, "/metrics", http.StatusOK, fmt.Sprintf("millrace_groups %d\n", i+1))
	}
}
