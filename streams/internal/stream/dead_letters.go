package stream

import (
	"errors"
	"strconv"

	"github.com/millrace-mq/millrace/streams/internal/entries"
	"github.com/millrace-mq/millrace/streams/internal/groups"
	"github.com/millrace-mq/millrace/streams/internal/ids"
)

// deadLetterFields is the fields that a dead letter has after those of the original message.
var deadLetterFields = [...]string{"x-stream", "x-group", "x-id", "x-deliveries", "x-reason"}

// DeadLetter is a dead letter, taken apart. It points into the entry.
type DeadLetter struct {
	Stream, Group []byte
	ID            ids.ID
	Fields        [][]byte
}

// ReadDeadLetter returns false for an entry that is not a dead letter.
func ReadDeadLetter(e *entries.Entry) (DeadLetter, bool) {
	fields := e.AppendFields(nil)
	original := len(fields) - 2*len(deadLetterFields)
	if original <= 0 {
		return DeadLetter{}, false
	}
	added := fields[original:]
	for i, name := range deadLetterFields {
		if string(added[2*i]) != name {
			return DeadLetter{}, false
		}
	}
	id, ok := ids.Parse(added[5], 0)
	return DeadLetter{Stream: added[1], Group: added[3], ID: id, Fields: fields[:original]}, ok && !id.IsZero()
}

// Destinations implements command.Forwarder.
func (s *Stream) Destinations() (keys [][]byte) {
	for _, g := range s.Groups.All() {
		if g.Policy.DeadLetter != "" {
			keys = append(keys, []byte(g.Policy.DeadLetter))
		}
	}
	return keys
}

// deadLetter moves a pending message to the dead-letter stream, and returns its size.
// If it cannot, it reports the fault and changes nothing.
func (h Handle) deadLetter(g *groups.Group, id ids.ID, deliveries int64, reason string) (int64, error) {
	messages := h.Messages(g)
	e, err := messages.ByID(id)
	if e == nil && err == nil {
		h.Finish(g, groups.Trimmed, id)
		return 0, nil
	}
	var fields [][]byte
	if err == nil {
		fields = e.AppendFields(make([][]byte, 0, 2*(e.Pairs()+len(deadLetterFields))))
		values := [...][]byte{h.Key, []byte(g.Name), id.Append(nil), strconv.AppendInt(nil, deliveries, 10), []byte(reason)}
		for i, name := range deadLetterFields {
			fields = append(fields, []byte(name), values[i])
		}
		err = h.appendDeadLetter(g.Policy.DeadLetter, fields)
	}
	if err != nil {
		h.stall(g, "cannot dead-letter", err)
		return 0, err
	}
	h.Finish(g, groups.DeadLettered, id)
	return entries.Payload(fields), nil
}

func (h Handle) appendDeadLetter(key string, fields [][]byte) error {
	switch key {
	case "":
		return groups.ErrNoDeadLetter
	case string(h.Key): // after a RENAME
		return errors.New("DEADLETTER names the stream itself")
	}
	dead, err := Open(h.Call, []byte(key))
	if err == nil {
		_, err = dead.Append(RequestedID{}, fields)
	}
	return err
}
