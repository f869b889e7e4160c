package resp

import (
	"math"
	"strings"
	"testing"
)

func TestRepliesFollowTheProtocolVersion(t *testing.T) {
	// Spaces stand for line ends. An empty resp3 is the same as resp2.
	for _, c := range []struct {
		write        func(*Writer)
		resp2, resp3 string
	}{
		{(*Writer).OK, "+OK ", ""},
		{(*Writer).Null, "$-1 ", "_ "},
		{(*Writer).NullArray, "*-1 ", "_ "},
		{func(w *Writer) { w.Int(9); w.Int(10); w.Int(-1) }, ":9 :10 :-1 ", ""},
		{func(w *Writer) { w.Int64(math.MinInt64) }, ":-9223372036854775808 ", ""},
		{func(w *Writer) { w.BulkInt(math.MinInt64) }, "$20 -9223372036854775808 ", ""},
		{func(w *Writer) { w.Flag(true); w.Flag(false) }, ":1 :0 ", ""},
		{func(w *Writer) { w.Bool(true); w.Bool(false) }, ":1 :0 ", "#t #f "},
		{func(w *Writer) { w.Bulk(nil); w.Bulk([]byte("\x00\r\n")) }, "$0  $3 \x00  ", ""},
		{func(w *Writer) { w.Strings("a", "bc") }, "*2 $1 a $2 bc ", ""},
		{func(w *Writer) { w.Double(1.5); w.Double(math.Inf(-1)) }, "$3 1.5 $4 -inf ", ",1.5 ,-inf "},
		{func(w *Writer) { w.Text("hi") }, "$2 hi ", "=6 txt:hi "},
		{func(w *Writer) { w.Set(1); w.Push(2); w.Map(6) }, "*1 *2 *12 ", "~1 >2 %6 "},
		{func(w *Writer) { w.OK(); w.Int(1); w.ArrayAt(5, 1) }, "+OK *1 :1 ", ""},
		{func(w *Writer) { w.Int(1); w.Int(2); w.MapAt(0, 1) }, "*2 :1 :2 ", "%1 :1 :2 "},
		{func(w *Writer) { w.ArrayAt(0, 0) }, "*0 ", ""},
		{func(w *Writer) { w.OK(); w.Int(1); w.Truncate(5); w.Raw([]byte(":2\r\n")) }, "+OK :2 ", ""},
	} {
		if c.resp3 == "" {
			c.resp3 = c.resp2
		}
		for resp3, want := range map[bool]string{false: c.resp2, true: c.resp3} {
			w := Writer{RESP3: resp3}
			c.write(&w)
			want = strings.ReplaceAll(want, " ", "\r\n")
			if string(w.Bytes()) != want {
				t.Errorf("RESP3 %v: wrote %q, want %q", resp3, w.Bytes(), want)
			}
		}
	}
}

func TestLineBreaksCannotSplitAReply(t *testing.T) {
	var w Writer
	w.Error("ERR \xff\r\n+OK")
	w.Status("a\nb")
	if want := "-ERR \xff  +OK\r\n+a b\r\n"; string(w.Bytes()) != want {
		t.Errorf("wrote %q, want %q", w.Bytes(), want)
	}
}

func TestEveryReplyRespectsTheLimit(t *testing.T) {
	const limit, framingBytes = 100, 32
	long := strings.Repeat("x", 60)
	for name, write := range map[string]func(*Writer){
		"OK":         (*Writer).OK,
		"Null":       (*Writer).Null,
		"Int":        func(w *Writer) { w.Int(1) },
		"Double":     func(w *Writer) { w.Double(0.1) },
		"Status":     func(w *Writer) { w.Status(long) },
		"Error":      func(w *Writer) { w.Error(long) },
		"Text":       func(w *Writer) { w.Text(long) },
		"Raw":        func(w *Writer) { w.Raw([]byte(long)) },
		"Bulk":       func(w *Writer) { w.Bulk([]byte(long)) },
		"BulkString": func(w *Writer) { w.BulkString(long) },
		"ArrayAt":    func(w *Writer) { w.ArrayAt(0, 1) },
	} {
		w := Writer{RESP3: true, Limit: limit}
		write(&w)
		if w.Overflowed() {
			t.Errorf("%s overflowed below the limit", name)
		}
		for range limit {
			write(&w)
		}
		if !w.Overflowed() || w.Len() > limit+framingBytes {
			t.Errorf("%s: overflowed %v with %d bytes", name, w.Overflowed(), w.Len())
		}
	}
}

func TestWritingToASwappedBufferDoesNotAllocate(t *testing.T) {
	var w Writer
	w.OK()
	if full := w.Swap(make([]byte, 0, 256)); string(full) != "+OK\r\n" || w.Len() != 0 {
		t.Fatalf("Swap returned %q and left %d bytes", full, w.Len())
	}
	if n := testing.AllocsPerRun(10, func() {
		w.Truncate(0)
		w.BulkInt(12345)
		w.Double(2.5)
		w.Status("QUEUED")
		w.ArrayAt(0, 3)
	}); n != 0 {
		t.Errorf("%v allocations", n)
	}
}
