package enginetest

import (
	"strconv"
	"strings"

	"github.com/millrace-mq/millrace/engine"
	"github.com/millrace-mq/millrace/internal/formats/resp"
)

// Client is one session.
type Client struct {
	Session *engine.Session

	kit    *Kit
	unread []byte
}

// Client returns the client of that name, connecting it if need be.
func (k *Kit) Client(name string) *Client {
	if k.clients[name] == nil {
		k.clients[name] = k.connect()
	}
	return k.clients[name]
}

func (k *Kit) connect() *Client {
	c := &Client{Session: k.Engine.Connect(func() {}), kit: k}
	c.Session.Addr = "127.0.0.1:" + strconv.FormatInt(c.Session.ID, 10)
	return c
}

// Disconnect makes the client of that name go away.
func (k *Kit) Disconnect(name string) {
	k.Engine.Reset(k.Client(name).Session)
	delete(k.clients, name)
}

// Send runs a command, and leaves any reply to Next.
func (c *Client) Send(words ...string) {
	c.kit.t.Helper()
	c.execute(words)
	c.kit.settle()
}

func (c *Client) execute(words []string) {
	c.kit.t.Helper()
	if c.Session.Waiting() {
		c.kit.t.Fatalf("%q was sent by a client that is blocked", words)
	}
	args := make([][]byte, len(words))
	for i, word := range words {
		args[i] = []byte(word)
	}
	c.kit.working = true
	c.kit.Engine.Execute(c.Session, args)
	c.kit.working = false
	for _, arg := range args {
		clear(arg) // as a read buffer would be reused
	}
	c.kit.Engine.FinishReads()
}

// Next returns the next reply or message, if there is one.
func (c *Client) Next() (resp.Reply, bool) {
	c.kit.t.Helper()
	if len(c.unread) == 0 {
		c.unread = c.Session.Out.Swap(nil)
		if len(c.unread) == 0 {
			return resp.Reply{}, false
		}
	}
	reply, rest, err := resp.ParseReply(c.unread)
	if err != nil {
		c.kit.t.Fatalf("malformed reply %.200q: %v", c.unread, err)
	}
	c.unread = rest
	return reply, true
}

// Do runs a command that must not block, and returns the reply, which may be an error.
func (c *Client) Do(words ...string) resp.Reply {
	c.kit.t.Helper()
	c.Send(words...)
	reply, ok := c.Next()
	if !ok {
		c.kit.t.Fatalf("%q has no reply", words)
	}
	return reply
}

// Render writes a reply on one line: OK, -ERR text, 1, "bulk", nil, [array], {map}, 1.5.
// Sets and pushes read as arrays, and RESP3's booleans as t and f.
func Render(r resp.Reply) string {
	switch r.Kind {
	case resp.KindNull:
		return "nil"
	case resp.KindError:
		return "-" + string(r.Text)
	case resp.KindBulk, resp.KindVerbatim:
		return strconv.Quote(string(r.Text))
	case resp.KindArray, resp.KindSet, resp.KindPush:
		return "[" + renderItems(r.Items) + "]"
	case resp.KindMap:
		return "{" + renderItems(r.Items) + "}"
	}
	return string(r.Text)
}

func renderItems(items []resp.Reply) string {
	parts := make([]string, len(items))
	for i, item := range items {
		parts[i] = Render(item)
	}
	return strings.Join(parts, " ")
}
