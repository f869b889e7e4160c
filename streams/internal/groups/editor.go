package groups

import (
	"fmt"

	"github.com/millrace-mq/millrace/internal/contracts/format"
	"github.com/millrace-mq/millrace/internal/formats/effect"
	"github.com/millrace-mq/millrace/streams/internal/entries"
	"github.com/millrace-mq/millrace/streams/internal/ids"
)

// Editor changes a group, by writing an effect and replaying it.
type Editor struct {
	g      *Group
	w      *effect.Writer
	format format.Version
}

// Edit returns an Editor that logs to w only what that format can hold.
func (g *Group) Edit(f format.Version, w *effect.Writer) Editor { return Editor{g, w, f} }

// Create adds a group under a name that is free.
func (s *Set) Create(w *effect.Writer, name []byte, lastID ids.ID, entriesRead int64) *Group {
	lastID.Write(w.Op(opCreate).Bytes(name)).Int(entriesRead)
	s.create(name, lastID, entriesRead)
	return s.Named(name)
}

// draft is an effect whose fields are being written.
type draft struct {
	*effect.Writer
	g      *Group
	op     effect.Op
	fields int // where they start in the run
}

func (g *Group) begin(w *effect.Writer, op effect.Op) *effect.Writer { return w.Op(op).Count(g.index) }

func (e Editor) begin(op effect.Op) draft { return draft{e.w, e.g, op, e.g.begin(e.w, op).Len()} }

// commit replays the effect on the group. The effect is in the log by now, so if it does not fit, the process must stop.
func (d draft) commit() {
	r := effect.NewReader(d.Run()[d.fields:])
	fitted := d.g.apply(d.op, r)
	if !fitted || r.Err() != nil || r.More() {
		panic(fmt.Sprintf("groups: effect %d does not fit group %q", d.op, d.g.Name))
	}
}

// Destroy removes the group.
func (e Editor) Destroy() { e.begin(opDestroy).commit() }

// SetID puts the group anywhere in the stream.
func (e Editor) SetID(lastID ids.ID, entriesRead int64) {
	d := e.begin(opSetID)
	lastID.Write(d.Writer).Int(entriesRead)
	d.commit()
}

// Advance moves the group's LastID forward. Of the entries that it passes, taken were delivered under NOACK.
func (e Editor) Advance(lastID ids.ID, entriesRead int64, taken int) {
	d := e.begin(opAdvance)
	lastID.Write(d.Writer).Int(entriesRead).Count(taken)
	d.commit()
}

// AddConsumer adds a consumer under a name that is free.
func (e Editor) AddConsumer(name []byte, seenAt, activeAt int64) ConsumerID {
	id := e.g.freeConsumerID()
	d := e.begin(opAddConsumer)
	d.Uint(uint64(id)).Bytes(name).Int(seenAt).Int(activeAt)
	d.commit()
	return id
}

// DropConsumer removes a consumer that owns nothing.
func (e Editor) DropConsumer(id ConsumerID) {
	d := e.begin(opDropConsumer)
	d.Uint(uint64(id))
	d.commit()
}

// Seen notes that a consumer has done something, and whether it was given a message.
func (e Editor) Seen(id ConsumerID, now int64, active bool) {
	d := e.begin(opSeen)
	d.Uint(uint64(id)).Int(now).Bool(active)
	d.commit()
}

// Deliver gives a consumer new messages, and moves the group to the last of them.
func (e Editor) Deliver(to ConsumerID, now, entriesRead int64, list []ids.ID) {
	d := e.begin(opDeliver)
	ids.WriteList(d.Uint(uint64(to)).Uint(uint64(now)).Int(entriesRead), list)
	d.commit()
}

// Assign puts a message in flight with a consumer. The totals count a delivery only if its fields were sent, not just its ID.
func (e Editor) Assign(id ids.ID, to ConsumerID, at, deliveries int64, sent bool) {
	p, _ := e.g.pending.Get(id)
	onlyExtends := p.Consumer == to && p.Deliveries == deliveries
	if !onlyExtends {
		e.recordOwner(id)
	}
	d := e.begin(opAssign)
	id.Write(d.Writer).Uint(uint64(to)).Uint(uint64(at)).Uint(uint64(deliveries)).Bool(sent)
	d.commit()
}

// Release leaves a message for whoever claims it.
func (e Editor) Release(id ids.ID, deliveries int64) { e.setAside(id, Released, 0, deliveries, "") }

// Retry has the broker deliver a message again at a time, or at once for 0.
func (e Editor) Retry(id ids.ID, at, deliveries int64) { e.setAside(id, Waiting, at, deliveries, "") }

// AwaitDeadLetter keeps a message from consumers until it can be dead-lettered.
func (e Editor) AwaitDeadLetter(id ids.ID, deliveries int64, reason string) {
	e.setAside(id, AwaitingDeadLetter, 0, deliveries, reason)
}

func (e Editor) setAside(id ids.ID, state State, at, deliveries int64, reason string) {
	e.recordOwner(id)
	d := e.begin(opSetAside)
	id.Write(d.Writer).Count(int(state)).Uint(uint64(at)).Uint(uint64(deliveries)).String(reason)
	d.commit()
}

// Finish forgets distinct messages that the group tracks.
func (e Editor) Finish(outcome Outcome, list ...ids.ID) {
	d := e.begin(opFinish)
	ids.WriteList(d.Count(int(outcome)), list)
	d.commit()
}

// QueueInLane makes a message wait for its first delivery, behind any others of its lane.
func (e Editor) QueueInLane(id ids.ID, l Lane) {
	d := e.begin(opQueueInLane)
	l.Write(id.Write(d.Writer))
	d.commit()
}

// JoinLane moves a pending message to a lane.
func (e Editor) JoinLane(id ids.ID, l Lane) {
	d := e.begin(opJoinLane)
	l.Write(id.Write(d.Writer))
	d.commit()
}

// Redrive queues a dead letter for delivery under its original ID. The group keeps a copy, since the entry may have gone.
func (e Editor) Redrive(id ids.ID, fields [][]byte) {
	d := e.begin(opKeepCopy)
	entries.WriteFields(id.Write(d.Writer), fields)
	d.commit()
	e.QueueInLane(id, e.g.LaneFor(e.g.Copy(id)))
}

// CountDeliveries counts deliveries against RATE.
func (e Editor) CountDeliveries(now int64, deliveries int) {
	if e.g.Policy.RateCount > 0 && deliveries > 0 {
		d := e.begin(opCountDeliveries)
		d.Uint(uint64(now)).Count(deliveries)
		d.commit()
	}
}

// LanesAssigned notes how far pending messages have been given their lanes.
func (e Editor) LanesAssigned(more bool, from ids.ID) {
	d := e.begin(opLanesAssigned)
	from.Write(d.Bool(more))
	d.commit()
}
