package format

import (
	"errors"
	"fmt"
)

// stepByte starts a step. No run of effects starts with this byte, in either layout.
const stepByte = 0

// Step returns the two bytes that move a data set to a format: a zero, and the version.
//
// They stand before the effects of one log record, and are the first chunk of every snapshot from that
// record on. So the format goes wherever the data does, and data without a step is of format 1.
func Step(to Version) []byte { return []byte{stepByte, byte(to)} }

// CutStep splits a record or a snapshot chunk into the version that it steps to, which is 0 if it has no step, and its effects.
func CutStep(payload []byte) (to Version, effects []byte) {
	if len(payload) < 2 || payload[0] != stepByte {
		return 0, payload
	}
	return Version(payload[1]), payload[2:]
}

// ErrNewer reports intact data that only a later release understands.
var ErrNewer = errors.New("written by a newer Millrace")

// Check returns an error that wraps ErrNewer if this build cannot read the format.
func (v Version) Check() error {
	if v > Newest {
		return fmt.Errorf("%w: it has format version %d, and this release reads up to version %d", ErrNewer, v, Newest)
	}
	return nil
}
