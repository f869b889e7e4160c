package server_test

import (
	"io"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/millrace-mq/millrace/test/kit/disktest"
)

func TestNoFigureLeavesBeforeItsSync(t *testing.T) {
	for name, outcome := range map[string]error{"synced": nil, "failed": disktest.ErrIO} {
		t.Run(name, func(t *testing.T) {
			device := &slowDisk{
				records: make(chan struct{}, 100), syncing: make(chan struct{}, 100), decided: make(chan struct{}), outcome: outcome,
			}
			s, ended := serveOn(t, device, "portable")
			get := func(path string) string {
				answer, err := (&http.Client{Timeout: time.Minute}).Get("http://" + s.HTTPAddr() + path)
				if err != nil {
					return ""
				}
				defer func() { _ = answer.Body.Close() }()
				body, _ := io.ReadAll(answer.Body)
				return string(body)
			}
			writer := send(t, s, "PING")
			for range 30 { // The broker learns how slow the disk is.
				write(t, writer, "SET k v")
				awaitText(t, writer, "+OK\r\n")
			}
			device.stuck.Store(true)
			write(t, writer, "RPUSH secret x")
			<-device.syncing

			paths, bodies := []string{"/metrics", "/api/overview", "/api/queue?db=0&key=secret"}, make(chan string, 3)
			for _, path := range paths {
				go func() { bodies <- get(path) }()
			}
			for range 100 { // Turns of the loop, in which those are served.
				if body := get("/readyz"); body != "ok\n" {
					t.Errorf("a health check was told %q", body)
				}
			}
			device.stuck.Store(false)
			close(device.decided)
			for range paths {
				if body := <-bodies; strings.Contains(body, "secret") != (outcome == nil) {
					t.Errorf("got %.200q", body)
				}
			}
			if outcome != nil {
				if err := <-ended; err == nil {
					t.Error("the server outlived a failed sync")
				}
			}
		})
	}
}
