package command

import (
	"log/slog"
	"math/rand/v2"
	"time"

	"github.com/millrace-mq/millrace/internal/contracts/format"
	"github.com/millrace-mq/millrace/internal/contracts/settings"
	"github.com/millrace-mq/millrace/internal/formats/resp"
	"github.com/millrace-mq/millrace/internal/system/clock"
)

// Call is one execution of a command. Nothing in it may be kept: Args point into a read buffer.
type Call struct {
	Spec       *Spec
	Args       [][]byte // Args[0] is the command's name
	Reply      *resp.Writer
	Keys       Keys  // the selected database
	Now        int64 // Unix milliseconds; one instant for a whole transaction or script
	Rand       *rand.Rand
	Settings   *settings.Values
	Session    *Session
	Host       Host
	Logger     *slog.Logger // for faults that no client is there to hear of
	Registered bool         // when a blocked command runs again: whether its consumer or lease existed when it blocked

	// Steady is the same instant as Now, in milliseconds on the clock by which durations are measured. That clock
	// ignores steps of the wall clock, and carries over restarts and failovers. Clients are never shown its readings.
	Steady int64
	// Format is that of the log. A handler must not log an effect of a later one, which a peer could not read.
	Format format.Version
	// Unit is the transaction or script that the call is part of, or nil.
	Unit Unit
}

// Session is the part of a client's state that handlers share.
type Session struct {
	ID   int64
	DB   int
	Name string
	Addr string
	User User // nil may do anything

	NoTouch bool // its commands leave keys' idle times alone
	Replies ReplyMode
	Last    *Spec // its latest command, or nil
	// HasReadAs holds a hash of each consumer that it has read for, by which XNACK tells whom it speaks for.
	HasReadAs map[uint64]bool
}

// ReplyMode is what CLIENT REPLY has asked for.
type ReplyMode uint8

// The reply modes.
const (
	RepliesOn ReplyMode = iota
	RepliesOff
	SkipNextReply
	SkipThisReply
)

// Status is what the engine can tell of a session.
type Status struct {
	Channels, Patterns, ShardChannels int
	Watched                           int
	Queued, QueuedBytes               int // Queued is -1 outside a transaction
	WatchFailed                       bool
	Monitoring                        bool
}

// User decides what a session may do.
type User interface {
	// Authorize returns the NOAUTH or NOPERM error that a call earns, or nil.
	Authorize(s *Session, spec *Spec, args [][]byte, origin Origin) error
	// MayAccess answers for a key that a command reaches without naming it.
	MayAccess(key []byte, access Access) bool
	// MayAccessAll answers for a command that could reach any key.
	MayAccessAll(access Access) bool
}

// Origin says where a call comes from.
type Origin uint8

// The origins of a call.
const (
	FromClient Origin = iota
	FromTransaction
	FromScript
	FromInquiry // the call is only asked about, so a refusal is not recorded
)

// Host is what the engine does for a handler.
type Host interface {
	// Notify publishes a keyspace notification for a key of the selected database, if its class is on.
	Notify(class settings.Events, event string, key []byte)
	// Block parks the client until one of the keys changes, and then runs the command
	// again, from the start. The handler must then return nil with no reply written.
	// Where waiting is not allowed (a transaction, a script) Block returns false,
	// and the handler replies as if there were nothing to wait for.
	Block(w Wait) bool
	// Side returns the selected database's hidden twin, for state that is named
	// after a key but outlives it. It is logged, snapshotted, swapped and flushed alike.
	Side() Keys
	// OutOfMemory reports whether commands that add data are being refused.
	OutOfMemory() bool
	// Deadline returns when a consumer that was given wait milliseconds at a Steady time has used them up. Time in
	// which it could not have reached a primary does not count. A deadline that is still ahead may move on, so ask again then.
	Deadline(since, wait int64) int64
}

// Wait describes what a blocked client waits for. A timeout replies with a null array.
type Wait struct {
	Keys [][]byte
	// Kind is the type that a key must hold to wake the client.
	Kind Kind
	// Timeout counts from the first attempt; later attempts do not restart it. 0 is for ever.
	Timeout time.Duration
	// RetryAt, if set, is a Steady time at which to try again although nothing has changed.
	RetryAt int64
	// Args, if set, replace the call's for later attempts, as when $ has been resolved to an ID.
	Args [][]byte
	// Queue names the waiters on a key that compete for the same items, such as
	// one consumer group. They are tried first come, first served, and once one
	// of them blocks again the rest are not tried.
	Queue string
	// Shared means that the client takes nothing from others, so it is tried at every change.
	Shared bool
	// WakeIfGone also wakes the client when a key is deleted or comes to hold another type.
	WakeIfGone bool
	// Registered says that the client is known to what it waits for, as a consumer of a group or the holder of a lease.
	// It comes back in Call.Registered, so that the next run can tell that the client has been removed meanwhile.
	Registered bool
}

// MayAccess returns an error unless the caller's ACL allows an access that the command's arguments do not show.
func (c *Call) MayAccess(key []byte, access Access) error {
	if user := c.Session.User; user != nil && !user.MayAccess(key, access) {
		return Errorf("NOPERM No permissions to access the '%s' key", Quotable(key))
	}
	return nil
}

// ToWall converts a Steady time to Unix milliseconds. Zero and below, which stand for no time, stay as they are.
func (c *Call) ToWall(steady int64) int64 { return clock.Shift(steady, c.Now-c.Steady) }

// ToSteady is the reverse of ToWall.
func (c *Call) ToSteady(wall int64) int64 { return clock.Shift(wall, c.Steady-c.Now) }

// NeedFormat refuses a feature whose effects need a later format than the log has.
func (c *Call) NeedFormat(needed format.Version, feature string) error {
	if c.Format < needed {
		return Errorf("ERR %s needs data format %d, which is not used until every node runs this release: upgrade the others", feature, needed)
	}
	return nil
}

// DeleteEmptied removes a collection whose last element has gone, and tells subscribers.
func (c *Call) DeleteEmptied(key []byte) {
	existed := c.Keys.Delete(key)
	if existed {
		c.Host.Notify(settings.EventsGeneric, "del", key)
	}
}

// PrimaryChannel is where the nodes of a group, as Sentinels, announce a new primary. Clients believe what they hear there.
const PrimaryChannel = "+switch-master"
