package bridge

import (
	"context"
	"errors"
	"io"
	"net"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/millrace-mq/millrace/internal/formats/resp"
)

const readBytes = 4 << 10

// local is one goroutine's connection to this broker. It connects when needed.
type local struct {
	connect Connect
	conn    net.Conn
	asked   atomic.Pointer[time.Time] // when the command that awaits its reply was sent, or nil
}

// unanswered returns how long the present command has waited. Any goroutine may call it.
func (l *local) unanswered() time.Duration {
	if asked := l.asked.Load(); asked != nil {
		return time.Since(*asked)
	}
	return 0
}

// refusal is an error reply.
type refusal string

func (r refusal) Error() string { return string(r) }

// isRefused tells an error reply from a broken connection.
func isRefused(err error) bool {
	_, ok := errors.AsType[refusal](err)
	return ok
}

func isRefusal(err error, code string) bool {
	r, ok := errors.AsType[refusal](err)
	return ok && strings.HasPrefix(string(r), code+" ")
}

func (l *local) do(ctx context.Context, words ...string) (resp.Reply, error) {
	var request resp.Writer
	request.Strings(words...)
	l.asked.Store(new(time.Now()))
	defer l.asked.Store(nil)
	wasOpen := l.conn != nil
	reply, sent, err := l.exchange(ctx, request.Bytes())
	if err != nil && wasOpen && !sent { // The broker has closed it meanwhile, as it does an idle one.
		reply, _, err = l.exchange(ctx, request.Bytes())
	}
	if err == nil && reply.Kind == resp.KindError {
		err = refusal(reply.Text)
	}
	return reply, err
}

func (l *local) exchange(ctx context.Context, request []byte) (reply resp.Reply, sent bool, err error) {
	if err := ctx.Err(); err != nil {
		return reply, false, err
	}
	if l.conn == nil {
		if l.conn, err = l.connect(ctx); err != nil {
			return reply, false, err
		}
	}
	conn := l.conn
	defer context.AfterFunc(ctx, func() { _ = conn.Close() })()
	n, err := conn.Write(request)
	if err == nil {
		reply, err = readReply(conn)
	}
	if err != nil {
		l.close()
		err = errors.New("this broker closed the bridge's connection")
	}
	return reply, n > 0, err
}

func readReply(conn net.Conn) (resp.Reply, error) {
	var input []byte
	for {
		input = slices.Grow(input, max(readBytes, len(input)))
		n, err := conn.Read(input[len(input):cap(input)])
		if err != nil {
			return resp.Reply{}, err
		}
		input = input[:len(input)+n]
		if reply, _, err := resp.ParseReply(input); !errors.Is(err, io.ErrUnexpectedEOF) {
			return reply, err
		}
	}
}

func (l *local) close() {
	if l.conn != nil {
		_ = l.conn.Close()
		l.conn = nil
	}
}
