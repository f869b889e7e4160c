package monitoring_test

import (
	"net/http"
	"strings"
	"testing"
)

func TestTheDashboardSendsOnlyALoginAndItsCommand(t *testing.T) {
	t.Parallel()
	s := start(t)
	c := s.Client()
	c.Must("XADD", "jobs", "1-0", "a", "\x00\xff")
	c.Must("CONFIG", "RESETSTAT")
	page := s.Browser().Post("/api/command", `{"Words": ["XRANGE", "jobs", "-", "+"]}`)
	if want := `[["1-0",["a","\u0000ÿ"]]]`; strings.TrimSpace(page.Body) != want {
		t.Errorf("got %d %s, want %s", page.Status, page.Body, want)
	}
	stats := string(c.Must("INFO", "commandstats").Text)
	if strings.Count(stats, "cmdstat_") != 3 || !strings.Contains(stats, "cmdstat_hello:calls=1,") || !strings.Contains(stats, "cmdstat_xrange:calls=1,") {
		t.Errorf("want one HELLO and one XRANGE beside CONFIG RESETSTAT:\n%s", stats)
	}
}

func TestTheDashboardRefusesAHugeReply(t *testing.T) {
	t.Parallel()
	s := start(t, "--appendonly", "no", "--save", "")
	repeat(s.Client(), 65, `'RPUSH', 'big', string.rep('x', 1048576)`)
	page := s.Browser().Post("/api/command", `{"Words": ["LRANGE", "big", "0", "-1"]}`)
	if page.Status != http.StatusInsufficientStorage || !strings.HasPrefix(page.Body, "the reply is over 64 MiB") {
		t.Errorf("got %d %.100s", page.Status, page.Body)
	}
	page = s.Browser().Post("/api/command", `{"Words": ["LRANGE", "big", "0", "0"]}`)
	if page.Status != http.StatusOK || !strings.Contains(page.Body, `"Size":1048576`) {
		t.Errorf("one element gave %d %.100s", page.Status, page.Body)
	}
}
