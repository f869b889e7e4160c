// Package inprocess runs go-redis over a connection that the broker has made to itself, for the dashboard and the NATS bridge.
//
// The broker sees only the commands that the caller sends, each at most once. go-redis's handshake, retries and
// reconnection are all off: they would show in the statistics and in ACL LOG, repeat a write, or carry on as another user.
// go-redis also never has anything to log. Its logger is global, and belongs to the program that embeds the broker.
package inprocess

import (
	"context"
	"errors"
	"fmt"
	"net"

	"github.com/redis/go-redis/v9"
	"github.com/redis/go-redis/v9/maintnotifications"

	"github.com/millrace-mq/millrace/internal/client/link"
)

// bufferBytes is as much as the loop reads from a client in one turn. The connection has no buffer of its own.
const bufferBytes = 64 << 10

// ErrNotSent is wrapped by the error of a command that found the connection closed. It is safe to send again on another.
var ErrNotSent = errors.New("the command was not sent")

// Client is one connection, for one goroutine at a time. After any error but a reply it is of no more use.
type Client struct {
	conn   *countingConn
	client *redis.Client
}

// NewClient takes over conn. Close must follow.
func NewClient(conn net.Conn) *Client {
	c := &Client{conn: &countingConn{Conn: conn}}
	c.client = redis.NewClient(&redis.Options{
		// This dialer cannot fail, which go-redis would log. Once go-redis has closed conn, as it does after READONLY,
		// it gets the same one again, and the next command fails with ErrNotSent.
		Dialer:   func(context.Context, string, string) (net.Conn, error) { return c.conn, nil },
		PoolSize: 1, PipelinePoolSize: -1, ConnMaxIdleTime: -1, MaxRetries: -1,
		ReadTimeout: -2, WriteTimeout: -2, // no deadlines
		ReadBufferSize: bufferBytes, WriteBufferSize: bufferBytes,
		// With 3 it would look for pushes, and log a failure to read them. It can still parse RESP3 after a caller's HELLO 3.
		Protocol: 2, DisableIdentity: true,
		MaintNotificationsConfig: &maintnotifications.Config{Mode: maintnotifications.ModeDisabled},
	})
	c.client.AddHook(skipHandshake{})
	return c
}

// Do runs a command. A null reply is a nil value, and no error. If ctx ends, Do closes the connection and returns at once.
func (c *Client) Do(ctx context.Context, words ...any) *redis.Cmd {
	if err := ctx.Err(); err != nil {
		return redis.NewCmdResult(nil, err)
	}
	defer context.AfterFunc(ctx, func() { _ = c.conn.Close() })()
	writtenBefore := c.conn.written
	result := c.client.Do(context.WithoutCancel(ctx), words...)
	switch err := result.Err(); {
	case errors.Is(err, redis.Nil):
		result.SetErr(nil)
	case err == nil || link.IsReply(err):
	case ctx.Err() != nil:
		result.SetErr(ctx.Err())
	case c.conn.written == writtenBefore:
		result.SetErr(fmt.Errorf("%w: %w", ErrNotSent, err))
	}
	return result
}

// Close ends the connection.
func (c *Client) Close() {
	_ = c.client.Close()
	_ = c.conn.Close() // go-redis has it only from the first command on.
}

// countingConn counts the bytes that the broker has taken.
type countingConn struct {
	net.Conn
	written int64
}

func (c *countingConn) Write(p []byte) (int, error) {
	n, err := c.Conn.Write(p)
	c.written += int64(n)
	return n, err
}

// skipHandshake drops the HELLO with which go-redis opens a connection, and for which it has no option.
// A caller's own HELLO gets through, since Do makes only commands of the type *redis.Cmd.
type skipHandshake struct{}

func (skipHandshake) ProcessHook(next redis.ProcessHook) redis.ProcessHook {
	return func(ctx context.Context, cmd redis.Cmder) error {
		if _, fromCaller := cmd.(*redis.Cmd); !fromCaller {
			return nil
		}
		return next(ctx, cmd)
	}
}

func (skipHandshake) DialHook(next redis.DialHook) redis.DialHook { return next }

func (skipHandshake) ProcessPipelineHook(next redis.ProcessPipelineHook) redis.ProcessPipelineHook {
	return next
}
