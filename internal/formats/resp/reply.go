package resp

import (
	"bytes"
	"errors"
	"fmt"
	"io"
)

// Kind is the first byte of a reply.
type Kind byte

// The kinds of reply. RESP2's missing string and missing array are both read as KindNull.
const (
	KindStatus    Kind = '+'
	KindError     Kind = '-'
	KindInt       Kind = ':'
	KindBulk      Kind = '$'
	KindArray     Kind = '*'
	KindNull      Kind = '_'
	KindDouble    Kind = ','
	KindBool      Kind = '#'
	KindBigNumber Kind = '('
	KindVerbatim  Kind = '='
	KindMap       Kind = '%'
	KindSet       Kind = '~'
	KindPush      Kind = '>'
)

const maxReplyDepth = 1000

// Reply is a decoded reply.
type Reply struct {
	Kind  Kind
	Text  []byte  // of a scalar, as sent; it points into the parsed buffer
	Int   int64   // of KindInt; 1 or 0 for KindBool
	Items []Reply // of an aggregate; a map's keys and values alternate
}

// ParseReply decodes the first reply in b and returns what follows it.
// If b ends inside the reply, the error is io.ErrUnexpectedEOF.
func ParseReply(b []byte) (Reply, []byte, error) { return parseReply(b, 0) }

func parseReply(b []byte, depth int) (Reply, []byte, error) {
	line, rest, whole := bytes.Cut(b, []byte("\r\n"))
	if !whole {
		return Reply{}, nil, io.ErrUnexpectedEOF
	}
	if len(line) == 0 {
		return Reply{}, nil, errors.New("reply is an empty line")
	}
	r := Reply{Kind: Kind(line[0]), Text: line[1:]}
	switch r.Kind {
	case KindStatus, KindError, KindNull, KindDouble, KindBigNumber:
		return r, rest, nil
	case KindBool:
		if string(r.Text) == "t" {
			r.Int = 1
		} else if string(r.Text) != "f" {
			return Reply{}, nil, fmt.Errorf("reply has the bad boolean %.32q", r.Text)
		}
		return r, rest, nil
	case KindInt, KindBulk, KindVerbatim, KindArray, KindMap, KindSet, KindPush:
		return parseCounted(r, rest, depth)
	}
	return Reply{}, nil, fmt.Errorf("reply begins with %q", line[0])
}

// parseCounted finishes a reply whose first line holds a number.
func parseCounted(r Reply, rest []byte, depth int) (Reply, []byte, error) {
	n, ok := ParseInt(r.Text)
	switch {
	case ok && r.Kind == KindInt:
		r.Int = n
		return r, rest, nil
	case !ok || n < -1:
		return Reply{}, nil, fmt.Errorf("reply has the bad number %.32q", r.Text)
	case n == -1:
		return Reply{Kind: KindNull}, rest, nil
	case n > int64(len(rest)):
		return Reply{}, nil, io.ErrUnexpectedEOF
	case r.Kind == KindBulk || r.Kind == KindVerbatim:
		if n+2 > int64(len(rest)) {
			return Reply{}, nil, io.ErrUnexpectedEOF
		}
		if string(rest[n:n+2]) != "\r\n" {
			return Reply{}, nil, fmt.Errorf("reply has a string that is longer than the stated %d bytes", n)
		}
		r.Text = rest[:n:n]
		return r, rest[n+2:], nil
	case depth == maxReplyDepth:
		return Reply{}, nil, errors.New("reply is nested too deeply")
	case r.Kind == KindMap:
		n *= 2
	}
	r.Text = nil
	r.Items = make([]Reply, 0, min(n, 64))
	for range n {
		item, after, err := parseReply(rest, depth+1)
		if err != nil {
			return Reply{}, nil, err
		}
		r.Items = append(r.Items, item)
		rest = after
	}
	return r, rest, nil
}
