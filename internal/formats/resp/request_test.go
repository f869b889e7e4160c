package resp

import (
	"bytes"
	"errors"
	"fmt"
	"reflect"
	"strings"
	"testing"

	"github.com/tidwall/redcon"
)

var testLimits = Limits{Arguments: 100, BulkBytes: 1000}

// parseInSteps feeds a parser that many bytes at a time.
func parseInSteps(input []byte, step int, limits Limits) (commands [][]string, err error) {
	var p Parser
	for start, end := 0, 0; end < len(input); {
		end = min(end+step, len(input))
		for {
			args, size, err := p.Next(input[start:end], nil, &limits)
			if err != nil {
				return commands, err
			}
			if size == 0 {
				break
			}
			start += size
			commands = append(commands, texts(args))
		}
	}
	return commands, nil
}

func texts(args [][]byte) (words []string) {
	for _, arg := range args {
		words = append(words, string(arg))
	}
	return words
}

func TestRequests(t *testing.T) {
	input := "*2\r\n$4\r\nECHO\r\n$4\r\na\r\nb\r\n*0\r\n*-1\r\n\r\nSET k \"a b\"\n*1\r\n$0\r\n\r\n$3 x\r\nSET GET HTTP/1.1\r\n*2\r\n$1\r\na"
	want := [][]string{{"ECHO", "a\r\nb"}, nil, nil, nil, {"SET", "k", "a b"}, {""}, {"$3", "x"}, {"SET", "GET", "HTTP/1.1"}}
	for step := 1; step <= len(input); step++ {
		if got, err := parseInSteps([]byte(input), step, testLimits); err != nil || !reflect.DeepEqual(got, want) {
			t.Fatalf("in steps of %d: %q, %v", step, got, err)
		}
	}
}

func TestBadRequests(t *testing.T) {
	for input, want := range map[string]string{
		"*x\r\n":                              "invalid multibulk length",
		"*" + strings.Repeat("1", 30):         "invalid multibulk length",
		"*101\r\n":                            "proto-max-arguments",
		strings.Repeat("a ", 101) + "\n":      "proto-max-arguments",
		"*1\r\n$1001\r\n":                     "proto-max-bulk-len",
		"*1\r\n$9223372036854775807\r\n":      "proto-max-bulk-len",
		"*1\r\n$9223372036854775808\r\n":      "invalid bulk length",
		"*1\r\n$-1\r\n":                       "invalid bulk length",
		"*1\r\n$1\rxa\r\n":                    "invalid bulk length",
		"*1\r\n+OK\r\n":                       "expected '$', got '+'",
		"*1\r\n$1\r\nab\r\n":                  "longer than its stated length",
		"GET \"k\r\n":                         "unbalanced quotes",
		strings.Repeat("a", maxInlineBytes+1): "too big inline request",
		"GET / HTTP/1.1\r\n":                  ErrHTTP.Error(),
		"POST / HTTP/1.1\r\n":                 ErrHTTP.Error(),
		"host: example\r\n":                   ErrHTTP.Error(),
	} {
		for _, step := range []int{1, len(input)} {
			if got, err := parseInSteps([]byte(input), step, testLimits); got != nil || err == nil || !strings.Contains(err.Error(), want) {
				t.Errorf("%.40q in steps of %d: %q, %v; want %s", input, step, got, err, want)
			}
		}
	}
}

// Bytes that have been checked are wiped until the end has arrived, so a parser that went back to them would fail.
func TestUnfinishedRequestIsNotReadAgain(t *testing.T) {
	whole := arrayOf(50)
	in := bytes.Clone(whole)
	var p Parser
	for end := 1; end < len(in); end++ {
		if _, size, err := p.Next(in[:end], nil, &testLimits); size != 0 || err != nil {
			t.Fatalf("after %d bytes: size %d, %v", end, size, err)
		}
		clear(in[1:max(end-len("$7\r\nelement\r\n"), 1)])
	}
	if args, size, err := p.Next(whole, nil, &testLimits); len(args) != 50 || size != len(whole) || err != nil {
		t.Fatalf("%d words of %d bytes, %v", len(args), size, err)
	}
}

func arrayOf(n int) []byte {
	return append(fmt.Appendf(nil, "*%d\r\n", n), bytes.Repeat([]byte("$7\r\nelement\r\n"), n)...)
}

func FuzzRequest(f *testing.F) {
	for _, seed := range []string{"*2\r\n$3\r\nGET\r\n$1\r\nk\r\nPING\r\n", "*1\r\n$9223372036854775807\r\n", "a 'b' \"\\x41\"\n", "*0\r\n"} {
		f.Add([]byte(seed), uint8(3))
	}
	f.Fuzz(func(t *testing.T, input []byte, step uint8) {
		whole, wholeErr := parseInSteps(input, len(input), testLimits)
		stepped, steppedErr := parseInSteps(input, int(step)+1, testLimits)
		if !reflect.DeepEqual(whole, stepped) || fmt.Sprint(wholeErr) != fmt.Sprint(steppedErr) {
			t.Fatalf("whole: %q, %v; in steps: %q, %v", whole, wholeErr, stepped, steppedErr)
		}
		if len(whole) > 0 && len(whole[0]) > 0 && input[0] == '*' {
			complete, args, _, _, err := redcon.ReadNextCommand(input, nil)
			if !complete || err != nil || !reflect.DeepEqual(texts(args), whole[0]) {
				t.Fatalf("got %q, but redcon reads %q, %v", whole[0], args, err)
			}
		}
	})
}

// BenchmarkLongRequest reads 100,000 arguments that arrive 16 KiB at a time.
func BenchmarkLongRequest(b *testing.B) {
	input, limits := arrayOf(100_000), Limits{Arguments: 1 << 20, BulkBytes: 100}
	run := func(b *testing.B, next func(in []byte) (bool, error)) {
		for b.Loop() {
			for end, done := 0, false; !done; {
				var err error
				end = min(end+16<<10, len(input))
				done, err = next(input[:end])
				if err != nil || end == len(input) && !done {
					b.Fatal(errors.Join(err, errors.New("the request was not read")))
				}
			}
		}
	}
	b.Run("parser", func(b *testing.B) {
		var p Parser
		run(b, func(in []byte) (bool, error) {
			_, size, err := p.Next(in, nil, &limits)
			return size > 0, err
		})
	})
	b.Run("redcon", func(b *testing.B) {
		run(b, func(in []byte) (bool, error) {
			complete, _, _, _, err := redcon.ReadNextCommand(in, nil)
			return complete, err
		})
	})
}
