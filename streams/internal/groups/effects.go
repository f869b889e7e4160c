package groups

import (
	"math"

	"github.com/tidwall/btree"

	"github.com/millrace-mq/millrace/internal/formats/effect"
	"github.com/millrace-mq/millrace/streams/internal/entries"
	"github.com/millrace-mq/millrace/streams/internal/ids"
	"github.com/millrace-mq/millrace/streams/internal/policy"
)

// The ops from FirstOp to LastOp are this package's. The first field of each but opCreate is the group's index.
const (
	FirstOp effect.Op = 64
	LastOp  effect.Op = 95

	opCreate           effect.Op = 64 // name, last ID, entries read
	opDestroy          effect.Op = 65
	opSetID            effect.Op = 66 // last ID, entries read
	opAdvance          effect.Op = 67 // last ID, entries read, how many were delivered under NOACK
	opAddConsumer      effect.Op = 68 // consumer, name, seen at, active at
	opDropConsumer     effect.Op = 69 // consumer, which owns nothing
	opSeen             effect.Op = 70 // consumer, time, active
	opDeliver          effect.Op = 71 // consumer, time, entries read, list of new IDs
	opAssign           effect.Op = 72 // ID, consumer, time, deliveries, whether it counts as a delivery
	opSetAside         effect.Op = 73 // ID, state, time, deliveries, reason
	opFinish           effect.Op = 74 // outcome, list of IDs
	opQueueInLane      effect.Op = 75 // ID, lane
	opJoinLane         effect.Op = 76 // ID, lane
	opKeepCopy         effect.Op = 77 // ID, count, fields and values
	opPositionalPolicy effect.Op = 78 // a policy in the positional encoding
	opCountDeliveries  effect.Op = 79 // time, deliveries
	opLanesAssigned    effect.Op = 80 // whether any pending messages have yet to be given lanes, from which ID
	opPending          effect.Op = 81 // count, then for each: ID and queue key, each after the last; state, consumer, deliveries, reason
	opTotals           effect.Op = 82 // the last serial number, the fields of Totals in order

	// From format 2.
	opDeadlineFloors effect.Op = 83 // count, then for each: end, since, wait. They replace all earlier ones
	opOwner          effect.Op = 84 // ID, consumer's name, whether it has changed hands, timeouts, whether alone
	opTaggedPolicy   effect.Op = 85 // a policy in the tagged encoding
)

// Apply replays one of the package's effects.
func (s *Set) Apply(op effect.Op, r *effect.Reader) error {
	var ok bool
	if op == opCreate {
		ok = s.create(r.Bytes(), ids.Read(r), r.Int())
	} else {
		index := r.Count(len(s.groups) - 1)
		if r.Err() != nil {
			return r.Err()
		}
		ok = s.groups[index].apply(op, r)
	}
	if !ok {
		return effect.ErrMalformed
	}
	return r.Err()
}

func (s *Set) create(name []byte, lastID ids.ID, entriesRead int64) bool {
	at, taken := s.search(name)
	if !taken {
		names := new(btree.Map[string, ConsumerID])
		s.insert(at, &Group{Name: string(name), LastID: lastID, EntriesRead: entriesRead, set: s, names: names})
	}
	return !taken
}

// apply reports whether the effect fitted the group.
func (g *Group) apply(op effect.Op, r *effect.Reader) bool {
	g.timer.dueKnown = false
	switch op {
	case opDeliver:
		return g.applyDeliver(r)
	case opFinish:
		return g.applyFinish(r)
	case opAssign:
		return g.applyAssign(r)
	case opSetAside:
		id, p := ids.Read(r), Pending{State: readState(r), At: readNatural(r), Deliveries: readNatural(r)}
		if p.State == InFlight {
			return false
		}
		g.enqueue(id, p, string(r.Bytes()))
	case opQueueInLane:
		g.queueInLane(ids.Read(r), ids.Read(r))
	case opJoinLane:
		id := ids.Read(r)
		if !g.pending.Has(id) {
			return false
		}
		g.joinLane(id, ids.Read(r))
	case opKeepCopy:
		id, fields := ids.Read(r), entries.ReadFields(r, nil)
		if fields == nil {
			return false
		}
		g.keepCopy(entries.Detached(id, fields))
	case opAdvance:
		g.LastID, g.EntriesRead = ids.Read(r), r.Int()
		taken := readNatural(r)
		g.Totals.Delivered += taken
		g.Totals.Acknowledged += taken
	case opCountDeliveries:
		g.window.add(g.set.treeOwner, readNatural(r), g.Policy.RatePer, readNatural(r))
		g.ensureWake(g.window.reopensAt(g.Policy.RateCount, g.Policy.RatePer))
	case opSeen:
		consumer := g.readConsumer(r)
		if consumer == Nobody {
			return false
		}
		g.seen(consumer, r.Int(), r.Bool())
	default:
		return g.applyUpkeep(op, r)
	}
	return true
}

