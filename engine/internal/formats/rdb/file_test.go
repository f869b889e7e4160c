package rdb

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"strings"
	"testing"
	"testing/iotest"

	"pgregory.net/rapid"

	"github.com/millrace-mq/millrace/internal/contracts/plain"
)

func everyOpcode() []byte {
	return fileOf("\xFA" + str("valkey-ver") + str("8.1.0") + "\xFA" + str("redis-bits") + "\xC0\x40" +
		"\xFE\x00\xFB\x03\x02\xF4\x41\x00\x03\x02" +
		"\xFC" + le(1700000000123, 8) + "\xF8\x41\x00\x00\x01a\x011" +
		"\xFD" + le(1700000000, 4) + "\xF9\xC8\x00\x01b\x012" +
		"\x02\x05empty\x00" + "\xFE\x0F\x00\xC0\x07\x013")
}

func TestOpcodes(t *testing.T) {
	keys, info, err := readAll(everyOpcode())
	want := []string{"0 a 1700000000123 string 1", "0 b 1700000000000 string 2", "15 7 0 string 3"}
	if err != nil || !slices.Equal(keys, want) {
		t.Errorf("got %q, %v", keys, err)
	}
	if info.Version != 12 || info.EmptyKeys != 1 || info.Aux["valkey-ver"] != "8.1.0" || info.Aux["redis-bits"] != "64" {
		t.Errorf("got %+v", info)
	}
}

func TestReadLeavesWhatFollows(t *testing.T) {
	for _, data := range []string{string(everyOpcode()), "REDIS0004\xFF", "REDIS0009\xFF" + le(0, 8)} {
		src := strings.NewReader(data + "*1\r\n")
		info, err := Read(iotest.HalfReader(src), show, func(Key, string) error { return nil })
		if rest, _ := io.ReadAll(src); err != nil || string(rest) != "*1\r\n" || info.Bytes != int64(len(data)) {
			t.Errorf("%q: read %d bytes and left %q, %v", data, info.Bytes, rest, err)
		}
	}
}

func TestEveryCutAndFlipIsNoticed(t *testing.T) {
	data := everyOpcode()
	for at := range data {
		if _, _, err := readAll(data[:at]); !errors.Is(err, ErrTruncated) {
			t.Errorf("cut at %d: %v", at, err)
		}
		for bit := range 8 {
			flipped := bytes.Clone(data)
			flipped[at] ^= 1 << bit
			// Turning version 12 into 2 says that there is no checksum.
			if _, info, err := readAll(flipped); err == nil && info.Version >= firstChecksumVersion {
				t.Errorf("bit %d of byte %d went unnoticed", bit, at)
			}
		}
	}
}

func unsupportedRecords() string {
	var id uint64
	for _, index := range []uint64{17, 30, 9, 18, 14, 13, 62, 17, 11} {
		id = id<<6 | index
	}
	module := "\x81" + string(binary.BigEndian.AppendUint64(nil, id<<10|3))
	return "\xF5" + str("#!lua name=tools\nreturn") + "\xF7" + module + "\x02\x01\x00" +
		"\x07\x03doc" + module + "\x01\x05\x03" + le(0, 4) + "\x04" + le(0, 8) + "\x05\x02{}\x00" +
		"\x19\x02h\x1B" + le(9, 8) + pack("f v 0 g w 9") + "\x00\x04fine\x01v" + "\xFE\x10\x00\x03far\x01v"
}

func TestAllThatCannotBeHeldIsNamed(t *testing.T) {
	_, _, err := readAll(fileOf(unsupportedRecords()))
	const want = `Millrace cannot hold:
  the function library "tools"
  the state of the module type ReJSON-RL
  the key "doc" in database 0: a value of the module type ReJSON-RL
  the key "h\x1b" in database 0: a hash whose fields expire
  the key "far" in database 16: the last database is 15`
	if fmt.Sprint(err) != want {
		t.Errorf("got %v", err)
	}
	_, _, err = readAll(fileOf("\xFE\x10" + strings.Repeat("\x00\x01k\x01v", maxNamed+7)))
	if !strings.HasSuffix(fmt.Sprint(err), "and 7 more") {
		t.Errorf("got %v", err)
	}
}

