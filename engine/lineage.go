package engine

import "github.com/millrace-mq/millrace/internal/contracts/journal"

// lineageThrough returns the history of the data up to a record: what the snapshot has kept of it, and then the log's.
func (e *Engine) lineageThrough(index uint64) journal.Lineage {
	if e.entriesLost {
		return nil
	}
	return e.space.Lineage.Extended(e.store.Lineage(index))
}

// Lineage implements journal.Role.
func (r role) Lineage() journal.Lineage { return r.lineageThrough(r.store.Last()) }

// HoldsData implements journal.Role.
func (r role) HoldsData() bool {
	at, settled := r.Applied()
	return !settled || at != r.store.Bounds().Last || !r.space.Empty()
}
