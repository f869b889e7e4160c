package streams

import (
	"bytes"

	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/streams/internal/dedupe"
	"github.com/millrace-mq/millrace/streams/internal/ids"
	"github.com/millrace-mq/millrace/streams/internal/replies"
	"github.com/millrace-mq/millrace/streams/internal/stream"
)

type addRequest struct {
	trim        trimOptions
	noCreate    bool
	conditional bool
	ifLast      ids.ID
	producer    []byte // of an idempotent append
	messageName []byte // or nil, to go by content
	id          stream.RequestedID
	fields      [][]byte
}

func xadd(c *command.Call) error {
	var r addRequest
	if err := r.parse(c); err != nil {
		return err
	}
	h, err := stream.Open(c, c.Args[1])
	if err != nil {
		return err
	}
	if !h.Exists() && r.noCreate {
		c.Reply.Null()
		return nil
	}
	var message dedupe.Key
	if r.producer != nil {
		message = r.message(h)
		if id, found := findRepeat(h, message); found {
			h.Dedupe.Duplicates++
			replies.ID(c.Reply, id)
			return nil
		}
	}
	if r.conditional && r.ifLast != h.Top() {
		conflict := command.Errorf("CONFLICT the stream's last ID is %v", h.Top())
		if c.Unit != nil {
			c.Unit.Refuse(conflict)
		}
		return conflict
	}
	if r.trim.given {
		h.PrefetchTrim(r.trim.Trim)
	}
	id, err := h.AppendIn(c.Unit, r.id, r.fields)
	if err != nil {
		return err
	}
	if r.producer != nil {
		h.Dedupe.Add(c, h.Key, r.producer, message, id)
	}
	replies.ID(c.Reply, id)
	if r.trim.given {
		// Old entries that cannot be read must not stop new ones. They stay, and fail whoever reads them.
		_, _ = h.Trim(r.trim.Trim)
	}
	return nil
}

// findRepeat returns the ID under which a message has been added before, if it has.
func findRepeat(h stream.Handle, message dedupe.Key) (ids.ID, bool) {
	if !h.Exists() {
		return ids.ID{}, false
	}
	return h.Dedupe.Find(message, h.Call.Steady)
}

// message returns what a repeat of this message would be recognised by.
func (r *addRequest) message(h stream.Handle) dedupe.Key {
	if r.messageName != nil {
		return dedupe.Named(r.producer, r.messageName)
	}
	if h.Exists() {
		if imported, found := h.Dedupe.FindImported(r.producer, r.fields, h.Call.Steady); found {
			return imported
		}
	}
	return dedupe.ByContent(r.producer, r.fields)
}

func (r *addRequest) parse(c *command.Call) error {
	args := c.Args[2:]
	for len(args) > 0 && !isSymbol(args[0], '*') {
		used, err := r.parseOption(args)
		if err == nil && used == 0 {
			r.id, err = parseRequestedID(args[0])
		}
		if err != nil {
			return err
		}
		if used == 0 {
			break
		}
		args = args[used:]
	}
	if err := r.trim.finish(c.Settings); err != nil {
		return err
	}
	switch {
	case r.producer != nil && r.id.HasMs:
		return command.Error("ERR syntax error, IDMP/IDMPAUTO can be used only with auto-generated IDs")
	case len(args) < 3 || len(args)%2 == 0:
		return c.Spec.WrongArity()
	case r.id.HasSeq && r.id.ID.IsZero():
		return command.Error("ERR The ID specified in XADD must be greater than 0-0")
	}
	r.fields = args[1:]
	return nil
}

// parseOption returns how many words it has used, which is 0 for what is not an option.
func (r *addRequest) parseOption(args [][]byte) (used int, err error) {
	switch option := args[0]; {
	case command.Is(option, "nomkstream"):
		r.noCreate = true
		return 1, nil
	case command.Is(option, "iflast") && len(args) > 1:
		id, ok := ids.Parse(args[1], 0)
		if !ok || r.conditional {
			return 0, command.Error("ERR IFLAST takes one stream ID")
		}
		r.conditional = true
		r.ifLast = id
		return 2, nil
	case command.Is(option, "idmpauto") && len(args) > 1:
		return 2, r.setProducer("IDMPAUTO", args[1])
	case command.Is(option, "idmp") && len(args) > 2:
		err = r.setProducer("IDMP", args[1])
		if err == nil && len(args[2]) == 0 {
			err = command.Error("ERR syntax error, IDMP requires a non-empty idempotent ID")
		}
		r.messageName = args[2]
		return 3, err
	}
	return r.trim.parseOption(args)
}

func (r *addRequest) setProducer(option string, producer []byte) error {
	switch {
	case r.producer != nil:
		return command.Error("ERR syntax error, IDMP/IDMPAUTO specified multiple times")
	case len(producer) == 0:
		return command.Errorf("ERR syntax error, %s requires a non-empty producer ID", option)
	}
	r.producer = producer
	return nil
}

// parseRequestedID reads "ms-seq", "ms" or "ms-*".
func parseRequestedID(arg []byte) (stream.RequestedID, error) {
	ms, anySeq := bytes.CutSuffix(arg, []byte("-*"))
	if anySeq && bytes.IndexByte(ms, '-') >= 0 {
		return stream.RequestedID{}, errInvalidID
	}
	id, err := parseID(ms)
	return stream.RequestedID{ID: id, HasMs: true, HasSeq: !anySeq}, err
}
