package keyslot

import (
	"bytes"
	"testing"
)

// The slots are what CLUSTER KEYSLOT replies in Redis 7.0.15.
func TestSlotsAreThoseOfRedisCluster(t *testing.T) {
	for key, want := range map[string]Slot{
		"":                 0,
		"a":                15495,
		"foo":              12182,
		"somekey":          11058,
		"123456789":        12739,
		"key:000000000042": 7803,

		"a rather longer key, of forty-one bytes..": 8782,
		"\xff\xfe\x80\x81\x82\x83\x84\x85\x86":      14294,

		"{user1000}.following": 3443,
		"{user1000}.followers": 3443,
		"foo{}{bar}":           8363,
		"foo{{bar}}zap":        4015,
		"foo{bar}{zap}":        5061,
		"{}":                   15257,
		"{":                    4092,
		"a}b{c":                13587,
		"}{x}":                 16287,
	} {
		if got := Of([]byte(key)); got != want {
			t.Errorf("%q is in slot %d, want %d", key, got, want)
		}
	}
}

func FuzzCRC16AgreesWithItsBitwiseDefinition(f *testing.F) {
	for length := range 26 {
		f.Add(bytes.Repeat([]byte("\x00\xffkey"), 5)[:length])
	}
	f.Fuzz(func(t *testing.T, b []byte) {
		var want uint16
		for _, c := range b {
			want ^= uint16(c) << 8
			for range 8 {
				carry := want&0x8000 != 0
				want <<= 1
				if carry {
					want ^= 0x1021
				}
			}
		}
		if got := crc16(b); got != want {
			t.Errorf("the CRC of %q is %#x, want %#x", b, got, want)
		}
	})
}
