package dashboard

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"mime"
	"net/http"
	"slices"
	"strconv"
	"strings"

	"github.com/millrace-mq/millrace/broker/internal/server"
	"github.com/millrace-mq/millrace/internal/formats/resp"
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

// Command runs one on a connection of the visitor's own, so that it is treated as any client's.
func (d *Dashboard) Command(w http.ResponseWriter, r *http.Request, v *server.Visitor) error {
	// No other site can make a browser send this type unasked.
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
	switch refused, isRefusal := errors.AsType[refusal](err); {
	case isRefusal:
		return refuse(w, http.StatusUnprocessableEntity, string(refused))
	case errors.Is(err, errTooLarge):
		return refuse(w, http.StatusInsufficientStorage, err.Error())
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
		var ok bool
		if req.Words[i], ok = narrow(word); !ok {
			return req, errors.New("a word must have one character for each byte")
		}
	}
	return req, checkDB(req.DB)
}

func isAmong(words, names []string) bool {
	return slices.ContainsFunc(names, func(name string) bool {
		first, second, _ := strings.Cut(name, " ")
		return strings.EqualFold(words[0], first) && (second == "" || strings.EqualFold(words[1], second))
	})
}

// refusal is an error reply.
type refusal string

func (r refusal) Error() string { return string(r) }

func (d *Dashboard) run(ctx context.Context, v *server.Visitor, req request) (reply resp.Reply, err error) {
	conn, err := d.server.Connect(ctx, v.Addr, false)
	if err != nil {
		return reply, err
	}
	defer func() { _ = conn.Close() }()
	defer context.AfterFunc(ctx, func() { _ = conn.Close() })()
	hello := []string{"HELLO", "3", "SETNAME", "dashboard"}
	if v.Login != nil {
		hello = append(hello, "AUTH", v.Login.User, v.Login.Password)
	}
	// Each step waits for the last, so that nothing runs as the wrong user or in the wrong database.
	steps := [][]string{hello}
	if req.DB != 0 {
		steps = append(steps, []string{"SELECT", strconv.Itoa(req.DB)})
	}
	for _, words := range append(steps, req.Words) {
		if reply, err = exchange(conn, words); err != nil {
			return reply, cmp.Or(ctx.Err(), err)
		}
	}
	return reply, nil
}

func exchange(conn io.ReadWriter, words []string) (resp.Reply, error) {
	var out resp.Writer
	out.Strings(words...)
	if _, err := conn.Write(out.Bytes()); err != nil {
		return resp.Reply{}, err
	}
	for got := []byte(nil); len(got) < maxReplyBytes; {
		got = slices.Grow(got, 64<<10)
		n, err := conn.Read(got[len(got):cap(got)])
		if err != nil {
			return resp.Reply{}, fmt.Errorf("the broker closed the connection before it answered: %w", err)
		}
		got = got[:len(got)+n]
		switch reply, _, err := resp.ParseReply(got); {
		case reply.Kind == resp.KindError:
			return reply, refusal(reply.Text)
		case !errors.Is(err, io.ErrUnexpectedEOF):
			return reply, err
		}
	}
	return resp.Reply{}, errTooLarge
}

// clipped stands for a value that is too long to show.
type clipped struct {
	Head string
	Size int
}

// jsonOf returns what encoding/json should write for a reply.
func jsonOf(r resp.Reply) any {
	switch r.Kind {
	case resp.KindNull:
		return nil
	case resp.KindInt:
		return r.Int
	case resp.KindMap:
		object := map[string]any{}
		for pair := range slices.Chunk(r.Items, 2) {
			object[string(pair[0].Text)] = jsonOf(pair[1])
		}
		return object
	case resp.KindArray:
		array := make([]any, len(r.Items))
		for i, item := range r.Items {
			array[i] = jsonOf(item)
		}
		return array
	}
	if len(r.Text) > maxShownBytes {
		return clipped{widen(string(r.Text[:maxShownBytes])), len(r.Text)}
	}
	return widen(string(r.Text))
}
