package listeners

import (
	"io"
	"log/slog"
	"net"
	"net/http"
	"os"
	"syscall"
	"testing"
	"time"
)

// failingListener fails with each of its errors, and then works.
type failingListener struct {
	net.Listener
	errors []syscall.Errno
}

func (l *failingListener) Accept() (net.Conn, error) {
	if len(l.errors) == 0 {
		return l.Listener.Accept()
	}
	err := l.errors[0]
	l.errors = l.errors[1:]
	return nil, &net.OpError{Op: "accept", Err: os.NewSyscallError("accept4", err)}
}

// Left to itself, net/http stops serving at any of these but the first.
func TestAFailedAcceptDoesNotCloseThePort(t *testing.T) {
	l, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	server := &http.Server{Handler: http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(w, "ok") })}
	defer func() { _ = server.Close() }()
	flaky := &failingListener{l, []syscall.Errno{syscall.EMFILE, syscall.ENOBUFS, syscall.EHOSTUNREACH}}
	go func() { _ = server.Serve(retryingListener{flaky, slog.New(slog.DiscardHandler)}) }()
	answer, err := (&http.Client{Timeout: time.Minute}).Get("http://" + l.Addr().String())
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = answer.Body.Close() }()
	if body, err := io.ReadAll(answer.Body); string(body) != "ok" {
		t.Errorf("got %q and %v", body, err)
	}
}
