package groups

import (
	"github.com/millrace-mq/millrace/internal/contracts/format"
	"github.com/millrace-mq/millrace/internal/formats/effect"
	"github.com/millrace-mq/millrace/streams/internal/ids"
)

const ownershipBytes = 72

// Ownership says whose a pending message is, and whether another consumer may believe the same of itself.
//
// Under ACKWAIT it is recorded when a delivery ends without an acknowledgement, so a message
// that succeeds at its first attempt costs nothing. Format 1 cannot record it.
type Ownership struct {
	Owner        string // the consumer that has the message, or that had it last
	Known        bool   // whether Owner means anything, since a consumer's name may be empty
	ChangedHands bool   // whether another consumer has had it, or may have

	timeouts int64 // see timeouts.go
	alone    bool  // Its present consumer has said that it runs nothing else.
}

// Ownership describes a pending message.
func (g *Group) Ownership(id ids.ID, p Pending) Ownership {
	o, recorded := g.owners.Get(id)
	if !recorded { // Nothing says who had the earlier deliveries, which a redriven message had before it was dead-lettered.
		o.ChangedHands = p.Deliveries > 1 || g.Copy(id) != nil
	}
	if p.State == InFlight {
		name := g.Consumer(p.Consumer).Name
		if recorded && o.Owner != name {
			o.ChangedHands = true
		}
		o.Owner = name
		o.Known = true
	}
	return o
}

// recordOwner notes who has a message that is in flight. It must be called before that delivery ends.
func (e Editor) recordOwner(id ids.ID) {
	if e.g.Policy.AckWait == 0 || e.format < format.V2 {
		return
	}
	p, pending := e.g.pending.Get(id)
	if !pending || p.State != InFlight {
		return
	}
	o := e.g.Ownership(id, p)
	o.alone = false
	e.setOwnership(id, o)
}

func (e Editor) setOwnership(id ids.ID, o Ownership) {
	if old, _ := e.g.owners.Get(id); old != o {
		d := e.begin(opOwner)
		o.write(d.Writer, id)
		d.commit()
	}
}

func (o Ownership) write(w *effect.Writer, id ids.ID) {
	id.Write(w).String(o.Owner).Bool(o.ChangedHands).Int(o.timeouts).Bool(o.alone)
}

func (g *Group) applyOwner(r *effect.Reader) bool {
	id := ids.Read(r)
	o := Ownership{Owner: string(r.Bytes()), Known: true, ChangedHands: r.Bool(), timeouts: r.Int(), alone: r.Bool()}
	if !g.Tracks(id) || o.timeouts < 0 || o.timeouts > maxCounter {
		return false
	}
	g.forgetOwner(id)
	g.owners.Put(g.set.treeOwner, id, o)
	g.grow(ownershipBytes + len(o.Owner))
	return true
}

func (g *Group) forgetOwner(id ids.ID) {
	if g.owners.Len() == 0 {
		return
	}
	o, found := g.owners.Delete(g.set.treeOwner, id)
	if found {
		g.grow(-ownershipBytes - len(o.Owner))
	}
}
