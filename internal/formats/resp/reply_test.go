package resp

import (
	"errors"
	"fmt"
	"io"
	"reflect"
	"strings"
	"testing"
)

const everyKind = "*12\r\n+OK\r\n-ERR no\r\n:-7\r\n$2\r\n\r\n\r\n$-1\r\n*-1\r\n_\r\n,1.5\r\n(12\r\n=5\r\ntxt:a\r\n" +
	"%1\r\n#t\r\n#f\r\n>1\r\n~0\r\n"

func outline(r Reply) string {
	text := fmt.Sprintf("%c%s", r.Kind, r.Text)
	if r.Int != 0 {
		text += fmt.Sprintf("=%d", r.Int)
	}
	for _, item := range r.Items {
		text += "<" + outline(item) + ">"
	}
	return text
}

func TestParseReply(t *testing.T) {
	const want = "*<+OK><-ERR no><:-7=-7><$\r\n><_><_><_><,1.5><(12><=txt:a><%<#t=1><#f>><><~>>"
	r, rest, err := ParseReply([]byte(everyKind + "next"))
	if err != nil || outline(r) != want || string(rest) != "next" {
		t.Errorf("got %q, then %q, %v", outline(r), rest, err)
	}
}

func TestMalformedRepliesAreNotTakenForUnfinishedOnes(t *testing.T) {
	for _, text := range []string{
		"\r\n", "?\r\n", ":x\r\n", "$-2\r\n", "*1.5\r\n", "$1\r\nabc\r\n", "#x\r\n", strings.Repeat("*1\r\n", 2*maxReplyDepth),
	} {
		if _, _, err := ParseReply([]byte(text)); err == nil || errors.Is(err, io.ErrUnexpectedEOF) {
			t.Errorf("ParseReply(%.20q): %v", text, err)
		}
	}
}

func FuzzParseReply(f *testing.F) {
	for _, seed := range []string{everyKind, "$9223372036854775807\r\n", "%9223372036854775807\r\n"} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, b []byte) {
		r, rest, err := ParseReply(b)
		if err != nil {
			return
		}
		used := len(b) - len(rest)
		if again, _, err := ParseReply(b[:used]); err != nil || !reflect.DeepEqual(again, r) {
			t.Errorf("%q depends on what follows it: %v", b[:used], err)
		}
		for cut := range min(used, 256) {
			if _, _, err := ParseReply(b[:cut]); !errors.Is(err, io.ErrUnexpectedEOF) {
				t.Errorf("the unfinished %q: %v", b[:cut], err)
			}
		}
	})
}
