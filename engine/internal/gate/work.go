package gate

import (
	"github.com/millrace-mq/millrace/engine/internal/clients/sessions"
	"github.com/millrace-mq/millrace/internal/contracts/command"
)

// Work is what asks to pass the gate.
type Work struct {
	Origin Origin
	// Session, Spec and Args are the command, unless the origin is Timer or RedisPrimary.
	Session *sessions.Session
	Spec    *command.Spec
	Args    [][]byte

	// Flags say what the work may do. Those of an EXEC include the queued commands'.
	// Write means that it needs room in the log, and DenyOOM that it needs memory too.
	Flags command.Flags
	// LogBytes is how much a write expects to add to the log: see LogCost.
	LogBytes int
	// Waived are checks that the origin calls for, but that this work has passed already or is exempt from.
	Waived Check
}

// LogCost estimates how many bytes of effects a command logs. Few log more than twice their arguments.
// Each key's effects have an envelope too, which matters only for a command that takes any number of keys.
func LogCost(spec *command.Spec, args [][]byte) int {
	const envelopeBytes = 6 // beyond naming the key
	bytes := 2 * command.ArgBytes(args)
	if spec.TakesKeyList() {
		bytes += envelopeBytes * len(args)
	}
	return bytes
}

// Origin says where work comes from, which decides what is checked.
type Origin uint8

// The origins.
const (
	Client       Origin = iota // a command that has just arrived, to be run or queued
	DuringScript               // the same, while another client's script is overdue
	Transaction                // a queued command, in an EXEC that has passed as a whole
	Script                     // a command that a script calls
	Retry                      // a blocked command that runs again
	Timer                      // expiry, a value's timer, or a stamp of the clock
	RedisPrimary               // commands that a mirror replays
)

// Check is a set of the gate's checks.
type Check uint16

// The checks, in the order in which Admit makes them. That order decides which error a client sees, and is Redis's.
//
// A new check needs a bit here, its origins in checksByOrigin, and a branch in Admit. If it looks at keys, mind that:
//   - the Args of an EXEC have none: the queued commands are in Session.Transaction;
//   - refusing a command of origin Transaction fails only that command, and the others still run;
//   - refusing one of origin Script undoes the whole script, unless the check is ACL or Role;
//   - work of origin Timer or RedisPrimary names no key, and a handler may write keys that its arguments do not name.
const (
	ACL        Check = 1 << iota // the session's user may run the command
	Queueable                    // within MULTI, the command may be queued
	Role                         // the engine's role allows it
	Busy                         // it is allowed beside an overdue script
	Connection                   // it is allowed for a subscriber, or a monitor
	Background                   // the engine may make changes of its own accord
	Eviction                     // keys are evicted to get within maxmemory; this refuses nothing
	Memory                       // maxmemory allows more data
	Spill                        // stream-memory allows more data, or segment files can be written
	Disk                         // the log has room
)

// checksByOrigin gives the checks that work of each origin must pass.
var checksByOrigin = [...]Check{
	Client:       ACL | Queueable | Role | Connection | Eviction | Memory | Spill | Disk,
	DuringScript: ACL | Queueable | Role | Busy | Connection,
	// The user's rights may have changed since the command was queued.
	Transaction: ACL,
	// Nothing is evicted under a running script.
	Script: ACL | Role | Memory | Disk,
	// The rights and the role may have changed while the command waited. It is not refused for room:
	// if its effects do not fit, the open record waits for the disk, and all replies with it.
	Retry: ACL | Role,
	Timer: Background | Disk,
	// The primary has run these commands already, so they can be put off but not refused.
	RedisPrimary: Disk,
}

func (c Check) has(check Check) bool { return c&check != 0 }
