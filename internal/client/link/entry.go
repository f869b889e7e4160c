package link

import (
	"cmp"
	"errors"
	"strconv"
	"strings"

	"github.com/redis/go-redis/v9"
)

// The fields that jobs and events have in common.
const (
	FieldID      = "id"
	FieldPayload = "payload"
	FieldKey     = "key"
)

// Fields are an entry's names and values in turn, all strings.
type Fields []any

// Get returns the last value of a field, or "". A dead letter's own fields come last.
func (f Fields) Get(name string) string {
	for i := len(f) - 2; i >= 0; i -= 2 {
		if field, _ := f[i].(string); field == name {
			value, _ := f[i+1].(string)
			return value
		}
	}
	return ""
}

// Strings returns the names and values as a slice of strings.
func (f Fields) Strings() []string {
	words := make([]string, len(f)&^1)
	for i := range words {
		words[i], _ = f[i].(string)
	}
	return words
}

// Entry is a stream entry.
type Entry struct {
	Stream, ID string
	Fields     Fields
	// These come only from a read WITHATTEMPTS.
	Attempt, Timeouts, AckWaitMillis int64
}

// Bytes returns the size of the entries' names and values.
func Bytes(entries []Entry) (n int) {
	for i := range entries {
		for _, word := range entries[i].Fields {
			text, _ := word.(string)
			n += len(text)
		}
	}
	return n
}

// ParseRead reads the reply of XREAD or XREADGROUP. In RESP3 the streams come in no order.
func ParseRead(result *redis.Cmd) (entries []Entry, err error) {
	reply, err := result.Result()
	if errors.Is(err, redis.Nil) {
		return nil, nil
	}
	streams, _ := reply.([]any)
	byName, _ := reply.(map[any]any)
	for name, items := range byName {
		streams = append(streams, []any{name, items})
	}
	for _, stream := range streams {
		name, items, _ := split(stream)
		entries, err = appendEntries(entries, name, items)
		if err != nil {
			break
		}
	}
	return entries, err
}

// ParseEntries reads a reply that is a list of one stream's entries.
func ParseEntries(stream string, result *redis.Cmd) ([]Entry, error) {
	items, err := result.Slice()
	if err != nil {
		return nil, err
	}
	return appendEntries(nil, stream, items)
}

func appendEntries(entries []Entry, stream string, items []any) ([]Entry, error) {
	if entries == nil {
		entries = make([]Entry, 0, len(items))
	}
	for _, item := range items {
		id, fields, rest := split(item)
		if id == "" {
			return nil, ErrReply
		}
		e := Entry{Stream: stream, ID: id, Fields: fields}
		if len(rest) == 3 {
			e.Attempt, _ = rest[0].(int64)
			e.Timeouts, _ = rest[1].(int64)
			e.AckWaitMillis, _ = rest[2].(int64)
		}
		entries = append(entries, e)
	}
	return entries, nil
}

// split takes apart an array that begins with a name and an array.
func split(reply any) (name string, items, rest []any) {
	parts, _ := reply.([]any)
	if len(parts) < 2 {
		return "", nil, nil
	}
	name, _ = parts[0].(string)
	items, _ = parts[1].([]any)
	return name, items, parts[2:]
}

// CompareIDs orders entry IDs. "" stands for 0-0.
func CompareIDs(a, b string) int {
	parse := func(id string) (ms, sequence uint64) {
		first, second, _ := strings.Cut(id, "-")
		ms, _ = strconv.ParseUint(first, 10, 64)
		sequence, _ = strconv.ParseUint(second, 10, 64)
		return ms, sequence
	}
	msA, sequenceA := parse(a)
	msB, sequenceB := parse(b)
	return cmp.Or(cmp.Compare(msA, msB), cmp.Compare(sequenceA, sequenceB))
}
