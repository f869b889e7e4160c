package harness

import (
	"errors"
	"fmt"
	"io"
	"net"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/millrace-mq/millrace/internal/formats/resp"
)

const readBytes = 64 << 10

// Client is a plain connection that neither retries nor interprets replies.
// Try, Exchange, Send and Receive return their errors, so any goroutine may use them; the other methods end the T.
type Client struct {
	Conn net.Conn

	t      T
	unread []byte // replies point into what lies before it, so that is never reused
}

// Dial connects to addr until t ends.
func Dial(t T, addr string) *Client {
	t.Helper()
	conn, err := net.DialTimeout("tcp", addr, Patience)
	must(t, err)
	return NewClient(t, conn)
}

// NewClient takes over a connection of any kind until t ends.
func NewClient(t T, conn net.Conn) *Client {
	t.Cleanup(func() { _ = conn.Close() }) // not the client's Close, which would keep its buffer until then
	return &Client{Conn: conn, t: t}
}

// Close ends the connection.
func (c *Client) Close() {
	_ = c.Conn.Close() // nothing is buffered, and closing twice is harmless
}

// Send writes commands in one piece, without waiting for their replies.
func (c *Client) Send(commands ...[]string) error {
	var w resp.Writer
	for _, words := range commands {
		w.Strings(words...)
	}
	if err := c.Conn.SetWriteDeadline(time.Now().Add(Patience)); err != nil {
		return err
	}
	_, err := c.Conn.Write(w.Bytes())
	return err
}

// Receive reads the next reply or push. An error reply is a reply, not an error.
func (c *Client) Receive() (resp.Reply, error) {
	reply, _, err := c.ReceiveRaw()
	return reply, err
}

// ReceiveRaw is Receive that also returns the reply's bytes.
func (c *Client) ReceiveRaw() (resp.Reply, []byte, error) {
	for {
		reply, rest, err := resp.ParseReply(c.unread)
		if err == nil {
			raw := c.unread[:len(c.unread)-len(rest)]
			c.unread = rest
			return reply, raw, nil
		}
		if !errors.Is(err, io.ErrUnexpectedEOF) {
			return resp.Reply{}, nil, err
		}
		if err := c.fill(); err != nil {
			return resp.Reply{}, nil, err
		}
	}
}

func (c *Client) fill() error {
	if len(c.unread) == cap(c.unread) {
		c.unread = slices.Grow(c.unread, max(readBytes, len(c.unread)))
	}
	if err := c.Conn.SetReadDeadline(time.Now().Add(Patience)); err != nil {
		return err
	}
	n, err := c.Conn.Read(c.unread[len(c.unread):cap(c.unread)])
	c.unread = c.unread[:len(c.unread)+n]
	return err
}

// Try sends one command and reads its reply.
func (c *Client) Try(words ...string) (resp.Reply, error) {
	if err := c.Send(words); err != nil {
		return resp.Reply{}, err
	}
	return c.Receive()
}

// Exchange sends commands and returns the last one's reply. If that takes longer than timeout, it hangs up.
func (c *Client) Exchange(timeout time.Duration, commands ...[]string) (reply resp.Reply, err error) {
	defer time.AfterFunc(timeout, c.Close).Stop()
	err = c.Send(commands...)
	for i := 0; i < len(commands) && err == nil; i++ {
		reply, err = c.Receive()
	}
	return reply, err
}

// Do sends one command and returns its reply, which may be an error reply.
func (c *Client) Do(words ...string) resp.Reply {
	c.t.Helper()
	reply, err := c.Try(words...)
	if err != nil {
		c.t.Fatalf("%s: %v", words[0], err)
	}
	return reply
}

// Must is Do for a command that has to succeed.
func (c *Client) Must(words ...string) resp.Reply {
	c.t.Helper()
	reply := c.Do(words...)
	if reply.Kind == resp.KindError {
		c.t.Fatalf("%s: %q", words[0], reply.Text)
	}
	return reply
}

// Info returns one field of INFO.
func (c *Client) Info(field string) string {
	c.t.Helper()
	for line := range strings.Lines(string(c.Must("INFO", "everything").Text)) {
		if value, found := strings.CutPrefix(line, field+":"); found {
			return strings.TrimSpace(value)
		}
	}
	c.t.Fatalf("INFO has no field %s", field)
	return ""
}

// Render writes a reply on one line, so that different replies read differently:
// OK, -ERR text, 1, "bulk", nil, [array], %[map], ~[set], ,1.5.
func Render(r resp.Reply) string {
	switch r.Kind {
	case resp.KindNull:
		return "nil"
	case resp.KindStatus:
		return string(r.Text)
	case resp.KindInt:
		return strconv.FormatInt(r.Int, 10)
	case resp.KindBulk:
		return string(resp.AppendQuoted(nil, r.Text))
	case resp.KindArray, resp.KindMap, resp.KindSet, resp.KindPush:
		items := make([]string, len(r.Items))
		for i, item := range r.Items {
			items[i] = Render(item)
		}
		return strings.TrimPrefix(fmt.Sprintf("%c[%s]", r.Kind, strings.Join(items, " ")), "*")
	}
	return string(r.Kind) + string(r.Text)
}
