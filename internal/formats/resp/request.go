package resp

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
)

// maxInlineBytes bounds a command that is sent as a line of text.
const maxInlineBytes = 64 << 10

// ErrHTTP means that the client speaks HTTP. It may be a browser that a web page has pointed at the port.
var ErrHTTP = errors.New("an HTTP request")

// Limits bound a request.
type Limits struct {
	Arguments int
	BulkBytes int64
	// Unauthenticated changes only the wording of a refusal.
	Unauthenticated bool
}

// Parser splits one client's input into commands. It remembers how far an unfinished command
// has been checked, so its work is linear however the bytes arrive, and it holds no memory.
// redcon's reader starts again at every call, and has no limits.
type Parser struct {
	checked int // bytes of the unfinished command
	missing int // arguments that follow them; 0 for an inline command
}

// Next reads the command at the start of in, which must begin where the last whole one ended.
// It appends the words to args; they point into in. size is 0 if more input is needed.
// A command may have no words. After an error the connection must be closed.
func (p *Parser) Next(in []byte, args [][]byte, limits *Limits) (_ [][]byte, size int, err error) {
	switch {
	case len(in) == 0:
		return args, 0, nil
	case in[0] != '*':
		return p.inline(in, args, limits)
	case p.missing > 0: // Go on checking from where the last call stopped. Only a whole command is read from its start.
		_, size, err = p.bulks(in, nil, false, limits)
		if size == 0 {
			return args, 0, err
		}
	}
	count, next, ok := number(in, 1)
	switch {
	case !ok:
		return args, 0, protocolError("invalid multibulk length")
	case next == 0 || count <= 0:
		return args, next, nil
	case count > int64(limits.Arguments):
		return args, 0, limits.exceeded("multibulk", "proto-max-arguments")
	}
	if size > 0 {
		args = slices.Grow(args, int(count)) // They have all arrived, so a client cannot claim memory with a count alone.
	}
	p.checked, p.missing = next, int(count)
	return p.bulks(in, args, true, limits)
}

// bulks checks the missing arguments, as far as in has them, and appends them to args if collect is set.
func (p *Parser) bulks(in []byte, args [][]byte, collect bool, limits *Limits) (_ [][]byte, size int, err error) {
	at, missing := p.checked, p.missing
	for ; missing > 0 && at < len(in); missing-- {
		if in[at] != '$' {
			return args, 0, protocolError(fmt.Sprintf("expected '$', got %q", in[at]))
		}
		length, start, ok := number(in, at+1)
		if !ok || length < 0 {
			return args, 0, protocolError("invalid bulk length")
		}
		if length > limits.BulkBytes {
			return args, 0, limits.exceeded("bulk", "proto-max-bulk-len")
		}
		if start == 0 || int64(len(in)-start-2) < length {
			break
		}
		end := start + int(length)
		if in[end] != '\r' || in[end+1] != '\n' {
			return args, 0, protocolError("an argument is longer than its stated length")
		}
		if collect {
			args = append(args, in[start:end:end])
		}
		at = end + 2
	}
	if missing > 0 {
		p.checked, p.missing = at, missing
		return args, 0, nil
	}
	*p = Parser{}
	return args, at, nil
}

// number reads an integer and the line end after it, and returns the offset after that as next, or 0 if in ends first.
func number(in []byte, at int) (n int64, next int, ok bool) {
	const longest = len("-9223372036854775808")
	end := at
	for end < len(in) && in[end] != '\r' {
		end++
		if end-at > longest {
			return 0, 0, false
		}
	}
	if end+1 >= len(in) {
		return 0, 0, true
	}
	n, ok = ParseInt(in[at:end])
	return n, end + 2, ok && in[end+1] == '\n'
}

func (p *Parser) inline(in []byte, args [][]byte, limits *Limits) (_ [][]byte, size int, err error) {
	window := in[:min(len(in), maxInlineBytes)]
	end := bytes.IndexByte(window[p.checked:], '\n')
	if end < 0 {
		p.checked = len(window)
		if p.checked == maxInlineBytes {
			err = protocolError("too big inline request")
		}
		return args, 0, err
	}
	line := in[:p.checked+end+1]
	p.checked = 0
	if isHTTP(line) {
		return args, 0, ErrHTTP
	}
	words, err := SplitLine(line)
	if err != nil {
		return args, 0, protocolError("unbalanced quotes in request")
	}
	if len(words) > limits.Arguments {
		return args, 0, limits.exceeded("multibulk", "proto-max-arguments")
	}
	return append(args, words...), len(line), nil
}

// isHTTP recognises a line of an HTTP request. Some methods, such as COPY and UNLINK, are also commands, so
// a method that is not one of the usual ones counts only if a path and a version follow it.
func isHTTP(line []byte) bool {
	first, rest, _ := bytes.Cut(line, []byte(" "))
	target, version, _ := bytes.Cut(rest, []byte(" "))
	methods := []string{"GET", "HEAD", "PUT", "DELETE", "CONNECT", "OPTIONS", "TRACE", "PATCH", "PRI"}
	if bytes.EqualFold(first, []byte("POST")) || bytes.EqualFold(first, []byte("Host:")) {
		return true
	}
	if !bytes.HasPrefix(version, []byte("HTTP/")) {
		return false
	}
	return bytes.HasPrefix(target, []byte("/")) || slices.Contains(methods, string(first))
}

func (l *Limits) exceeded(what, setting string) error {
	if l.Unauthenticated {
		return protocolError("unauthenticated " + what + " length")
	}
	return protocolError("invalid " + what + " length: it is above " + setting)
}

func protocolError(cause string) error { return errors.New("Protocol error: " + cause) }
