package link

import (
	"runtime"
	"sync"
	"sync/atomic"
	"time"
	"weak"

	"github.com/redis/go-redis/v9"
)

const (
	// bypassTime is how long the application's client is left alone after its last timeout or slow reply.
	bypassTime = 10 * time.Second
	// refreshTime is how often a Raft group's members are asked for.
	refreshTime = 10 * time.Second
	// failoverAddr is what go-redis puts in the options of a client that follows a primary.
	failoverAddr = "FailoverClient"
)

// hello is the one command that every user may run. Its reply gives the node's role, and in a group the members.
var hello = Command{"HELLO"}

func isPrimary(hello *redis.Cmd) bool { return ParseMap(hello.Val()).Text("role") == "master" }

// PerClient keeps a T for each client, for as long as the client lives. The T must not refer to it.
type PerClient[T any] struct{ values sync.Map }

// Of returns a client's T, which begins as the zero value.
func (p *PerClient[T]) Of(client *redis.Client) *T {
	key := weak.Make(client)
	value, found := p.values.LoadOrStore(key, new(T))
	if !found {
		runtime.AddCleanup(client, func(key weak.Pointer[redis.Client]) { p.values.Delete(key) }, key)
	}
	return value.(*T)
}

var routes PerClient[route]

// route is what is known of the way to the primary. All the links of one client share it,
// so that a queue which is first used while a node hangs gains from what the others have learnt.
type route struct {
	up, down BatchSizer
	bypasses atomic.Int64 // a count; a connection that has been idle since before the latest may lead to the node that hangs
	direct   bool         // The application's pool is never used.

	mu          sync.Mutex
	group       raftGroup
	primary     string // the member that last said that it was
	refreshedAt time.Time
	bypassUntil time.Time
	stuckDials  int  // calls of the application's dialer that are overdue
	plainTCP    bool // That dialer has been seen to make ordinary connections.
}

// raftGroup is a Raft group, as HELLO describes it. Its list is never changed in place.
type raftGroup struct {
	name, id string
	members  []string
}

func raftGroupOf(hello *redis.Cmd) raftGroup {
	reply := ParseMap(hello.Val())
	m := raftGroup{name: reply.Text("group"), id: reply.Text("group-id")}
	for _, member := range reply.List("members") {
		addr, _ := member.(string)
		m.members = append(m.members, addr)
	}
	return m
}

// is reports whether another description is of the same group. A member's address may have passed to a node of another.
func (m raftGroup) is(other raftGroup) bool {
	return m.name == other.name && (m.id == "" || m.id == other.id)
}

// claimRefresh reports whether it is time to ask for the members, and if so leaves that to this caller alone.
// It is never time for a client that is not a failover client, whose commands must go only to its own address.
func (r *route) claimRefresh(parent *redis.Client) bool {
	if parent.Options().Addr != failoverAddr {
		return false
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	period := refreshTime
	if r.group.members == nil {
		period = poolTime
	}
	due := time.Since(r.refreshedAt) > period
	if due {
		r.refreshedAt = time.Now()
	}
	return due
}

// setMembers takes a reply to HELLO from a node that is known to be of the right group.
func (r *route) setMembers(hello *redis.Cmd) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if m := raftGroupOf(hello); m.members != nil {
		r.group = m
	}
}

func (r *route) known() (group raftGroup, primary string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.group, r.primary
}

func (r *route) bypassing() bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.direct || r.stuckDials > 0 || time.Now().Before(r.bypassUntil)
}

func (r *route) prolongBypass() {
	r.update(func() { r.bypassUntil = time.Now().Add(bypassTime) })
}

func (r *route) update(change func()) {
	r.mu.Lock()
	defer r.mu.Unlock()
	change()
}
