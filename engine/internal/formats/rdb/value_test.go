package rdb

import (
	"errors"
	"math"
	"runtime"
	"strings"
	"testing"

	"github.com/millrace-mq/millrace/internal/contracts/plain"
)

type sample struct{ name, value, want string }

// node holds 5-0 with the shared field, a deleted 5-1, and 7-0 with fields of its own.
func node() string {
	return "\x01" + str(raw(5, 0)) + pack("2 1 1 f 0   2 0 0 a 4   3 0 1 b 4   0 2 0 2 x 1 y 2 8")
}

// pending gives the group one pending entry, whose entry is the deleted one.
func pending() string { return "\x01" + raw(5, 1) + le(1000, 8) + "\x03" }

// stream5 is a stream of Redis 8.8 up to its one group's pending entries.
func stream5() string {
	return "\x1B" + node() + "\x02\x07\x00\x05\x00\x05\x01\x03\x01\x01g\x05\x01\x02"
}

func soundValues() []sample {
	const entries = "stream {5 0}[f a] {7 0}[x 1 y 2] "
	long := strings.Repeat("y", 300)
	return []sample{
		{"empty string", "\x00\x00", "string "},
		{"14-bit length", "\x00\x41\x2C" + long, "string " + long},
		{"64-bit length", "\x00\x81\x00\x00\x00\x00\x00\x00\x00\x02hi", "string hi"},
		{"integers", "\x01\x03\xC0\xFF\xC1\x00\x80\xC2\xFF\xFF\xFF\x7F", "list -1 -32768 2147483647"},
		{"LZF", "\x00\xC3\x08\x10\x01ab\x20\x01\xE0\x02\x00", "string ababa" + strings.Repeat("a", 11)},
		{"set", "\x02\x02\x01a\x01b", "set a b"},
		{"text scores", "\x03\x03\x01a\x031.5\x01b\xFE\x01c\xFF", "zset a=1.5 b=+Inf c=-Inf"},
		{"hash", "\x04\x01\x01f\x01v", "hash f=v"},
		{"binary scores", "\x05\x01\x01a" + le(math.Float64bits(-2.25), 8), "zset a=-2.25"},
		{"ziplist", "\x0A" + zip("\x01a", "\x41\x2C"+long, "\x80\x00\x00\x00\x01b", "\xF1", "\xFD", "\xFE\x80", "\xC0\xFE\xFF",
			"\xF0\x00\x00\x80", "\xD0"+le(1<<30, 4), "\xE0"+le(1<<63, 8)),
			"list a " + long + " b 0 12 -128 -2 -8388608 1073741824 -9223372036854775808"},
		{"intset", "\x0B" + str(le(2, 4)+le(2, 4)+"\xFF\xFF\x07\x00"), "set -1 7"},
		{"ziplist zset", "\x0C" + zip("\xF2", "\xF3", "\x01b", "\x03inf"), "zset 1=2 b=+Inf"},
		{"ziplist hash", "\x0D" + zip("\xF2", "\xF3"), "hash 1=2"},
		{"quicklist", "\x0E\x03" + zip("\x01a") + zip() + zip("\x01b"), "list a b"},
		{"listpack hash", "\x10" + packEncoded("\xDF\xFF", "\xF1\x00\x80", "\xF2\x00\x00\x80", "\xF3"+le(1<<30, 4),
			"\xF4"+le(1<<40, 8), "\xE0\x01a", "\xF0\x01\x00\x00\x00b", "\x7F"),
			"hash -1=-32768 -8388608=1073741824 1099511627776=a b=127"},
		{"listpack zset", "\x11" + pack("a 1 b 2.5"), "zset a=1 b=2.5"},
		{"quicklist 2", "\x12\x02\x02" + pack("a 1") + "\x01" + str(long), "list a 1 " + long},
		{"listpack set", "\x14" + pack("a 1"), "set a 1"},
		{"table whose fields no longer expire", "\x18" + le(0, 8) + "\x01\x00\x01f\x01v", "hash f=v"},
		{"listpack whose fields no longer expire", "\x19" + le(0, 8) + pack("f v 0 g 2 0"), "hash f=v g=2"},
		{"empty stream", "\x0F\x00\x00\x00\x00\x00", "stream {{0 0} {0 0} 0 [] 0 0 [] 0}"},
		{"stream 1", "\x0F" + node() + "\x02\x07\x00\x01\x01g\x07\x00" + pending() + "\x01\x01c" + le(2000, 8) + "\x01" + raw(5, 1),
			entries + "{{7 0} {0 0} 2 [{g {7 0} 2 [{c 2000 2000}] [{{5 1} 0 1000 3}] []}] 0 0 [] 0}"},
		{"stream 2", "\x13" + node() + "\x02\x09\x00\x05\x00\x05\x01\x04\x01\x01g\x05\x01\x81" + le(math.MaxUint64, 8) + "\x00\x00",
			entries + "{{9 0} {5 1} 4 [{g {5 1} -1 [] [] []}] 0 0 [] 0}"},
		{"stream 3", "\x15" + node() + "\x02\x07\x00\x05\x00\x05\x01\x03\x01\x01g\x05\x01\x02" + pending() +
			"\x02\x01b" + le(10, 8) + le(math.MaxUint64, 8) + "\x00\x01c" + le(2000, 8) + le(1500, 8) + "\x01" + raw(5, 1),
			entries + "{{7 0} {5 1} 3 [{g {5 1} 2 [{b 10 -1} {c 2000 1500}] [{{5 1} 1 1000 3}] []}] 0 0 [] 0}"},
		{"stream 4", "\x1A" + node() + "\x02\x07\x00\x05\x00\x05\x01\x03\x00\x32\x07\x01\x01p\x01\x03one\x05\x00\x01\x00",
			entries + "{{7 0} {5 1} 3 [] 50 7 [{[112] [111 110 101] {5 0}}] 1}"},
		{"stream 5", stream5() + pending() + "\x00\x01" + raw(5, 1) + "\x32\x07\x00\x00\x00",
			entries + "{{7 0} {5 1} 3 [{g {5 1} 2 [] [] [{{5 1} 3}]}] 50 7 [] 0}"},
	}
}

