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

func (d draft) commit() {
	if r := effect.NewReader(d.Run()[d.fields:]); !d.g.apply(d.op, r) || r.Err() != nil || r.More() {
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

// Advance moves the group forward, past taken messages that need no acknowledgement.
func (e Editor) Advance(lastID ids.ID, entriesRead int64, taken int) {
	d := e.begin(opAdvance)
	lastID.Write(d.Writer).Int(entriesRead).Count(taken)
	d.commit()
}

// AddConsumer adds a consumer under a name that is free.
func (e Editor) AddConsumer(name []byte, seenAt, activeAt int64) ConsumerID {
	id, d := e.g.freeConsumerID(), e.begin(opAddConsumer)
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

// Assign puts a message in flight. Unless it was sent, the totals do not count it.
func (e Editor) Assign(id ids.ID, to ConsumerID, at, deliveries int64, sent bool) {
	if p, _ := e.g.pending.Get(id); p.Consumer != to || p.Deliveries != deliveries { // more than an extension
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

// Condemn keeps a message from consumers until it can be dead-lettered.
func (e Editor) Condemn(id ids.ID, deliveries int64, reason string) {
	e.setAside(id, Condemned, 0, deliveries, reason)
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

// Admit makes a message wait for its first delivery, behind any others of its lane.
func (e Editor) Admit(id ids.ID, l Lane) {
	d := e.begin(opAdmit)
	l.Write(id.Write(d.Writer))
	d.commit()
}

// JoinLane moves a pending message to a lane.
func (e Editor) JoinLane(id ids.ID, l Lane) {
	d := e.begin(opJoinLane)
	l.Write(id.Write(d.Writer))
	d.commit()
}

// Redrive admits a message that the group keeps its own copy of.
func (e Editor) Redrive(id ids.ID, fields [][]byte) {
	d := e.begin(opKeepCopy)
	entries.WriteFields(id.Write(d.Writer), fields)
	d.commit()
	e.Admit(id, e.g.LaneFor(e.g.Copy(id)))
}

// Spend counts deliveries against RATE.
func (e Editor) Spend(now int64, deliveries int) {
	if e.g.Policy.RateCount > 0 && deliveries > 0 {
		d := e.begin(opSpend)
		d.Uint(uint64(now)).Count(deliveries)
		d.commit()
	}
}

// Sorted notes how far pending messages have been given their lanes.
func (e Editor) Sorted(more bool, from ids.ID) {
	d := e.begin(opSorted)
	from.Write(d.Bool(more))
	d.commit()
}
