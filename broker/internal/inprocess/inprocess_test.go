package inprocess

import (
	"context"
	"errors"
	"io"
	"net"
	"os"
	"reflect"
	"sync/atomic"
	"testing"

	"github.com/redis/go-redis/v9"

	"github.com/millrace-mq/millrace/internal/client/link"
	"github.com/millrace-mq/millrace/internal/formats/resp"
)

type countingLogger struct{ lines atomic.Int64 }

func (l *countingLogger) Printf(context.Context, string, ...any) { l.lines.Add(1) }

var logger countingLogger

func TestMain(m *testing.M) {
	redis.SetLogger(&logger)
	os.Exit(m.Run())
}

// connect returns a client whose peer runs serve and then hangs up. The test fails if go-redis logs anything.
func connect(t *testing.T, serve func(net.Conn)) *Client {
	near, far := net.Pipe()
	served := make(chan struct{})
	go func() {
		defer close(served)
		serve(far)
		_ = far.Close()
	}()
	client := NewClient(near)
	t.Cleanup(func() {
		client.Close()
		<-served
		if n := logger.lines.Swap(0); n > 0 {
			t.Errorf("go-redis logged %d lines", n)
		}
	})
	return client
}

// expect reads exactly one command.
func expect(t *testing.T, conn net.Conn, words ...string) {
	var want resp.Writer
	want.Strings(words...)
	got := make([]byte, want.Len())
	if _, err := io.ReadFull(conn, got); err != nil || string(got) != string(want.Bytes()) {
		t.Errorf("the broker read %q, %v; want %q", got, err, want.Bytes())
	}
}

func TestTheBrokerSeesOnlyTheCallersCommands(t *testing.T) {
	const binary = "\x00\xff\r\n"
	client := connect(t, func(conn net.Conn) {
		expect(t, conn, "HELLO", "3")
		_, _ = io.WriteString(conn, "%1\r\n+proto\r\n:3\r\n")
		expect(t, conn, "ECHO", binary)
		_, _ = io.WriteString(conn, "$4\r\n"+binary+"\r\n")
		expect(t, conn, "GET", "missing")
		_, _ = io.WriteString(conn, "_\r\n")
		if rest, _ := io.ReadAll(conn); len(rest) > 0 {
			t.Errorf("the broker also read %q", rest)
		}
	})
	for _, step := range []struct {
		words []any
		want  any
	}{
		{[]any{"HELLO", 3}, map[any]any{"proto": int64(3)}},
		{[]any{"ECHO", binary}, binary},
		{[]any{"GET", "missing"}, nil},
	} {
		if got, err := client.Do(t.Context(), step.words...).Result(); err != nil || !reflect.DeepEqual(got, step.want) {
			t.Errorf("%q gave %#v, %v; want %#v", step.words, got, err, step.want)
		}
	}
}

func TestOnlyACommandThatWasNotReadIsNotSent(t *testing.T) {
	client := connect(t, func(conn net.Conn) { expect(t, conn, "INCR", "n") })
	if err := client.Do(t.Context(), "INCR", "n").Err(); err == nil || errors.Is(err, ErrNotSent) {
		t.Errorf("a command whose reply was lost gave %v", err)
	}
	if err := client.Do(t.Context(), "INCR", "n").Err(); !errors.Is(err, ErrNotSent) {
		t.Errorf("a command on a closed connection gave %v", err)
	}
}

func TestARefusalIsNotRetried(t *testing.T) {
	client := connect(t, func(conn net.Conn) {
		expect(t, conn, "INCR", "n")
		_, _ = io.WriteString(conn, "-LOADING not yet\r\n")
		expect(t, conn, "INCR", "m")
		_, _ = io.WriteString(conn, "-READONLY not here\r\n")
	})
	if err := client.Do(t.Context(), "INCR", "n").Err(); !link.Refused(err, "LOADING") {
		t.Errorf("got %v, want LOADING", err)
	}
	if err := client.Do(t.Context(), "INCR", "m").Err(); !link.Refused(err, "READONLY") {
		t.Errorf("got %v, want READONLY", err)
	}
	if err := client.Do(t.Context(), "PING").Err(); !errors.Is(err, ErrNotSent) {
		t.Errorf("after READONLY got %v, want ErrNotSent", err)
	}
}

func TestABlockingReadEndsWithItsContext(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	client := connect(t, func(conn net.Conn) {
		expect(t, conn, "BLPOP", "list", "0")
		cancel()
		_, _ = io.Copy(io.Discard, conn)
	})
	if err := client.Do(ctx, "BLPOP", "list", 0).Err(); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v, want the context's error", err)
	}
}