func TestEveryEncoding(t *testing.T) {
	for _, s := range soundValues() {
		if got, _, err := ParsePayload(payloadOf(s.value), show); got != s.want || err != nil {
			t.Errorf("%s:\n got %q, %v\nwant %q", s.name, got, err, s.want)
		}
		for cut := range len(s.value) {
			if _, _, err := ParsePayload(payloadOf(s.value[:cut]), show); !errors.Is(err, ErrTruncated) {
				t.Errorf("%s cut at %d: %v", s.name, cut, err)
			}
		}
	}
}

func malformedValues() []sample {
	const huge = "\x81\x7F\xFF\xFF\xFF\xFF\xFF\xFF\xFF"
	group := "\x0F" + node() + "\x02\x07\x00\x01\x01g\x07\x00"
	holder := le(0, 8) + "\x01" + raw(5, 1)
	oneNode := func(words string) string { return "\x0F\x01" + str(raw(5, 0)) + pack(words) }
	return []sample{
		{"huge string", "\x00" + huge + "x", "cut short"},
		{"4 GiB string", "\x00\x80\xFF\xFF\xFF\xFFx", "cut short"},
		{"huge list", "\x01" + huge + "\x01a", "cut short"},
		{"huge LZF", "\x00\xC3\x02" + huge + "\x00a", "compressed"},
		{"huge pending list", group + huge, "cut short"},
		{"LZF reaching before its start", "\x00\xC3\x04\x04\x00a\x20\x01", "compressed"},
		{"bad length", "\x01\x82", "length"},
		{"empty list", "\x01\x00", "empty"},
		{"empty quicklist node", "\x12\x01\x02" + pack(""), "empty"},
		{"empty intset", "\x0B" + str(le(2, 4)+le(0, 4)), "empty"},
		{"bad node kind", "\x12\x01\x03" + pack("a"), "unknown kind"},
		{"unordered intset", "\x0B" + str(le(2, 4)+le(2, 4)+"\x07\x00\x07\x00"), "intset"},
		{"huge intset", "\x0B" + str(le(8, 4)+le(math.MaxUint32, 4)), "intset"},
		{"binary NaN", "\x05\x01\x01a" + le(math.Float64bits(math.NaN()), 8), "not a number"},
		{"text NaN", "\x03\x01\x01a\xFD", "not a number"},
		{"packed NaN", "\x11" + pack("a nan"), "not a number"},
		{"odd hash", "\x10" + pack("f v g"), "no value"},
		{"wrong count", "\x14" + str(le(9, 4)+le(2, 2)+"\x01\x01\xFF"), "listpack"},
		{"wrong back size", "\x14" + str(le(9, 4)+le(1, 2)+"\x01\x02\xFF"), "listpack"},
		{"ziplist overrun", "\x0A" + zip("\x05a"), "ziplist"},
		{"trailing bytes", "\x00\x01ab", "more data"},
		{"unknown type", "\x1D", "newer than Redis 8.8"},
		{"array", "\x1C", "an array"},
		{"zipmap", "\x09" + str("\x01\x01f\x01\x00v\xFF"), "zipmap encoding of Redis 2.4 (load the data into a later Redis"},
		{"given back but not pending", stream5() + "\x00\x00\x01" + raw(5, 1), "not pending"},
		{"given back twice", stream5() + pending() + "\x00\x02" + raw(5, 1) + raw(5, 1), "held twice"},
		{"neither held nor given back", stream5() + pending() + "\x00\x00", "no consumer"},
		{"unordered entries", oneNode("2 0 1 f 0  2 0 1 a 4  2 0 1 b 4"), "5-1 is out of order"},
		{"entry without fields", oneNode("1 0 0 0  2 0 0 3"), "stream node"},
		{"wrong live count", oneNode("2 0 1 f 0  2 0 0 a 4"), "stream node"},
		{"wrong length", "\x0F" + node() + "\x03\x07\x00\x00", "claims 3 entries"},
		{"low last ID", "\x0F" + node() + "\x02\x06\x00\x00", "above its last ID"},
		{"group twice", "\x0F\x00\x00\x00\x00\x02" + strings.Repeat("\x01g\x00\x00\x00\x00", 2), `"g" occurs twice`},
		{"consumer twice", group + "\x00\x02" + strings.Repeat("\x01c"+le(0, 8)+"\x00", 2), `"c" occurs twice`},
		{"pending twice", group + "\x02" + strings.Repeat(pending()[1:], 2), "out of order"},
		{"pending without consumer", group + pending() + "\x00", "no consumer"},
		{"held but not pending", group + "\x00\x01\x01c" + holder, "not pending"},
		{"held twice", group + pending() + "\x02\x01b" + holder + "\x01c" + holder, "held twice"},
		{"field with expiry", "\x18" + le(9, 8) + "\x01\x01\x01f\x01v", "fields expire"},
	}
}