func TestOtherFormatsAreNamed(t *testing.T) {
	for header, want := range map[string]string{
		"REDIS0015": "version 15 is too new", "VALKEY081": "version 81 is too new", "VALKEY011": "not an RDB file",
		"REDIS0080": "version 80 is too new", "REDIS00x9": "not an RDB file",
	} {
		if _, _, err := readAll([]byte(header + "\xFF")); !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("%s: got %v, want %q", header, err, want)
		}
	}
}

func drawText() *rapid.Generator[[]byte] {
	sized := rapid.Map(rapid.SampledFrom([]int{63, 64, 125, 126, 4095, 4096, 16378, 16384}),
		func(n int) []byte { return bytes.Repeat([]byte("z"), n) })
	short := rapid.SliceOfN(rapid.ByteRange('0', '2'), 0, 2)
	return rapid.OneOf(short, short, short, sized)
}

func drawStream(t *rapid.T) plain.Value {
	var (
		last   plain.ID
		ids    []plain.ID
		fields [][][]byte
	)
	for range rapid.IntRange(0, 250).Draw(t, "entries") {
		last = plain.ID{Ms: last.Ms + rapid.Uint64Range(1, 1<<55).Draw(t, "ms"), Seq: rapid.Uint64().Draw(t, "seq")}
		n := 2 * rapid.IntRange(1, 2).Draw(t, "pairs")
		ids, fields = append(ids, last), append(fields, rapid.SliceOfN(drawText(), n, n).Draw(t, "fields"))
	}
	g := plain.Group{Name: "g", LastID: last, EntriesRead: -1, Consumers: []plain.Consumer{{Name: "a", SeenAt: 1, ActiveAt: 1}, {Name: "b"}}}
	for i, id := range ids {
		g.Pending = append(g.Pending, plain.Pending{ID: id, Consumer: i % 2, DeliveredAt: int64(i), Deliveries: id.Seq})
	}
	return streamOf(ids, fields, plain.StreamState{LastID: last, EntriesAdded: math.MaxInt64, Groups: []plain.Group{g}})
}

func TestWhatIsWrittenReadsBack(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		texts := rapid.SliceOfN(drawText(), 1, 100).Draw(t, "texts")
		score := rapid.Float64().Draw(t, "score")
		var (
			file bytes.Buffer
			want []string
		)
		w := NewWriter(&file, 0)
		for i, v := range []plain.Value{
			plain.String(bytes.Join(texts, nil)), plain.List(slices.Values(texts)), plain.Set(slices.Values(texts)), drawStream(t),
			plain.Hash(func(yield func([]byte, []byte) bool) { yield(texts[0], texts[len(texts)-1]) }),
			plain.SortedSet(func(yield func([]byte, float64) bool) { yield(texts[0], score) }),
		} {
			shown, _ := show(v)
			payload, dumpErr := Payload(v, Extension{})
			got, _, err := ParsePayload(payload, show)
			if err := errors.Join(dumpErr, err, w.Write(Key{DB: i / 2, Name: []byte("k"), ExpiresAt: int64(i)}, v)); err != nil || got != shown {
				t.Fatalf("value %d: %v\n got %.200q\nwant %.200q", i, err, got, shown)
			}
			want = append(want, fmt.Sprintf("%d k %d %s", i/2, i, shown))
		}
		finishErr := w.Finish()
		if got, _, err := readAll(file.Bytes()); finishErr != nil || err != nil || !slices.Equal(got, want) {
			t.Fatalf("the file reads back differently: %v, %v", finishErr, err)
		}
	})
}

func FuzzFile(f *testing.F) {
	f.Add(string(everyOpcode()[9:]))
	f.Add(unsupportedRecords())
	for _, s := range soundValues() {
		f.Add(s.value[:1] + "\x01k" + s.value[1:])
	}
	f.Fuzz(func(t *testing.T, records string) {
		data := fileOf(records)
		keys, info, err := readAll(data)
		if err != nil {
			return
		}
		if again, _, err := readAll(data[:info.Bytes]); err != nil || !slices.Equal(again, keys) {
			t.Fatalf("the %d bytes that were read give %q, %v; the whole gave %q", info.Bytes, again, err, keys)
		}
	})
}
