package consensus

import (
	"encoding/binary"
	"encoding/json"
	"errors"

	"github.com/google/uuid"
	pb "go.etcd.io/raft/v3/raftpb"
	"google.golang.org/protobuf/proto"
)

// Message is what one node sends another:
//
//	 0  group     16  zero from a node that is in none
//	16  length     4  of the hello, little-endian; 0 for none
//	20  hello         as JSON
//	    Raft's message, if any, as a protocol buffer
type Message struct {
	Group uuid.UUID
	Hello *Hello
	Raft  *pb.Message
}

const messageHeadBytes = 20

// IsAppend reports whether a message is of the kind that carries records. No heartbeat or vote should wait behind those.
func (m Message) IsAppend() bool { return m.Raft.GetType() == pb.MsgApp }

// RecordBytes returns the size of the records that a message carries.
func (m Message) RecordBytes() (bytes int) {
	for _, entry := range m.Raft.GetEntries() {
		bytes += len(entry.GetData())
	}
	return bytes
}

// Append adds a message's bytes to b.
func (m Message) Append(b []byte) (_ []byte, err error) {
	var hello []byte
	if m.Hello != nil {
		hello, err = json.Marshal(m.Hello)
		if err != nil {
			return nil, err
		}
	}
	b = append(b, m.Group[:]...)
	b = binary.LittleEndian.AppendUint32(b, uint32(len(hello)))
	b = append(b, hello...)
	if m.Raft == nil {
		return b, nil
	}
	return proto.MarshalOptions{}.MarshalAppend(b, m.Raft)
}

// Decode reads a message, and does not keep b.
func Decode(b []byte) (m Message, err error) {
	if len(b) < messageHeadBytes || int64(binary.LittleEndian.Uint32(b[16:])) > int64(len(b)-messageHeadBytes) {
		return m, errors.New("a message from a peer is cut short")
	}
	m.Group = uuid.UUID(b)
	end := messageHeadBytes + int(binary.LittleEndian.Uint32(b[16:]))
	if end > messageHeadBytes {
		err = json.Unmarshal(b[messageHeadBytes:end], &m.Hello)
	}
	if err == nil && end < len(b) {
		m.Raft = &pb.Message{}
		err = proto.Unmarshal(b[end:], m.Raft)
	}
	return m, err
}
