package bridge

import (
	"fmt"
	"strconv"
)

// mark names a JetStream message for good. A sequence alone does not: it is used again if the stream is made anew, or loses its tail.
type mark struct {
	sequence uint64
	unixNano int64 // when JetStream stored the message
}

const markFormat = "%d@%d"

// member and score are the mark's form in a sorted set.
func (m mark) member() string { return fmt.Sprintf(markFormat, m.sequence, m.unixNano) }
func (m mark) score() string  { return strconv.FormatUint(m.sequence, 10) }

func parseMark(member string) (m mark, err error) {
	_, err = fmt.Sscanf(member, markFormat, &m.sequence, &m.unixNano)
	return m, err
}
