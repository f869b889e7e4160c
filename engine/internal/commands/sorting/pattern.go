package sorting

import (
	"bytes"

	"github.com/millrace-mq/millrace/engine/internal/commands/payloads"
	"github.com/millrace-mq/millrace/engine/internal/values/hashes"
	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/contracts/plain"
)

// pattern finds a value for each element: # is the element, prefix*suffix a string, and prefix*suffix->field a hash's field.
type pattern struct {
	itself, namesKeys     bool
	prefix, suffix, field []byte
	key                   []byte // a buffer
}

func parsePattern(text []byte) pattern {
	p := pattern{itself: string(text) == "#"}
	p.prefix, p.suffix, p.namesKeys = bytes.Cut(text, []byte("*"))
	if suffix, field, _ := bytes.Cut(p.suffix, []byte("->")); len(field) > 0 {
		p.suffix, p.field = suffix, field
	}
	return p
}

// resolve returns a value that is valid until the next call to keys. A key of the wrong type counts as missing.
func (p *pattern) resolve(keys command.Keys, element []byte) (value []byte, found bool) {
	if !p.namesKeys {
		return element, p.itself
	}
	p.key = append(append(append(p.key[:0], p.prefix...), element...), p.suffix...)
	v := keys.Get(p.key)
	if hash, ok := v.(*hashes.Hash); ok && p.field != nil {
		return hash.Get(p.field)
	}
	if v == nil || v.Kind() != command.KindString || p.field != nil {
		return nil, false
	}
	return payloads.Describe(v).(plain.String), true
}
