package link

import (
	"context"
	"net"
	"sync/atomic"
	"time"

	"github.com/redis/go-redis/v9"
	"github.com/redis/go-redis/v9/maintnotifications"
)

const (
	// MaxBlock is the longest that a read waits for messages. Silence for much longer means trouble.
	MaxBlock = 2 * time.Second

	// minReadTimeout is the least silence, beyond MaxBlock, after which a connection is given up.
	minReadTimeout = 5 * time.Second
)

// Conn is a connection of our own, which speaks RESP2 and times out only for lack of progress. Blocking reads always
// use one: in the application's pool they could starve other commands, and could not be interrupted.
// One goroutine at a time may call Send and Close.
type Conn struct {
	link   *Link
	client *redis.Client
	socket atomic.Pointer[watchedConn]

	// These are set when it is left idle in its link.
	idleTimer *time.Timer
	bypasses  int64 // the route's count of bypasses
}

// NewConn returns a connection that is made when first used.
func (l *Link) NewConn() *Conn { return &Conn{link: l} }

// Send runs commands at most once. It returns as soon as ctx ends.
func (c *Conn) Send(ctx context.Context, commands ...Command) []*redis.Cmd {
	return c.run(ctx, (*redis.Client).Pipeline, commands)
}

func (c *Conn) run(ctx context.Context, open func(*redis.Client) redis.Pipeliner, commands []Command) []*redis.Cmd {
	if c.client == nil {
		c.client = redis.NewClient(c.link.options(c.dial))
	}
	client := c.client
	stopWatching := context.AfterFunc(ctx, func() { _ = client.Close() })
	results := send(ctx, open(client), commands...)
	if socket := c.socket.Load(); socket != nil {
		socket.endReply()
	}
	interrupted := !stopWatching() // The client has been closed under the commands.
	if interrupted || Transient(Failure(results)) {
		c.Close()
	}
	for _, result := range results {
		if interrupted && Uncertain(result.Err()) {
			result.SetErr(ctx.Err())
		}
	}
	return results
}

func (c *Conn) dial(ctx context.Context) (net.Conn, error) {
	socket, err := c.link.dialWatched(ctx)
	if err != nil {
		return nil, err
	}
	c.socket.Store(socket)
	return socket.forPool(), nil
}

// ReplyBegan returns when the first byte of the latest reply came, and whether more of it is to come. Any goroutine may call it.
func (c *Conn) ReplyBegan() (at time.Time, arriving bool) {
	if socket := c.socket.Load(); socket != nil {
		return socket.replyBegan()
	}
	return time.Now(), false
}

// Close ends the connection. The next Send makes another.
func (c *Conn) Close() {
	if c.client != nil {
		_ = c.client.Close() // nothing is buffered
		c.client = nil
	}
}

// NewClient returns a client whose connections are made and watched as a Conn's is. It has the parent's
// pool size and timeouts, each of which is then the longest time without progress. The caller closes it.
func (l *Link) NewClient() *redis.Client {
	parent := l.parent.Options()
	o := l.options(l.dialForPool)
	o.PoolSize, o.ReadTimeout, o.WriteTimeout = parent.PoolSize, parent.ReadTimeout, parent.WriteTimeout
	o.ContextTimeoutEnabled = parent.ContextTimeoutEnabled
	return redis.NewClient(o)
}

func (l *Link) dialForPool(ctx context.Context) (net.Conn, error) {
	socket, err := l.dialWatched(ctx)
	if err != nil {
		return nil, err
	}
	return socket.forPool(), nil
}

// options are those of a client with one connection, and the parent's credentials.
func (l *Link) options(dial func(context.Context) (net.Conn, error)) *redis.Options {
	o := l.parent.Options()
	return &redis.Options{
		Network: o.Network, Addr: o.Addr, DialTimeout: o.DialTimeout,
		Dialer:    func(ctx context.Context, _, _ string) (net.Conn, error) { return dial(ctx) },
		OnConnect: o.OnConnect, ClientName: o.ClientName, DB: o.DB, Username: o.Username, Password: o.Password,
		CredentialsProvider: o.CredentialsProvider, CredentialsProviderContext: o.CredentialsProviderContext,
		StreamingCredentialsProvider: o.StreamingCredentialsProvider,

		Protocol: 2, DisableIdentity: true, PoolSize: 1, PipelinePoolSize: -1, DialerRetries: 1, MaxRetries: -1,
		MaintNotificationsConfig: &maintnotifications.Config{Mode: maintnotifications.ModeDisabled},
		ReadTimeout:              MaxBlock + max(o.ReadTimeout, minReadTimeout),
	}
}
