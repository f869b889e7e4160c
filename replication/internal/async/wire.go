package async

import (
	"encoding/binary"
	"errors"
	"time"

	"github.com/millrace-mq/millrace/internal/contracts/journal"
	"github.com/millrace-mq/millrace/internal/formats/packet"
)

// A replica opens with commands, and waits for each reply:
//
//	REPLCONF MILLRACE 1              +OK; a Redis gives an error, and is then followed by its own protocol
//	REPLCONF HISTORY term index      what the primary has of the replica's data: see history
//	PSYNC term index port [host] [FORMAT newest]
//	                                 +CONTINUE, or +FULLRESYNC
//
// The release that reads only format 1 neither sends nor knows HISTORY and FORMAT.
// From then on both send packets, at least one in each heartbeat. Numbers are 8 bytes, little-endian.
const (
	protocolVersion = "1"

	kindRecords  packet.Kind = 'R' // from the primary: any number of (index, term, length, effects)
	kindSnapshot packet.Kind = 'F' // from the primary, empty: the snapshot of a full sync follows
	kindAck      packet.Kind = 'A' // from the replica: the last index that it has applied, and that it has synced

	recordHeadBytes = 24
	ackBytes        = 16

	heartbeat = 500 * time.Millisecond
	// batchBytes is about the most log in one packet, and the most that a replica writes between syncs.
	batchBytes  = 1 << 20
	bufferBytes = 256 << 10
)

var errMalformed = errors.New("the other side broke the replication protocol")

func appendRecords(body []byte, records []journal.Record) []byte {
	le := binary.LittleEndian
	for _, r := range records {
		if r.Members {
			r.Payload = nil // A group's members are no concern of a replica.
		}
		body = le.AppendUint64(body, r.Index)
		body = le.AppendUint64(body, r.Term)
		body = le.AppendUint64(body, uint64(len(r.Payload)))
		body = append(body, r.Payload...)
	}
	return body
}

// parseRecords returns records that point into body, and that continue from a position.
func parseRecords(body []byte, after journal.Position) (records []journal.Record, err error) {
	le := binary.LittleEndian
	for len(body) > 0 {
		if len(body) < recordHeadBytes {
			return nil, errMalformed
		}
		at := journal.Position{Index: le.Uint64(body), Term: le.Uint64(body[8:])}
		length := le.Uint64(body[16:])
		body = body[recordHeadBytes:]
		inOrder := at.Index == after.Index+1 && at.Term >= after.Term
		if length > uint64(len(body)) || !inOrder {
			return nil, errMalformed
		}
		records = append(records, journal.Record{Position: at, Payload: body[:length:length]})
		body = body[length:]
		after = at
	}
	return records, nil
}
