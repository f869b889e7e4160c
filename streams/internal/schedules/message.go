package schedules

import (
	"encoding/binary"

	"github.com/millrace-mq/millrace/internal/formats/effect"
)

// message is all of a schedule but its due time, in memory as on disk:
//
//	message = name, cron expression, zone, (field, value)+
//
// Each is a varint length and its bytes. It is immutable, so clones share it, and holds no pointer for the collector to follow.
type message []byte

func newMessage(name []byte, r rule, fields [][]byte) message {
	var length [binary.MaxVarintLen64]byte
	parts, size := [...][][]byte{{name, []byte(r.cron), []byte(r.zone)}, fields}, 0
	for _, words := range parts {
		for _, word := range words {
			size += binary.PutUvarint(length[:], uint64(len(word))) + len(word)
		}
	}
	m := make(message, 0, size)
	for _, words := range parts {
		for _, word := range words {
			m = append(binary.AppendUvarint(m, uint64(len(word))), word...)
		}
	}
	return m
}

func (m message) name() []byte { return effect.NewReader(m).Bytes() }

func (m message) rule() rule {
	r := effect.NewReader(m)
	r.Bytes()
	return rule{string(r.Bytes()), string(r.Bytes())}
}

func (m message) repeats() bool {
	r := effect.NewReader(m)
	r.Bytes()
	return len(r.Bytes()) > 0
}

func (m message) atFields() effect.Reader {
	r := effect.NewReader(m)
	for range 3 {
		r.Bytes()
	}
	return *r
}

// fields appends the entry's fields and values to dst. They point into m.
func (m message) fields(dst [][]byte) [][]byte {
	for r := m.atFields(); r.More(); {
		dst = append(dst, r.Bytes())
	}
	return dst
}

func (m message) valid() bool {
	r := m.atFields()
	for more := true; more; more = r.More() {
		r.Bytes()
		r.Bytes()
	}
	return r.Err() == nil
}
