// Package schedules holds the entries that a stream is to get later, once or by cron, and is XSCHEDULE.
package schedules

import (
	"bytes"
	"hash/maphash"
	"unsafe"

	"github.com/tidwall/btree"

	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/contracts/format"
)

// Set is one stream's schedules. The zero value is empty.
type Set struct{ *index }

// index is apart from Set so that a stream without schedules pays one pointer. It is never empty.
type index struct {
	// Each schedule is in the one tree of its clock, and has one nameKey in byName. Only add and remove change the trees.
	// There is a tree for each clock because the order between schedules on different
	// clocks changes whenever the wall clock steps, which would corrupt a single tree.
	byWall, bySteady *btree.BTreeG[schedule]

	byName    *btree.BTreeG[nameKey]
	placed    uint64 // the highest order given out
	repeating int    // how many in byWall repeat
	bytes     int64

	// While the stream refuses the first schedule's entry, all wait. This is not logged: a restart just tries again.
	refusal error
	retryAt int64 // on the steady clock

	// How far the review that follows a step back of the wall clock has come. Every new primary starts one.
	reviewing  bool
	reviewFrom firingKey
}

// instant is when a schedule is due: at a Unix time, or at the end of a duration.
type instant struct {
	due    int64 // milliseconds, above 0
	steady bool  // whether due is on the steady clock
}

// afterDuration returns the instant for a time on the steady clock. Format 1 can store only Unix times.
func afterDuration(c *command.Call, steady int64) instant {
	if c.Format < format.V2 {
		return instant{due: c.ToWall(steady)}
	}
	return instant{due: steady, steady: true}
}

// wall returns the Unix time at which the instant will come, unless the wall clock steps.
func (i instant) wall(c *command.Call) int64 {
	if i.steady {
		return c.ToWall(i.due)
	}
	return i.due
}

// firingKey is a position in the order of firing. Schedules due at the same millisecond fire in the order they were placed.
type firingKey struct {
	instant
	order uint64
}

type schedule struct {
	firingKey
	message
}

func sooner(a, b schedule) bool { return a.due < b.due || a.due == b.due && a.order < b.order }

// nameKey leads from a name to its schedule. It holds the name's hash, so a search follows no pointers.
type nameKey struct {
	hash uint64
	firingKey
}

var seed = maphash.MakeSeed()

func (s schedule) nameKey() nameKey { return nameKey{maphash.Bytes(seed, s.name()), s.firingKey} }

func byHash(a, b nameKey) bool { return a.hash < b.hash || a.hash == b.hash && a.order < b.order }

func (s schedule) size() int64 {
	const slots = unsafe.Sizeof(schedule{}) + unsafe.Sizeof(nameKey{})
	return int64(2*slots) + int64(len(s.message)) // nodes are about half full
}

// Len returns the number of schedules.
func (s Set) Len() int {
	if s.index == nil {
		return 0
	}
	return s.byName.Len()
}

// Size returns the bytes of memory held.
func (s Set) Size() int64 {
	if s.index == nil {
		return 0
	}
	return s.bytes
}

// Clone returns an independent copy, in constant time.
func (s Set) Clone() Set {
	if s.index == nil {
		return Set{}
	}
	clone := *s.index
	clone.byWall = s.byWall.Copy()
	clone.bySteady = s.bySteady.Copy()
	clone.byName = s.byName.Copy()
	return Set{&clone}
}

func (x *index) treeOf(i instant) *btree.BTreeG[schedule] {
	if i.steady {
		return x.bySteady
	}
	return x.byWall
}

func (s Set) get(name []byte) (named schedule, found bool) {
	if s.index != nil {
		hash := maphash.Bytes(seed, name)
		s.byName.Ascend(nameKey{hash: hash}, func(k nameKey) bool {
			if k.hash != hash {
				return false
			}
			named, _ = s.treeOf(k.instant).Get(schedule{firingKey: k.firingKey})
			found = bytes.Equal(named.name(), name)
			return !found
		})
	}
	return named, found
}

// add enters a schedule. The caller must remove any other of the same name.
func (s *Set) add(m message, at instant) {
	if s.index == nil {
		options := btree.Options{NoLocks: true}
		s.index = &index{
			byWall: btree.NewBTreeGOptions(sooner, options), bySteady: btree.NewBTreeGOptions(sooner, options),
			byName: btree.NewBTreeGOptions(byHash, options),
		}
	}
	s.placed++
	added := schedule{firingKey{at, s.placed}, m}
	s.treeOf(at).Set(added)
	if !at.steady && m.repeats() {
		s.repeating++
	}
	s.byName.Set(added.nameKey())
	s.bytes += added.size()
}

func (s *Set) remove(old schedule) {
	s.treeOf(old.instant).Delete(old)
	if !old.steady && old.repeats() {
		s.repeating--
	}
	s.byName.Delete(old.nameKey())
	s.bytes -= old.size()
	if s.Len() == 0 {
		s.index = nil
	}
}

// replace adds before it removes, so that a lone cron schedule keeps its index.
func (s *Set) replace(old schedule, m message, at instant) {
	s.add(m, at)
	s.remove(old)
}
