package payloads

import (
	"bytes"

	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/contracts/format"
	"github.com/millrace-mq/millrace/internal/contracts/settings"
	"github.com/millrace-mq/millrace/internal/formats/effect"
)

// save returns a value's effects as a bare run, whatever the data's format. A payload holds one value and is never
// filtered, so it has no use for envelopes.
func save(v command.Value) []byte {
	var w effect.Writer
	v.Save(&w)
	return w.Run()
}

// loadUntrusted makes a value from effects that anyone may have written, and returns the format that logging it needs.
//
// Apply trusts some of what an effect says, such as the size of an entry that it deletes, so forged effects can build
// a value whose counts are wrong. That value is therefore only saved, and the result is loaded from what it has saved.
// The result must save the same bytes again. Since the log gets those bytes, it replays to exactly this value.
func loadUntrusted(t command.Type, run []byte, s *settings.Values) (command.Value, format.Version, error) {
	if t.New == nil {
		return nil, 0, effect.ErrMalformed
	}
	first, _, err := load(t, run, s)
	if err != nil {
		return nil, 0, err
	}
	saved := save(first)
	v, needed, err := load(t, saved, s)
	if err != nil || !bytes.Equal(save(v), saved) {
		return nil, 0, effect.ErrMalformed
	}
	return v, needed, nil
}

// load applies effects to a value that no keyspace holds, so none can reach a key or a segment file.
func load(t command.Type, run []byte, s *settings.Values) (command.Value, format.Version, error) {
	v, needed := t.New(), format.V1
	r := effect.NewReader(run)
	for r.More() {
		op := r.Op()
		if op == effect.OpSelect { // It begins every run, and means nothing here.
			r.Uint()
			r.Bytes()
			continue
		}
		if err := v.Apply(op, r, s); err != nil {
			return nil, 0, err
		}
		needed = max(needed, formatOf(t.Kind, op))
	}
	return v, needed, r.Err()
}

// formatOneOps are the first and last of each run of ops that format 1 has. A released format never changes.
var formatOneOps = map[command.Kind][][2]effect.Op{
	command.KindStream: {{32, 36}, {48, 51}, {56, 58}, {64, 82}, {224, 226}},
	command.KindLease:  {{32, 32}},
}

// formatOf returns the format that brought in an effect of a stream or a lease.
func formatOf(kind command.Kind, op effect.Op) format.Version {
	for _, span := range formatOneOps[kind] {
		if span[0] <= op && op <= span[1] {
			return format.V1
		}
	}
	return format.V2
}
