package groups

import (
	"github.com/millrace-mq/millrace/internal/formats/effect"
	"github.com/millrace-mq/millrace/streams/internal/entries"
	"github.com/millrace-mq/millrace/streams/internal/ids"
)

const pendingPerEffect = 1024

// Save writes the effects that make an empty set into this one.
func (s *Set) Save(w *effect.Writer) {
	for _, g := range s.groups {
		g.save(w)
	}
}

func (g *Group) save(w *effect.Writer) {
	g.LastID.Write(w.Op(opCreate).String(g.Name)).Int(g.EntriesRead)
	g.savePolicy(w)
	for key, c := range g.consumers.All() {
		g.begin(w, opAddConsumer).Uint(key.Seq).String(c.Name).Int(c.SeenAt).Int(c.ActiveAt)
	}
	g.savePending(w)
	for id, l := range g.order.laneOf.All() {
		l.Write(id.Write(g.begin(w, opJoinLane)))
	}
	for id, l := range g.order.held.All() {
		l.Write(id.Write(g.begin(w, opQueueInLane)))
	}
	if g.order.assigning {
		g.order.assignFrom.Write(g.begin(w, opLanesAssigned).Bool(true))
	}
	for id, e := range g.copies.All() {
		entries.WriteFields(id.Write(g.begin(w, opKeepCopy)), e.AppendFields(nil))
	}
	for id, o := range g.owners.All() {
		o.write(g.begin(w, opOwner), id)
	}
	if g.floorsLogged && len(g.floors) > 0 {
		writeFloors(g.begin(w, opDeadlineFloors), g.floors)
	}
	for at, t := range g.window.buckets.All() {
		g.begin(w, opCountDeliveries).Uint(at.Ms).Uint(uint64(t.count))
	}
	g.begin(w, opTotals).Uint(g.lastSerial)
	for _, total := range g.Totals.fields() {
		w.Int(*total)
	}
}

func (g *Group) savePending(w *effect.Writer) {
	var lastID, lastKey ids.ID
	saved := 0
	for id, p := range g.pending.All() {
		if saved%pendingPerEffect == 0 {
			g.begin(w, opPending).Count(min(pendingPerEffect, g.pending.Len()-saved))
			lastID, lastKey = ids.ID{}, ids.ID{}
		}
		reason, _ := g.awaitingDeadLetter.Get(id)
		p.queueKey().WriteAfter(id.WriteAfter(w, lastID), lastKey)
		w.Count(int(p.State)).Uint(uint64(p.Consumer)).Uint(uint64(p.Deliveries)).String(reason)
		lastID, lastKey = id, p.queueKey()
		saved++
	}
}

func (g *Group) loadPending(r *effect.Reader) bool {
	var id, key ids.ID
	for range r.Items() {
		id = ids.ReadAfter(r, id)
		key = ids.ReadAfter(r, key)
		p := Pending{At: int64(key.Ms), serial: key.Seq, State: readState(r), Consumer: g.readConsumer(r), Deliveries: readNatural(r)}
		if p.At < 0 || (p.State == InFlight) == (p.Consumer == Nobody) {
			return false
		}
		g.place(id, p, string(r.Bytes()))
	}
	return true
}
