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

	guard   guard
	command link.Command
}

type guard uint8

const (
	byItself guard = iota
	byProducer
	byReceipt
)

// stampAt is where XADD has its producer, and EVAL its first key.
const stampAt = 3

// Idempotent is a command that is safe to repeat as it is.
func Idempotent(command link.Command) Write { return Write{command: command} }

// Add appends an entry, whose first field is its unique ID.
func Add(stream string, fields ...any) Write {
	command := append(make(link.Command, 0, 6+len(fields)), "XADD", stream, "IDMP", nil, fields[1], "*")
	return Write{command: append(command, fields...), guard: byProducer}
}

// Script is Lua that runs once, however often it is sent.
type Script struct{ text string }

// NewScript wraps a body, which sees its own KEYS and ARGV and returns a string or a number.
// The reply is kept in a hash of receipts, which expires. kind is link.ScriptWrites or link.ScriptAllowOOM.
func NewScript(kind, body string) Script {
	return Script{kind + `
local function body(KEYS, ARGV)` + body + `
end
local receipts, slot, flight = KEYS[1], ARGV[#ARGV - 1], ARGV[#ARGV]
local seen = redis.call('HMGET', receipts, slot, slot .. ':reply')
if seen[1] == flight then return seen[2] end
local reply = tostring(body({unpack(KEYS, 2)}, {unpack(ARGV, 1, #ARGV - 2)}))
redis.call('HSET', receipts, slot, flight, slot .. ':reply', reply)
redis.call('EXPIRE', receipts, 100)
return reply`}
}

// With returns a run of the script. Its reply is a string.
func (s Script) With(keys []string, args ...any) Write {
	return Write{command: link.Eval(s.text, append([]string{""}, keys...), args...), guard: byReceipt}
}

func (w *Write) bytes() (n int) {
	for _, word := range w.command {
		if payload, ok := word.([]byte); ok {
			n += len(payload)
		}
	}
	return n
}

// identity is the names under which the broker remembers a flight. It serves one flight at a time, so nothing
// is forgotten while it may still be retried, and the broker's memory does not grow with the rate of writes.
type identity struct {
	receipts  string
	producers [flightWrites / producerMemory]any // strings, boxed once
	flight    int
}

func newIdentity(prefix string) *identity {
	name := uuid.NewString()
	id := &identity{receipts: prefix + ":receipts:" + name}
	for i := range id.producers {
		id.producers[i] = producerPrefix + name + ":" + strconv.Itoa(i)
	}
	return id
}

// stamp completes the command of the write at a slot of the current flight.
func (id *identity) stamp(w *Write, slot int) {
	switch w.guard {
	case byProducer:
		w.command[stampAt] = id.producers[slot/producerMemory]
	case byReceipt:
		w.command[stampAt] = id.receipts
		w.command = append(w.command, slot, id.flight)
	}
}
