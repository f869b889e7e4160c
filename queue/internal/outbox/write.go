package outbox

import (
	"strconv"

	"github.com/google/uuid"

	"github.com/millrace-mq/millrace/internal/client/link"
)

// A stream remembers the latest producerMemory messages of a producer whose name has producerPrefix, and no more.
const (
	producerMemory = 100
	producerPrefix = "last100:"
)

// Write is a command, and the means by which the broker will know a repeat of it.
type Write struct {
	// Ordered keeps the writes that follow it in one call from overtaking it when it is retried.
	Ordered bool

	dedup   dedup
	command link.Command
}

// dedup is how a repeat of a write is kept from taking effect.
type dedup uint8

const (
	byItself   dedup = iota // The command is idempotent.
	byProducer              // XADD's IDMP
	byReceipt               // a field in a hash, which the script checks and sets
)

// identityAt is the index at which XADD has its producer, and EVAL its first key.
const identityAt = 3

// Idempotent is a command that is safe to repeat as it is.
func Idempotent(command link.Command) Write { return Write{command: command} }

// Add appends an entry, whose first field is its unique ID.
func Add(stream string, fields ...any) Write {
	command := append(make(link.Command, 0, 6+len(fields)), "XADD", stream, "IDMP", nil, fields[1], "*")
	return Write{command: append(command, fields...), dedup: byProducer}
}

// Script is Lua that runs once, however often it is sent.
type Script struct{ text string }

// NewScript wraps a body, which sees its own KEYS and ARGV and returns a string or a number.
// The reply is kept in a hash of receipts, which expires. kind is link.ScriptWrites or link.ScriptAllowOOM.
func NewScript(kind, body string) Script {
	return Script{kind + `
local function body(KEYS, ARGV)` + body + `
end
local receipts, index, batch = KEYS[1], ARGV[#ARGV - 1], ARGV[#ARGV]
local seen = redis.call('HMGET', receipts, index, index .. ':reply')
if seen[1] == batch then return seen[2] end
local reply = tostring(body({unpack(KEYS, 2)}, {unpack(ARGV, 1, #ARGV - 2)}))
redis.call('HSET', receipts, index, batch, index .. ':reply', reply)
redis.call('EXPIRE', receipts, 100)
return reply`}
}

// With returns a run of the script. Its reply is a string.
func (s Script) With(keys []string, args ...any) Write {
	return Write{command: link.Eval(s.text, append([]string{""}, keys...), args...), dedup: byReceipt}
}

func (w *Write) bytes() (n int) {
	for _, word := range w.command {
		if payload, ok := word.([]byte); ok {
			n += len(payload)
		}
	}
	return n
}

// identity is the names under which the broker remembers the writes of a batch: IDMP producers, and a hash of receipts.
//
// Each batch overwrites what the broker remembers of the identity's last one, so that its memory does not grow with the
// rate of writes. The invariant is therefore that an identity is used again only when no copy of its last batch can still
// arrive. A sender has it to itself through all its retries, and drops it if any attempt went unanswered.
// Otherwise a late copy would not be recognised, and its writes would be made twice.
type identity struct {
	receipts  string
	producers [batchWrites / producerMemory]any // strings, boxed once
	batch     int                               // the number of the current batch
}

func newIdentity(prefix string) *identity {
	name := uuid.NewString()
	id := &identity{receipts: prefix + ":receipts:" + name}
	for i := range id.producers {
		id.producers[i] = producerPrefix + name + ":" + strconv.Itoa(i)
	}
	return id
}

// fillIn completes the command of the write at an index of the current batch.
func (id *identity) fillIn(w *Write, index int) {
	switch w.dedup {
	case byProducer:
		w.command[identityAt] = id.producers[index/producerMemory]
	case byReceipt:
		w.command[identityAt] = id.receipts
		w.command = append(w.command, index, id.batch)
	}
}
