package commit

import (
	"github.com/millrace-mq/millrace/engine/internal/storage/store"
	"github.com/millrace-mq/millrace/internal/contracts/journal"
)

// single is the destination of an engine that writes its own log. A watermark is the index of a record.
// With appendfsync always, the store releases an index only after a sync that covers it has returned.
type single struct{ store *store.Store }

func (s single) append(record []byte) error { return s.store.Append(record) }

func (s single) busy() bool { return false }

// noteAccess has nothing to do: no other node can have taken writes meanwhile.
func (s single) noteAccess() {}

func (s single) watermark(unlogged bool) uint64 { return after(s.store.Last(), unlogged) }

func (s single) released() (uint64, error) { return s.store.Released() }

func (s single) position() journal.Position { return s.store.Bounds().Last }
