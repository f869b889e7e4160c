package access_test

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"net"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/millrace-mq/millrace/test/internal/harness"
)

const (
	publishing = `{"Words": ["XADD", "jobs", "*", "a", "1"]}`
	reading    = `{"Words": ["XRANGE", "jobs", "-", "+"]}`
)

func httpSuite(t *testing.T) suite {
	t.Parallel()
	return suite{t, harness.IOModels()[0]}
}

func (t suite) answers(page harness.Page, status int, text string) {
	t.Helper()
	if page.Status != status || !strings.Contains(page.Body, text) {
		t.Errorf("got %d %.300s, want %d with %q", page.Status, page.Body, status, text)
	}
}

// gates checks every guarded path, and that the health checks are outside the guard.
func (t suite) gates(b *harness.Browser, status int, text string) {
	t.Helper()
	for _, path := range []string{"/", "/assets/app.js", "/metrics", "/api/node", "/api/overview"} {
		t.answers(b.Get(path), status, text)
	}
	t.answers(b.Post("/api/command", reading), status, text)
	t.answers(b.Get("/healthz"), http.StatusOK, "ok")
	t.answers(b.Get("/readyz"), http.StatusOK, "ok")
}

func TestHTTPPassword(test *testing.T) {
	t := httpSuite(test)
	s := t.start("--http-port", "auto", "--requirepass", "pw")
	b, admin := s.Browser(), t.login(s, "pw")
	t.gates(b, http.StatusUnauthorized, "password")
	if got := b.Get("/").Header.Get("WWW-Authenticate"); !strings.HasPrefix(got, "Basic ") {
		t.Errorf("the challenge is %q", got)
	}
	t.talk(admin, "ACL LOG => []")
	b.User, b.Password = "default", "wrong"
	t.gates(b, http.StatusUnauthorized, "password")
	t.talk(admin, `ACL LOG => [["count" 6 "reason" "auth" ...`)
	b.Password = "pw"
	t.gates(b, http.StatusOK, "")
	t.talk(admin, "CONFIG SET requirepass other")
	t.gates(b, http.StatusUnauthorized, "password")
}

func TestHTTPUsersSeeAndChangeOnlyWhatTheyMay(test *testing.T) {
	t := httpSuite(test)
	s := t.start("--http-port", "auto", "--requirepass", "pw")
	admin, b := t.login(s, "pw"), s.Browser()
	t.talk(admin, `
		ACL SETUSER ann on >a %R~jobs %W~private +@stream
		ACL SETUSER bob on >b ~* +ping
		XGROUP CREATE jobs g 0 MKSTREAM
		XGROUP POLICY jobs g DEADLETTER letters
		XADD letters * a 1
		XADD private * a 1`)
	b.User, b.Password = "ann", "a"
	for _, path := range []string{"/metrics", "/api/overview", "/api/overview?search=private"} {
		if page := b.Get(path); strings.Contains(page.Body, "private") || strings.Contains(page.Body, "millrace_clients") {
			t.Errorf("%s shows too much:\n%s", path, page.Body)
		}
	}
	t.answers(b.Get("/metrics"), http.StatusOK, `millrace_group_dead_letters{db="0",group="g",stream="jobs"} 0`)
	t.answers(b.Get("/api/overview"), http.StatusOK, `"Totals":{"Streams":1,`)
	t.answers(b.Get("/api/node"), http.StatusOK, `"Info":null`)
	t.answers(b.Get("/api/queue?db=0&key=jobs"), http.StatusOK, `"DeadLetters":0,"LimitedBy"`)
	t.answers(b.Get("/api/queue?db=0&key=private"), http.StatusForbidden, "may not read")
	t.answers(b.Post("/api/command", reading), http.StatusOK, "[]")
	t.answers(b.Post("/api/command", publishing), http.StatusUnprocessableEntity, "NOPERM")
	// If it cannot reach the database that was meant, it must not act on another.
	t.answers(b.Post("/api/command", `{"DB": 1, "Words": ["XADD", "private", "*", "a", "1"]}`), http.StatusUnprocessableEntity, "'select'")
	t.talk(admin, "XLEN jobs => 0\nXLEN private => 1")
	t.talk(t.login(s, "ann", "a"), `QSCAN 0 COUNT 100 => ["0" [["key" "jobs" ... "dead-letters" 0 "limited-by" "" "fault" "" "stuck" 0 "trouble" ""]]]]]`)

	b.User, b.Password = "bob", "b"
	for _, path := range []string{"/metrics", "/api/overview", "/api/queue?db=0&key=jobs"} {
		t.answers(b.Get(path), http.StatusForbidden, "QSCAN")
	}
}

