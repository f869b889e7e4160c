package bridge

import (
	"context"
	"errors"
	"sync/atomic"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/millrace-mq/millrace/broker/internal/inprocess"
	"github.com/millrace-mq/millrace/internal/client/link"
)

var errBrokerClosed = errors.New("this broker closed the bridge's connection")

// brokerConn is one goroutine's connection to this broker. It connects when needed.
type brokerConn struct {
	connect Connect
	client  *inprocess.Client         // nil while there is no connection
	sentAt  atomic.Pointer[time.Time] // of the command that awaits its reply, or nil
}

// unanswered returns how long the present command has waited. Any goroutine may call it.
func (c *brokerConn) unanswered() time.Duration {
	if sentAt := c.sentAt.Load(); sentAt != nil {
		return time.Since(*sentAt)
	}
	return 0
}

// do runs a command at most once. A null reply is a nil value, and no error.
func (c *brokerConn) do(ctx context.Context, words ...any) *redis.Cmd {
	c.sentAt.Store(new(time.Now()))
	defer c.sentAt.Store(nil)
	if c.client != nil {
		result := c.client.Do(ctx, words...)
		if !errors.Is(result.Err(), inprocess.ErrNotSent) {
			return c.closeIfBroken(ctx, result)
		}
		c.close() // It was closed between two commands, as an idle one is.
	}
	if err := ctx.Err(); err != nil {
		return redis.NewCmdResult(nil, err)
	}
	conn, err := c.connect(ctx)
	if err != nil {
		return redis.NewCmdResult(nil, err)
	}
	c.client = inprocess.NewClient(conn)
	return c.closeIfBroken(ctx, c.client.Do(ctx, words...))
}

func (c *brokerConn) closeIfBroken(ctx context.Context, result *redis.Cmd) *redis.Cmd {
	if err := result.Err(); err == nil || link.IsReply(err) {
		return result
	}
	c.close()
	if ctx.Err() == nil {
		result.SetErr(errBrokerClosed)
	}
	return result
}

func (c *brokerConn) close() {
	if c.client != nil {
		c.client.Close()
		c.client = nil
	}
}
