package server_test

import (
	"errors"
	"io"
	"log/slog"
	"net"
	"runtime"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/millrace-mq/millrace/broker/internal/config"
	"github.com/millrace-mq/millrace/broker/internal/server"
	"github.com/millrace-mq/millrace/broker/internal/web"
	"github.com/millrace-mq/millrace/test/kit/disktest"
	"github.com/millrace-mq/millrace/test/kit/enginetest"
)

// slowDisk is slow enough for the broker to execute while it syncs. Once it is stuck, its syncs wait for their outcome.
type slowDisk struct {
	stuck   atomic.Bool
	records chan struct{} // one for each write while it is stuck
	syncing chan struct{} // and for each sync
	decided chan struct{}
	outcome error
}

func (d *slowDisk) intercept(op disktest.Operation) error {
	switch stuck := d.stuck.Load(); {
	case op.Kind == disktest.OpWrite && stuck:
		d.records <- struct{}{}
	case op.Kind == disktest.OpSync && stuck:
		d.syncing <- struct{}{}
		<-d.decided
		return d.outcome
	case op.Kind == disktest.OpSync:
		time.Sleep(3 * time.Millisecond)
	}
	return nil
}

// Every way of learning of a write must wait for its sync. The test's clients read only at the
// end, so whatever they have received after a failed sync has left too early.
func TestNothingLeavesBeforeItsSync(t *testing.T) {
	models := []string{"portable"}
	if runtime.GOOS == "linux" {
		models = append(models, "epoll")
	}
	for _, model := range models {
		for name, outcome := range map[string]error{"synced": nil, "failed": disktest.ErrIO} {
			t.Run(model+"/"+name, func(t *testing.T) {
				device := &slowDisk{
					records: make(chan struct{}, 100), syncing: make(chan struct{}, 100), decided: make(chan struct{}), outcome: outcome,
				}
				s, ended := serveOn(t, device, model)
				writer := send(t, s, "XGROUP CREATE s g 0 MKSTREAM")
				awaitText(t, writer, "+OK\r\n")
				for range 30 { // The broker learns how slow the disk is.
					write(t, writer, "SET k v")
					awaitText(t, writer, "+OK\r\n")
				}
				var witnesses []net.Conn
				for _, wait := range []string{"BLPOP q 0", "XREADGROUP GROUP g c BLOCK 0 STREAMS s >", "XREAD BLOCK 0 STREAMS s 0"} {
					witnesses = append(witnesses, send(t, s, "PING", wait))
					awaitText(t, witnesses[len(witnesses)-1], "+PONG\r\n")
				}
				subscriber := send(t, s, "SUBSCRIBE c")
				awaitText(t, subscriber, "*3\r\n$9\r\nsubscribe\r\n$1\r\nc\r\n:1\r\n")

				device.stuck.Store(true)
				write(t, writer, "MULTI", "SET k secret", "RPUSH q secret", "XADD s * f secret", "PUBLISH c secret", "GET k", "EXEC")
				<-device.syncing
				for len(device.records) > 0 {
					<-device.records
				}
				witnesses = append(witnesses, writer, subscriber, send(t, s, "GET k"), send(t, s, "GET k", "QUIT"))
				for range 5 { // Turns of the loop, in which the readers are served.
					send(t, s, "INCR turns")
					<-device.records
				}
				device.stuck.Store(false)
				close(device.decided)
				if outcome == nil {
					for _, conn := range witnesses {
						awaitText(t, conn, "secret")
					}
					return
				}
				if err := <-ended; !errors.Is(err, outcome) {
					t.Errorf("the broker ended with %v", err)
				}
				for i, conn := range witnesses {
					if got, _ := io.ReadAll(conn); strings.Contains(string(got), "secret") {
						t.Errorf("client %d was told %q", i, got)
					}
				}
			})
		}
	}
}

func serveOn(t *testing.T, device *slowDisk, model string) (*server.Server, <-chan error) {
	cfg, err := config.Load(config.Source{Args: []string{"--port", "auto", "--http-port", "auto", "--io-model", model}})
	must(t, err)
	fs := disktest.New()
	fs.Intercept(device.intercept)
	s, err := server.Open(t.Context(), server.Options{
		Config: cfg, Modules: enginetest.Modules(), Logger: slog.New(slog.DiscardHandler), Level: new(slog.LevelVar), FS: fs, Site: web.New,
	})
	must(t, err)
	ended := make(chan error, 1)
	go func() {
		defer close(ended)
		ended <- s.Run()
	}()
	t.Cleanup(func() {
		s.Stop()
		must(t, <-ended) // nil, too, if the test has taken the error
		s.Close()
	})
	return s, ended
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// send writes inline commands on a new connection.
func send(t *testing.T, s *server.Server, commands ...string) net.Conn {
	conn, err := net.Dial("tcp", s.Addr())
	must(t, err)
	t.Cleanup(func() { _ = conn.Close() })
	must(t, conn.SetDeadline(time.Now().Add(time.Minute)))
	write(t, conn, commands...)
	return conn
}

func write(t *testing.T, conn net.Conn, commands ...string) {
	_, err := io.WriteString(conn, strings.Join(commands, "\r\n")+"\r\n")
	must(t, err)
}

func awaitText(t *testing.T, conn net.Conn, want string) {
	t.Helper()
	for got, next := "", make([]byte, 1); !strings.HasSuffix(got, want); got += string(next) {
		if _, err := conn.Read(next); err != nil {
			t.Fatalf("got %q and %v, want %q", got, err, want)
		}
	}
}
