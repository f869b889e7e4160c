package rdb

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"slices"
	"strings"

	"github.com/millrace-mq/millrace/internal/contracts/plain"
)

// The fixtures spell out bytes by hand, so that they do not share the encoder's mistakes.

func le(n uint64, width int) string { return string(binary.LittleEndian.AppendUint64(nil, n)[:width]) }

func raw(ms, seq uint64) string {
	return string(binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(nil, ms), seq))
}

func str(s string) string {
	if len(s) < 64 {
		return le(uint64(len(s)), 1) + s
	}
	return "\x80" + string(binary.BigEndian.AppendUint32(nil, uint32(len(s)))) + s
}

// pack makes a string holding a listpack of short words. A single digit is stored as a number.
func pack(words string) string {
	var elements []string
	for word := range strings.FieldsSeq(words) {
		if len(word) == 1 && word[0]-'0' < 10 {
			elements = append(elements, le(uint64(word[0]-'0'), 1))
		} else {
			elements = append(elements, le(0x80|uint64(len(word)), 1)+word)
		}
	}
	return packEncoded(elements...)
}

func packEncoded(elements ...string) string {
	body := ""
	for _, e := range elements {
		body += e + le(uint64(len(e)), 1)
	}
	return str(le(uint64(len(body)+7), 4) + le(uint64(len(elements)), 2) + body + "\xFF")
}

// zip makes a string holding a ziplist of encoded entries.
func zip(entries ...string) string {
	body, previous := "", 0
	for _, e := range entries {
		back := le(uint64(previous), 1)
		if previous >= 254 {
			back = "\xFE" + le(uint64(previous), 4)
		}
		body, previous = body+back+e, len(back)+len(e)
	}
	return str(le(uint64(len(body)+11), 4) + le(uint64(10+len(body)-previous), 4) + le(uint64(len(entries)), 2) + body + "\xFF")
}

func withChecksum(data string) []byte { return []byte(data + le(checksum(0, []byte(data)), 8)) }

func payloadOf(value string) []byte { return withChecksum(value + "\x0C\x00") }

func fileOf(records string) []byte { return withChecksum("REDIS0012" + records + "\xFF") }

// show is a Builder of text.
func show(v plain.Value) (string, error) {
	var out strings.Builder
	switch v := v.(type) {
	case plain.String:
		fmt.Fprintf(&out, "string %s", v)
	case plain.List:
		out.WriteString("list")
		for element := range v {
			fmt.Fprintf(&out, " %s", element)
		}
	case plain.Set:
		out.WriteString("set")
		for member := range v {
			fmt.Fprintf(&out, " %s", member)
		}
	case plain.Hash:
		out.WriteString("hash")
		for field, value := range v {
			fmt.Fprintf(&out, " %s=%s", field, value)
		}
	case plain.SortedSet:
		out.WriteString("zset")
		for member, score := range v {
			fmt.Fprintf(&out, " %s=%v", member, score)
		}
	case plain.Stream:
		out.WriteString("stream")
		for id, fields := range v.Entries {
			fmt.Fprintf(&out, " %v%s", id, fields)
		}
		state, err := v.State()
		return fmt.Sprintf("%s %v", &out, state), err
	}
	return out.String(), nil
}

func readAll(data []byte) (keys []string, info Info, err error) {
	info, err = Read(bytes.NewReader(data), show, func(k Key, v string) error {
		keys = append(keys, fmt.Sprintf("%d %s %d %s", k.DB, k.Name, k.ExpiresAt, v))
		return nil
	})
	return keys, info, err
}

func streamOf(ids []plain.ID, fields [][][]byte, state plain.StreamState) plain.Stream {
	return plain.Stream{
		Entries: func(yield func(plain.ID, [][]byte) bool) {
			for i, id := range slices.All(ids) {
				if !yield(id, fields[i]) {
					return
				}
			}
		},
		State: func() (plain.StreamState, error) { return state, nil },
	}
}
