package command

import (
	"errors"
	"math"
	"strconv"
	"time"

	"github.com/millrace-mq/millrace/internal/formats/resp"
)

// Is reports whether arg is the keyword, in any case. The keyword is given in lower case.
func Is(arg []byte, keyword string) bool {
	if len(arg) != len(keyword) {
		return false
	}
	for i, c := range arg {
		if toLower(c) != keyword[i] {
			return false
		}
	}
	return true
}

func toLower(c byte) byte {
	if 'A' <= c && c <= 'Z' {
		return c + 'a' - 'A'
	}
	return c
}

// Int reads an integer argument.
func Int(arg []byte) (int64, error) {
	n, ok := resp.ParseInt(arg)
	if !ok {
		return 0, ErrNotInteger
	}
	return n, nil
}

// IntBetween reads an integer argument that must lie between low and high, inclusive.
func IntBetween(arg []byte, low, high int64) (int64, error) {
	n, err := Int(arg)
	if err == nil && (n < low || n > high) {
		return 0, Errorf("ERR value is out of range, value must between %d and %d", low, high)
	}
	return n, err
}

// IntAtLeast reads an integer argument, and answers anything below low or malformed with otherwise.
func IntAtLeast(arg []byte, low int64, otherwise Error) (int64, error) {
	n, ok := resp.ParseInt(arg)
	if !ok || n < low {
		return 0, otherwise
	}
	return n, nil
}

// Float reads a floating-point argument.
func Float(arg []byte) (float64, error) {
	f, ok := resp.ParseDouble(arg)
	if !ok {
		return 0, ErrNotFloat
	}
	return f, nil
}

const errTimeoutRange Error = "ERR timeout is out of range"

// TimeoutSeconds reads the timeout of a blocking list or sorted-set command.
func (c *Call) TimeoutSeconds(arg []byte) (time.Duration, error) {
	seconds, ok := resp.ParseDouble(arg)
	if !ok {
		// Redis reads a long double, to which 1e999 is a number.
		var err error
		seconds, err = strconv.ParseFloat(string(arg), 64)
		if !errors.Is(err, strconv.ErrRange) {
			return 0, Error("ERR timeout is not a float or out of range")
		}
	}
	ms := math.Ceil(seconds * 1000)
	if ms >= math.MaxInt64 {
		return 0, errTimeoutRange
	}
	return c.timeout(int64(max(ms, -1)))
}

// TimeoutMillis reads a timeout in whole milliseconds.
func (c *Call) TimeoutMillis(arg []byte) (time.Duration, error) {
	ms, ok := resp.ParseInt(arg)
	if !ok {
		return 0, Error("ERR timeout is not an integer or out of range")
	}
	return c.timeout(ms)
}

func (c *Call) timeout(ms int64) (time.Duration, error) {
	const centuryMillis = 100 * 365 * 24 * 3600 * 1000 // longer would overflow a deadline
	switch {
	case ms < 0:
		return 0, Error("ERR timeout is negative")
	case ms > math.MaxInt64-c.Now:
		return 0, errTimeoutRange
	}
	return time.Duration(min(ms, centuryMillis)) * time.Millisecond, nil
}

// Span turns inclusive indexes that may count from the end into [from, to) within length elements.
func Span(start, stop int64, length int) (from, to int) {
	n := int64(length)
	if start < 0 {
		start = max(start+n, 0)
	}
	if stop < 0 {
		stop += n
	}
	stop = min(stop, n-1)
	if start > stop {
		return 0, 0
	}
	return int(start), int(stop) + 1
}

// CloneArgs copies a command, for when it must outlive the read buffer.
func CloneArgs(args [][]byte) [][]byte {
	clone, rest := make([][]byte, len(args)), make([]byte, ArgBytes(args))
	for i, arg := range args {
		n := copy(rest, arg)
		clone[i], rest = rest[:n:n], rest[n:]
	}
	return clone
}

// ArgBytes returns the total length of a command's words.
func ArgBytes(args [][]byte) (total int) {
	for _, arg := range args {
		total += len(arg)
	}
	return total
}
