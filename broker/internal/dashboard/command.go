package dashboard

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"mime"
	"net"
	"net/http"
	"slices"
	"strings"

	"github.com/millrace-mq/millrace/broker/internal/inprocess"
	"github.com/millrace-mq/millrace/broker/internal/server"
	"github.com/millrace-mq/millrace/internal/client/link"
)

const (
	maxRequestBytes = 4 << 20
	maxReplyBytes   = 64 << 20
	// maxShownBytes is how much of one value a browser is sent.
	maxShownBytes = 32 << 10
)

// The commands that the dashboard uses. None of them blocks, or changes the connection.
var (
	reads   = []string{"xrange", "xrevrange", "xpending", "xinfo", "xschedule list", "lrange"}
	actions = []string{"xadd", "xdel", "xgroup policy", "xgroup destroy", "xredrive", "xschedule del", "lpush", "rpush", "del"}
)

var errTooLarge = fmt.Errorf("the reply is over %d MiB, which is too much to show", maxReplyBytes>>20)

type request struct {
	DB    int
	Words []string
}

// Command runs one command on a new connection, logged in as the caller, so that ACLs apply as they do to any client.
func (d *Dashboard) Command(w http.ResponseWriter, r *http.Request, v *server.Caller) error {
	// Another site cannot make a browser send this content type without a CORS preflight.
	if media, _, _ := mime.ParseMediaType(r.Header.Get("Content-Type")); media != "application/json" {
		return refuse(w, http.StatusUnsupportedMediaType, "the body must be application/json")
	}
	req, err := readRequest(http.MaxBytesReader(w, r.Body, maxRequestBytes))
	if err != nil {
		return refuse(w, http.StatusBadRequest, err.Error())
	}
	switch {
	case isAmong(req.Words, reads):
	case !isAmong(req.Words, actions):
		return refuse(w, http.StatusForbidden, fmt.Sprintf("the dashboard does not run %.40q", req.Words[0]))
	case v.Settings.HTTPReadOnly:
		return refuse(w, http.StatusForbidden, "the dashboard is read-only: see the setting http-read-only")
	default:
		defer d.taker.Forget()
	}
	reply, err := d.run(r.Context(), v, req)
	switch {
	case link.IsReply(err):
		return refuse(w, http.StatusUnprocessableEntity, err.Error())
	case errors.Is(err, errTooLarge):
		return refuse(w, http.StatusInsufficientStorage, errTooLarge.Error())
	case err != nil:
		return err
	}
	return sendJSON(w, jsonOf(reply))
}

func readRequest(body io.Reader) (req request, err error) {
	if err := json.NewDecoder(body).Decode(&req); err != nil {
		return req, fmt.Errorf("the request cannot be read: %w", err)
	}
	if len(req.Words) < 2 {
		return req, errors.New("a command needs a name and arguments")
	}
	for i, word := range req.Words {
		raw, ok := narrow(word)
		if !ok {
			return req, errors.New("a word must have one character for each byte")
		}
		req.Words[i] = raw
	}
	return req, checkDB(req.DB)
}

func isAmong(words, names []string) bool {
	return slices.ContainsFunc(names, func(name string) bool {
		first, second, _ := strings.Cut(name, " ")
		return strings.EqualFold(words[0], first) && (second == "" || strings.EqualFold(words[1], second))
	})
}

func (d *Dashboard) run(ctx context.Context, v *server.Caller, req request) (reply any, err error) {
	conn, err := d.server.Connect(ctx, v.Addr, false)
	if err != nil {
		return nil, err
	}
	client := inprocess.NewClient(&limitedConn{Conn: conn, left: maxReplyBytes})
	defer client.Close()
	// Each step waits for the last, so that nothing runs as the wrong user or in the wrong database.
	for _, step := range stepsOf(req, v.Login) {
		reply, err = client.Do(ctx, step...).Result()
		if err == nil {
			continue
		}
		if ctx.Err() == nil && !link.IsReply(err) {
			err = fmt.Errorf("the broker closed the connection before it answered: %w", err)
		}
		return nil, err
	}
	return reply, nil
}

// stepsOf returns the commands that prepare a new connection, and then the request's own.
func stepsOf(req request, login *server.Login) []link.Command {
	hello := link.Command{"HELLO", 3, "SETNAME", "dashboard"}
	if login != nil {
		hello = append(hello, "AUTH", login.User, login.Password)
	}
	steps := []link.Command{hello}
	if req.DB != 0 {
		steps = append(steps, link.Command{"SELECT", req.DB})
	}
	var command link.Command
	for _, word := range req.Words {
		command = append(command, word)
	}
	return append(steps, command)
}

// limitedConn fails with errTooLarge once so many bytes have been read from it.
type limitedConn struct {
	net.Conn
	left int
}

func (c *limitedConn) Read(p []byte) (int, error) {
	if c.left <= 0 {
		return 0, errTooLarge
	}
	n, err := c.Conn.Read(p)
	c.left -= n
	return n, err
}

// clipped stands for a value that is too long to show.
type clipped struct {
	Head string
	Size int
}

// jsonOf returns what encoding/json should write for a reply.
func jsonOf(reply any) any {
	switch reply := reply.(type) {
	case nil, int64:
		return reply
	case map[any]any:
		object := make(map[string]any, len(reply))
		for name, value := range reply {
			object[fmt.Sprint(name)] = jsonOf(value)
		}
		return object
	case []any:
		array := make([]any, len(reply))
		for i, item := range reply {
			array[i] = jsonOf(item)
		}
		return array
	case string:
		if len(reply) > maxShownBytes {
			return clipped{widen(reply[:maxShownBytes]), len(reply)}
		}
		return widen(reply)
	}
	return fmt.Sprint(reply)
}
