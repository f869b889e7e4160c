package bridge

import (
	"fmt"
)

// mark names a JetStream message for good. A sequence alone does not: it is used again if the stream is made anew, or loses its tail.
type mark struct {
	sequence uint64
	unixNano int64 // when JetStream stored the message
}

const markFormat = "%d@%d"

// member is the mark's form in a sorted set, where its score is the sequence.
func (m mark) member() string { return fmt.Sprintf(markFormat, m.sequence, m.unixNano) }

func parseMark(member string) (m mark, err error) {
	_, err = fmt.Sscanf(member, markFormat, &m.sequence, &m.unixNano)
	return m, err
}
