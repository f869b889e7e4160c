// Package aof reads Redis's append-only files. After an optional RDB preamble they hold
// the same stream of commands that Redis sends to a replica:
//
//	stream  = (command | "#" annotation CRLF)*
//	command = "*" count CRLF, ("$" size CRLF, bytes, CRLF)*
package aof

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/formats/resp"
)

// ErrTruncated means that the input ends inside a command or a transaction.
var ErrTruncated = errors.New("the last command or transaction is cut short")

// Command is a command and the offset of its first byte.
type Command struct {
	Offset int64
	Args   [][]byte
}

// Reader reads commands. Its memory grows with the bytes that arrive, never with a size that they claim.
type Reader struct {
	src     *bufio.Reader
	offset  int64 // of the next byte
	unitEnd int64

	text []byte // of the unit's arguments; an argument keeps the array that it was read into
	args [][]byte
	unit []Command
}

// NewReader reads from src, whose next byte is at the given offset.
func NewReader(src *bufio.Reader, offset int64) *Reader {
	return &Reader{src: src, offset: offset, unitEnd: offset}
}

// Offset returns where the last whole unit ends.
func (r *Reader) Offset() int64 { return r.unitEnd }

// Next returns what took effect as one unit: a command, or those between MULTI and EXEC.
// They are valid until the next call. At a clean end the error is io.EOF.
func (r *Reader) Next() ([]Command, error) {
	r.text, r.args, r.unit = r.text[:0], r.args[:0], r.unit[:0]
	for inTransaction := false; ; {
		c, err := r.command()
		switch {
		case errors.Is(err, io.EOF) && !inTransaction && r.offset == c.Offset:
			r.unitEnd = r.offset
			return nil, io.EOF
		case errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF):
			return nil, ErrTruncated
		case err != nil:
			return nil, fmt.Errorf("offset %d: %w", c.Offset, err)
		case command.Is(c.Args[0], "multi"):
			if inTransaction {
				return nil, fmt.Errorf("offset %d: MULTI inside a transaction", c.Offset)
			}
			inTransaction = true
		case command.Is(c.Args[0], "exec"):
			if !inTransaction {
				return nil, fmt.Errorf("offset %d: EXEC without MULTI", c.Offset)
			}
			inTransaction = false
		default:
			r.unit = append(r.unit, c)
		}
		if !inTransaction {
			r.unitEnd = r.offset
			return r.unit, nil
		}
	}
}

func (r *Reader) command() (Command, error) {
	c := Command{Offset: r.offset}
	for {
		next, err := r.src.Peek(1)
		if err != nil {
			return c, err
		}
		if next[0] != '#' {
			break
		}
		if _, err := r.line(); err != nil {
			return c, err
		}
		c.Offset = r.offset
	}
	count, err := r.number('*', 1)
	first := len(r.args)
	for ; err == nil && count > 0; count-- {
		err = r.argument()
	}
	c.Args = slices.Clip(r.args[first:])
	return c, err
}

func (r *Reader) line() ([]byte, error) {
	line, err := r.src.ReadSlice('\n')
	r.offset += int64(len(line))
	if errors.Is(err, bufio.ErrBufferFull) {
		err = fmt.Errorf("bad format: a line that begins %.20q has no end", line)
	}
	return line, err
}

// number reads a line that holds the given prefix and a number.
func (r *Reader) number(prefix byte, least int64) (int64, error) {
	line, err := r.line()
	if err != nil && (len(line) == 0 || line[0] == prefix) {
		return 0, err
	}
	digits, ended := bytes.CutSuffix(line[1:], []byte("\r\n"))
	n, ok := resp.ParseInt(digits)
	if line[0] != prefix || !ended || !ok || n < least {
		return 0, fmt.Errorf("bad format: expected %q and a number, found %.20q", prefix, line)
	}
	return n, nil
}

func (r *Reader) argument() error {
	size, err := r.number('$', 0)
	if err != nil {
		return err
	}
	const firstStepBytes = 4096
	start := len(r.text)
	for left := uint64(size) + 2; left > 0; {
		have := len(r.text)
		step := int(min(left, uint64(max(have, firstStepBytes))))
		r.text = slices.Grow(r.text, step)[:have+step]
		n, err := io.ReadFull(r.src, r.text[have:])
		r.offset += int64(n)
		if err != nil {
			return err
		}
		left -= uint64(step)
	}
	arg, ended := bytes.CutSuffix(r.text[start:], []byte("\r\n"))
	if !ended {
		return fmt.Errorf("bad format: an argument does not end after its %d bytes", size)
	}
	r.args = append(r.args, slices.Clip(arg))
	return nil
}

// Begins reports whether src begins as Redis begins an append-only file that has no preamble: with a timestamp,
// SELECT or MULTI. It consumes nothing.
func Begins(src *bufio.Reader) bool {
	return slices.ContainsFunc([]string{"#TS:", "*2\r\n$6\r\nSELECT\r\n", "*1\r\n$5\r\nMULTI\r\n"}, func(start string) bool {
		found, _ := src.Peek(len(start))
		return string(found) == start
	})
}