// applyUpkeep replays the effects that are not on the path of every message.
func (g *Group) applyUpkeep(op effect.Op, r *effect.Reader) bool {
	switch op {
	case opDestroy:
		g.set.remove(g)
	case opSetID:
		g.LastID, g.EntriesRead = ids.Read(r), r.Int()
		g.set.TrimCache.Reset()
	case opAddConsumer:
		return g.addConsumer(ConsumerID(r.Uint()), Consumer{Name: string(r.Bytes()), SeenAt: r.Int(), ActiveAt: r.Int()})
	case opDropConsumer:
		consumer := g.readConsumer(r)
		if consumer == Nobody || g.Consumer(consumer).Owns() > 0 {
			return false
		}
		g.removeConsumer(consumer)
	case opPositionalPolicy:
		return g.applyPolicy(r, policy.ReadPositional)
	case opTaggedPolicy:
		return g.applyPolicy(r, policy.ReadTagged)
	case opLanesAssigned:
		g.order.assigning = r.Bool()
		g.order.assignFrom = ids.Read(r)
	case opPending:
		return g.loadPending(r)
	case opDeadlineFloors:
		return g.applyFloors(r)
	case opOwner:
		return g.applyOwner(r)
	case opTotals:
		g.lastSerial = r.Uint()
		for _, total := range g.Totals.fields() {
			*total = r.Int()
		}
	default:
		return false
	}
	return true
}

func (g *Group) applyDeliver(r *effect.Reader) bool {
	consumer, now := g.readConsumer(r), readNatural(r)
	if consumer == Nobody {
		return false
	}
	g.seen(consumer, now, true)
	g.EntriesRead = r.Int()
	for id := range ids.ReadList(r) {
		g.dropCopy(id)
		g.enqueue(id, Pending{At: now, Deliveries: 1, Consumer: consumer}, "")
		g.LastID = id
		g.Totals.Delivered++
	}
	return true
}

func (g *Group) applyAssign(r *effect.Reader) bool {
	id, p := ids.Read(r), Pending{Consumer: g.readConsumer(r), At: readNatural(r), Deliveries: readNatural(r)}
	if p.Consumer == Nobody {
		return false
	}
	countsAsDelivery := r.Bool()
	before := g.enqueue(id, p, "")
	if countsAsDelivery {
		g.Totals.Delivered++
		g.Totals.Redelivered += min(before.Deliveries, 1)
	}
	return true
}

func (g *Group) applyFinish(r *effect.Reader) bool {
	outcome := Outcome(r.Count(int(Abandoned)))
	for id := range ids.ReadList(r) {
		wasTracked := g.finish(id, outcome)
		if !wasTracked {
			return false
		}
	}
	return true
}

// readConsumer returns Nobody for a consumer that does not exist.
func (g *Group) readConsumer(r *effect.Reader) ConsumerID {
	if id := ConsumerID(r.Uint()); g.consumers.Has(id.key()) {
		return id
	}
	return Nobody
}

func readState(r *effect.Reader) State { return State(r.Count(int(AwaitingDeadLetter))) }

// readNatural reads an unsigned field as an int64 that is not negative.
func readNatural(r *effect.Reader) int64 { return int64(r.Uint() & math.MaxInt64) }
