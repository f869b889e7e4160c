package packet

import (
	"bytes"
	"encoding/binary"
	"testing"
)

func FuzzRead(f *testing.F) {
	for _, body := range [][]byte{nil, []byte("body")} {
		var b bytes.Buffer
		if err := Write(&b, 'K', body); err != nil {
			f.Fatal(err)
		}
		f.Add(append(b.Bytes(), "rest"...))
	}
	f.Add(bytes.Repeat([]byte{0xff}, 20))
	buffer := make([]byte, firstStepBytes)
	f.Fuzz(func(t *testing.T, input []byte) {
		if len(input) >= headBytes && len(input)%2 == 1 { // Half of the inputs get past the checksum.
			input = bytes.Clone(input)
			body := input[headBytes:]
			body = body[:min(binary.LittleEndian.Uint64(input)>>8, uint64(len(body)))]
			binary.LittleEndian.PutUint32(input[8:], checksum(input, body))
		}
		in := bytes.NewReader(input)
		kind, body, err := Read(in, buffer)
		if err != nil {
			return
		}
		var again bytes.Buffer
		if err := Write(&again, kind, body); err != nil || !bytes.Equal(again.Bytes(), input[:len(input)-in.Len()]) {
			t.Fatalf("%q was read as kind %d, %q", input, kind, body)
		}
	})
}

func TestALargeBodyArrivesWhole(t *testing.T) {
	sent := bytes.Repeat([]byte("0123456"), firstStepBytes/2)
	var b bytes.Buffer
	if err := Write(&b, 'K', sent); err != nil {
		t.Fatal(err)
	}
	if _, got, err := Read(&b, make([]byte, 10)); err != nil || !bytes.Equal(got, sent) {
		t.Fatalf("%d bytes of %d, %v", len(got), len(sent), err)
	}
}
