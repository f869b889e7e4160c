package migration

import "errors"

// Choices settle what an import or an export would otherwise refuse. The zero value loses no message.
type Choices struct {
	// IgnoreOtherFiles imports the named source even if Redis's other files have later writes.
	IgnoreOtherFiles bool
	// AllowTruncated imports an append-only file that ends inside a command, without that command.
	AllowTruncated bool
	// Schedules is what an export does with them: AppendSchedules or DropSchedules.
	Schedules string
	// Reader is the server that will load an export: ForRedis7, ForRedis88 or ForValkey9. It is needed only
	// for the few values that they lay out differently.
	Reader string
}

// What an export may do with schedules. Cron schedules are left behind either way.
const (
	AppendSchedules = "append"
	DropSchedules   = "drop"
)

// The servers that an export can be written for.
const (
	ForRedis7  = "redis-7"
	ForRedis88 = "redis-8.8"
	ForValkey9 = "valkey-9"
)

// ErrUnsupported is wrapped by the error for a fault in what Redis has sent, as opposed to one in receiving or storing it.
var ErrUnsupported = errors.New("cannot take what Redis has sent")
