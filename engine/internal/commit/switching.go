package commit

import "github.com/millrace-mq/millrace/internal/contracts/journal"

// Position returns the last record whose changes the data holds.
func (p *Pipeline) Position() journal.Position { return p.to.position() }

// NoteApplied says that a follower's data now stands at a record, which had that many bytes of effects.
func (p *Pipeline) NoteApplied(at journal.Position, bytes int) {
	p.to.(*follower).applied = at
	p.loggedBytes += int64(bytes)
}

// HasCommitted reports whether a record of the log can no longer be replaced by another leader's.
func (p *Pipeline) HasCommitted(at journal.Position) bool {
	if p.parts.Role.Current().OwnsLog() {
		return true
	}
	_, committed := p.parts.Store.Contains(at)
	return committed
}

// Follow stops taking records. It drops the open one, so if there was one the data must be loaded again.
func (p *Pipeline) Follow() {
	space := p.parts.Space
	space.OpenRecord.Reset()
	space.Format = space.LoggedFormat // Only the writer of the log may raise the format.
	p.parts.Room.Forget()
	p.switchTo(&follower{store: p.parts.Store, applied: p.Position()})
}

// Lead sends records to a Raft group from now on.
func (p *Pipeline) Lead(q journal.Quorum) {
	p.switchTo(&leader{store: p.parts.Store, role: p.parts.Role, quorum: q, proposed: p.Position()})
}

// WriteAlone sends records to this node's own log from now on.
func (p *Pipeline) WriteAlone() { p.switchTo(single{p.parts.Store}) }

func (p *Pipeline) switchTo(next destination) {
	released, _ := next.released() // A failure is reported by the next Released.
	p.to = next
	p.offset = p.lastWatermark - released // This may wrap around. It is only ever added to numbers of at least released.
}