func TestMalformedValuesAreRefusedCheaply(t *testing.T) {
	for _, s := range malformedValues() {
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		_, _, err := ParsePayload(payloadOf(s.value), show)
		runtime.ReadMemStats(&after)
		if err == nil || !strings.Contains(err.Error(), s.want) {
			t.Errorf("%s: got %v, want %q", s.name, err, s.want)
		}
		if allocated := after.TotalAlloc - before.TotalAlloc; allocated > 1<<20 {
			t.Errorf("%s: allocated %d bytes", s.name, allocated)
		}
	}
}

func TestSharedFieldNamesCannotMultiplyAPayload(t *testing.T) {
	const entries = 10000
	fields := [][]byte{make([]byte, 100000), nil}
	var n nodeBuilder
	n.begin(plain.ID{Ms: 1}, fields)
	for i := range uint64(entries) {
		n.add(plain.ID{Ms: 1, Seq: i}, fields)
	}
	payload := payloadOf("\x0F\x01" + str(raw(1, 0)) + str(string(n.pack.finish())))
	_, _, err := ParsePayload(payload, func(v plain.Value) (count int, err error) {
		for range v.(plain.Stream).Entries {
			count++
		}
		return count, nil
	})
	if err == nil || !strings.Contains(err.Error(), "out of all proportion") {
		t.Fatal(err)
	}
}

func TestPayloadFooter(t *testing.T) {
	if sum := checksum(0, []byte("123456789")); sum != 0xE9C6D914C4B8D9CA {
		t.Errorf("the CRC's check value is %#x", sum)
	}
	damaged := payloadOf("\x00\x01a")
	damaged[2]++
	for _, payload := range [][]byte{nil, damaged, withChecksum("\x00\x01a\x0F\x00"), []byte("\x00\x01a\x0C\x00" + le(0, 8))} {
		if _, _, err := ParsePayload(payload, show); !errors.Is(err, ErrPayloadFooter) {
			t.Errorf("%q: %v", payload, err)
		}
	}
}

func TestBackSize(t *testing.T) {
	for size, want := range map[int]string{
		127: "\x7F", 128: "\x01\x80", 16382: "\x7F\xFE", 16383: "\x00\xFF\xFF", 16384: "\x01\x80\x80",
		2097150: "\x7F\xFF\xFE", 2097151: "\x00\xFF\xFF\xFF", 268435455: "\x00\xFF\xFF\xFF\xFF",
	} {
		if got := string(appendBackSize(nil, size)); got != want {
			t.Errorf("%d: got %q, want %q", size, got, want)
		}
	}
}

func TestBothFormsOfABackSizeAreRead(t *testing.T) {
	text := strings.Repeat("x", 16378)
	for _, back := range []string{"\x00\xFF\xFF", "\x7F\xFF"} {
		body := "\xF0" + le(uint64(len(text)), 4) + text + back
		got, _, err := ParsePayload(payloadOf("\x14"+str(le(uint64(len(body)+7), 4)+le(1, 2)+body+"\xFF")), show)
		if got != "set "+text || err != nil {
			t.Errorf("%q: got %.20q, %v", back, got, err)
		}
	}
}

// FuzzPayload checks that a value reads the same alone and in a file.
func FuzzPayload(f *testing.F) {
	for _, s := range append(soundValues(), malformedValues()...) {
		f.Add(s.value)
	}
	f.Fuzz(func(t *testing.T, value string) {
		alone, extension, err := ParsePayload(payloadOf(value), show)
		if err != nil || extension != nil {
			return
		}
		keys, _, err := readAll(fileOf(value[:1] + "\x01k" + value[1:]))
		if err != nil || len(keys) != 1 || keys[0] != "0 k 0 "+alone {
			t.Fatalf("alone %q, in a file %q, %v", alone, keys, err)
		}
	})
}
