// Package message reads stream entries, keeping the order of their fields and any repeats.
package message

import (
	"context"
	"encoding/json"
	"errors"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/redis/go-redis/v9"

	"github.com/millrace-mq/millrace/cmd/millrace/internal/display"
	"github.com/millrace-mq/millrace/internal/client/link"
)

const (
	// PayloadField is where the Go library and the NATS bridge keep a message's body too.
	PayloadField = "payload"
	// BlockMillis is short, so that a reader can stop between reads and abandon no reply.
	BlockMillis = 500
	// PageSize is how many messages share a round trip.
	PageSize = 256
)

// Message is a stream entry.
type Message struct {
	ID     string `json:"id"`
	Fields Fields `json:"fields"`
}

func (m Message) String() string { return display.Text(m.ID) + " " + m.Fields.String() }

// Fields are names and values in turn.
type Fields []string

// Get returns the first value of a field.
func (f Fields) Get(name string) (value string, found bool) {
	for pair := range slices.Chunk(f, 2) {
		if pair[0] == name {
			return pair[1], true
		}
	}
	return "", false
}

func (f Fields) String() string {
	var words []string
	for pair := range slices.Chunk(f, 2) {
		words = append(words, display.Word(pair[0])+"="+display.Word(pair[1]))
	}
	return strings.Join(words, " ")
}

// MarshalJSON gives an object, in which a repeated field has an array.
func (f Fields) MarshalJSON() ([]byte, error) {
	values := map[string][]display.Data{}
	for pair := range slices.Chunk(f, 2) {
		name := pair[0]
		if !utf8.ValidString(name) {
			name = display.Text(name)
		}
		values[name] = append(values[name], display.Data(pair[1]))
	}
	object := map[string]any{}
	for name, all := range values {
		object[name] = all
		if len(all) == 1 {
			object[name] = all[0]
		}
	}
	return json.Marshal(object)
}

// FromRange reads the reply to XRANGE or XREVRANGE.
func FromRange(cmd *redis.Cmd) ([]Message, error) { return fromEntries(link.ParseEntries("", cmd)) }

// FromRead reads the reply to an XREAD of one stream.
func FromRead(cmd *redis.Cmd) ([]Message, error) { return fromEntries(link.ParseRead(cmd)) }

func fromEntries(entries []link.Entry, err error) (messages []Message, _ error) {
	for _, e := range entries {
		messages = append(messages, Message{ID: e.ID, Fields: e.Fields.Strings()})
	}
	return messages, err
}

// Pages visits up to limit messages from start on, a page at a time, and none that is added meanwhile.
func Pages(ctx context.Context, c *redis.Client, key, start string, limit int, visit func([]Message) error) error {
	last, err := FromRange(c.Do(ctx, "XREVRANGE", key, "+", "-", "COUNT", 1))
	if err != nil || len(last) == 0 {
		return err
	}
	for limit > 0 {
		page, err := FromRange(c.Do(ctx, "XRANGE", key, start, last[0].ID, "COUNT", min(limit, PageSize)))
		if len(page) == 0 {
			return err
		}
		if err := visit(page); err != nil {
			return err
		}
		end := page[len(page)-1].ID
		if end == last[0].ID {
			break
		}
		start = "(" + end
		limit -= len(page)
	}
	return nil
}

// Require fails unless there is something at key, so that a mistyped name is not taken for an empty stream.
func Require(ctx context.Context, c *redis.Client, key string) error {
	n, err := c.Exists(ctx, key).Result()
	if err == nil && n == 0 {
		return errors.New("there is no stream " + display.Word(key) + "; millrace stats lists them")
	}
	if redis.HasErrorPrefix(err, "NOPERM") { // The user may still be allowed to read it.
		return nil
	}
	return err
}
