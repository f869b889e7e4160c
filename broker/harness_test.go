package broker_test

import (
	"bufio"
	"errors"
	"io"
	"log/slog"
	"net"
	"strings"
	"testing"
	"time"

	"github.com/millrace-mq/millrace/broker"
	"github.com/millrace-mq/millrace/internal/formats/resp"
	"github.com/millrace-mq/millrace/test/kit/enginetest"
)

// eventTimeout is how long a test waits for an event before it fails.
const eventTimeout = time.Minute

// overBothPaths runs a test once for each io-model. start starts a broker with more flags.
func overBothPaths(t *testing.T, test func(t *testing.T, start func(flags ...string) *node)) {
	for _, model := range []string{"epoll", "portable"} {
		t.Run(model, func(t *testing.T) {
			test(t, func(flags ...string) *node { return startNode(t, t.TempDir(), append(flags, "--io-model", model)...) })
		})
	}
}

type node struct {
	*broker.Broker
	t   *testing.T
	dir string
}

func startNode(t *testing.T, dir string, flags ...string) *node {
	t.Helper()
	b, err := broker.Start(t.Context(), broker.Options{
		Args: append([]string{"--dir", dir, "--port", "auto"}, flags...), Logger: slog.New(slog.DiscardHandler),
	})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		if err := b.Close(); err != nil {
			t.Error(err)
		}
	})
	return &node{b, t, dir}
}

type conn struct {
	*net.TCPConn
	t      *testing.T
	reader *bufio.Reader
}

func (n *node) dial() *conn {
	n.t.Helper()
	c, err := net.Dial("tcp", n.Addr())
	if err == nil {
		err = c.SetDeadline(time.Now().Add(eventTimeout))
	}
	if err != nil {
		n.t.Fatal(err)
	}
	n.t.Cleanup(func() { _ = c.Close() })
	return &conn{c.(*net.TCPConn), n.t, bufio.NewReader(c)}
}

func (c *conn) send(text string) {
	c.t.Helper()
	if _, err := io.WriteString(c, text); err != nil {
		c.t.Fatal(err)
	}
}

// next returns the next reply as enginetest renders it, or "closed".
func (c *conn) next() string {
	c.t.Helper()
	var got []byte
	for {
		line, err := c.reader.ReadBytes('\n')
		if timeout, ok := errors.AsType[net.Error](err); ok && timeout.Timeout() {
			c.t.Fatalf("no reply after %.100q", got)
		} else if err != nil {
			return "closed"
		}
		got = append(got, line...)
		if reply, _, err := resp.ParseReply(got); err == nil {
			return enginetest.Render(reply)
		}
	}
}

// want checks that the next replies begin with these texts.
func (c *conn) want(replies ...string) {
	c.t.Helper()
	for _, want := range replies {
		if got := c.next(); !strings.HasPrefix(got, want) {
			c.t.Fatalf("got %.200s, want %s", got, want)
		}
	}
}

func (c *conn) do(line string, replies ...string) {
	c.t.Helper()
	c.send(line + "\r\n")
	c.want(replies...)
}

func (c *conn) ask(line string) string {
	c.t.Helper()
	c.send(line + "\r\n")
	return c.next()
}

// await repeats a command until its reply holds the text.
func (c *conn) await(line, text string) {
	c.t.Helper()
	for !strings.Contains(c.ask(line), text) {
		time.Sleep(time.Millisecond) // The connection's deadline ends the wait.
	}
}

func array(words ...string) string {
	var w resp.Writer
	w.Strings(words...)
	return string(w.Bytes())
}
