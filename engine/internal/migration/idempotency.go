package migration

import (
	"bytes"
	"cmp"
	"fmt"
	"strconv"

	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/contracts/plain"
)

// Redis 8 logs an idempotency ID in two ways, and a client of Millrace can send neither: as XADD with both IDMP and
// the ID that the entry was given, and, when it rewrites its log, as XIDMPRECORD.

// idempotent is a stream, which can take in an idempotency ID.
type idempotent interface {
	command.Value
	Remember(c *command.Call, key []byte, id plain.IdempotencyID, fields [][]byte)
}

// loggedID is an idempotency ID as Redis has logged it.
type loggedID struct {
	producer, name, entry []byte
	fields                [][]byte // in place of the name, for IDMPAUTO
}

// recordSpec is XIDMPRECORD key producer name entry. It is in no command table.
var recordSpec = command.Spec{Name: "xidmprecord", FullName: "xidmprecord", Run: func(c *command.Call) error {
	if len(c.Args) != 5 {
		return c.Spec.WrongArity()
	}
	return loggedID{producer: c.Args[2], name: c.Args[3], entry: c.Args[4]}.remember(c, c.Args[1])
}}

func (id loggedID) remember(c *command.Call, key []byte) error {
	stream, err := command.Lookup[idempotent](c, key)
	if stream == nil {
		return cmp.Or[error](err, command.ErrNoSuchKey)
	}
	msText, seqText, _ := bytes.Cut(id.entry, []byte("-"))
	ms, msErr := strconv.ParseUint(string(msText), 10, 64)
	seq, seqErr := strconv.ParseUint(string(seqText), 10, 64)
	if msErr != nil || seqErr != nil {
		return fmt.Errorf("%.50q is not the ID of an entry", id.entry)
	}
	stream.Remember(c, key, plain.IdempotencyID{Producer: id.producer, Name: id.name, Entry: plain.ID{Ms: ms, Seq: seq}}, id.fields)
	return nil
}
