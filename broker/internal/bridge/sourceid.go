package bridge

import (
	"fmt"
)

// sourceID identifies a JetStream message for good. A sequence alone does not: it is used again if the stream is made anew, or loses its tail.
type sourceID struct {
	sequence uint64
	unixNano int64 // when JetStream stored the message
}

const sourceIDFormat = "%d@%d"

// member is the ID's form in a sorted set, where its score is the sequence.
func (id sourceID) member() string { return fmt.Sprintf(sourceIDFormat, id.sequence, id.unixNano) }

func parseSourceID(member string) (id sourceID, err error) {
	_, err = fmt.Sscanf(member, sourceIDFormat, &id.sequence, &id.unixNano)
	return id, err
}