func TestHTTPProtectedMode(test *testing.T) {
	t := httpSuite(test)
	s := t.start("--http-port", "auto")
	b := s.Browser()
	_ = t.dialAsOutsider(s.Addr()).Close() // skips the test where it must
	b.Transport.DialContext = func(_ context.Context, _, addr string) (net.Conn, error) { return t.dialAsOutsider(addr), nil }
	t.gates(b, http.StatusForbidden, "protected mode")
	t.talk(s.Client(), "CONFIG SET protected-mode no")
	t.gates(b, http.StatusOK, "")
}

func TestHTTPHostNames(test *testing.T) {
	t := httpSuite(test)
	s := t.start("--http-port", "auto")
	b, c := s.Browser(), s.Client()
	for _, b.Host = range []string{"localhost:1", "LOCALHOST.", "[::1]:1"} {
		t.gates(b, http.StatusOK, "")
	}
	for _, b.Host = range []string{"localhost.example", "127.0.0.1.example", "queues.example:1"} {
		t.gates(b, http.StatusForbidden, "http-hosts")
	}
	t.talk(c, "CONFIG SET http-hosts queues.example")
	t.gates(b, http.StatusOK, "")
	t.talk(c, "CONFIG SET http-hosts queues.example:1 => -ERR ...without a scheme or port\nCONFIG SET requirepass pw")
	b.Host, b.Password = "discovered.example", "pw"
	t.answers(b.Get("/metrics"), http.StatusOK, "millrace_")
	t.answers(b.Get("/"), http.StatusForbidden, "http-hosts")
}

func TestHTTPCommandsAreGuarded(test *testing.T) {
	t := httpSuite(test)
	s := t.start("--http-port", "auto")
	for name, value := range map[string]string{"Origin": "http://other.example", "Sec-Fetch-Site": "same-site", "Content-Type": "text/plain"} {
		b := s.Browser()
		b.Header.Set(name, value)
		if page := b.Post("/api/command", publishing); page.Status != http.StatusForbidden && page.Status != http.StatusUnsupportedMediaType {
			t.Errorf("%s: %s got %d", name, value, page.Status)
		}
	}
	b, c := s.Browser(), s.Client()
	t.answers(b.Get("/api/command"), http.StatusMethodNotAllowed, "")
	t.answers(b.Post("/api/command", `{"Words": ["CONFIG", "SET", "http-read-only", "no"]}`), http.StatusForbidden, "does not run")
	t.answers(b.Post("/api/command", `{"Words": ["XGROUP", "CREATE", "jobs", "g", "0", "MKSTREAM"]}`), http.StatusForbidden, "does not run")
	for body, why := range map[string]string{
		`{"Words": [`: "cannot be read", `{"Words": ["DEL"]}`: "arguments", `{"Words": ["DEL", "€"]}`: "each byte", `{"DB": 16, "Words": ["DEL", "k"]}`: "database",
	} {
		t.answers(b.Post("/api/command", body), http.StatusBadRequest, why)
	}
	t.talk(c, "CONFIG SET http-read-only yes")
	t.answers(b.Post("/api/command", publishing), http.StatusForbidden, "read-only")
	t.answers(b.Post("/api/command", reading), http.StatusOK, "[]")
	t.talk(c, "DBSIZE => 0\nCONFIG SET http-read-only no")
	t.answers(b.Post("/api/command", publishing), http.StatusOK, "-0")
	if policy := b.Get("/").Header.Get("Content-Security-Policy"); !matches("default-src 'none'; script-src 'self';...frame-ancestors 'none'...", policy) {
		t.Errorf("the policy is %q", policy)
	}
}

func TestHTTPS(test *testing.T) {
	t := httpSuite(test)
	s := t.startSecured("--http-port", "auto")
	b := s.server.Browser()
	config := &tls.Config{RootCAs: x509.NewCertPool()}
	config.RootCAs.AddCert(s.authority.Leaf)
	b.Transport.TLSClientConfig = config
	t.gates(b, http.StatusForbidden, "certificate")
	config.Certificates = []tls.Certificate{*harness.Issue(t, "client", s.authority, time.Hour)}
	t.gates(b, http.StatusOK, "")
	config.Certificates = nil
	t.talk(s.server.Client(), "CONFIG SET tls-auth-clients no")
	t.gates(b, http.StatusOK, "")
	b.URL = strings.Replace(b.URL, "https:", "http:", 1)
	t.answers(b.Get("/healthz"), http.StatusBadRequest, "HTTPS")

	t.gates(t.startSecured("--http-port", "auto", "--http-tls", "no").server.Browser(), http.StatusOK, "")
}
