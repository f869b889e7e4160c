package stream

import (
	"math"
	"slices"

	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/contracts/plain"
	"github.com/millrace-mq/millrace/internal/formats/effect"
	"github.com/millrace-mq/millrace/streams/internal/dedupe"
	"github.com/millrace-mq/millrace/streams/internal/ids"
)

// This file imports the idempotency IDs that Redis 8 keeps with a stream.

func addedAt(id plain.IdempotencyID) int64 { return int64(min(id.Entry.Ms, math.MaxInt64/2)) }

// restoreIdempotencyIDs enters them oldest first, which is the order in which they expire.
func (s *Stream) restoreIdempotencyIDs(unlogged *effect.Writer, state plain.StreamState) {
	slices.SortStableFunc(state.IdempotencyIDs, func(a, b plain.IdempotencyID) int {
		return ids.Compare(ids.ID(a.Entry), ids.ID(b.Entry))
	})
	for _, id := range state.IdempotencyIDs {
		s.Dedupe.Remember(unlogged, dedupe.Imported(id.Producer, id.Name), ids.ID(id.Entry), addedAt(id))
	}
	s.Dedupe.Added = max(s.Dedupe.Added, int64(min(state.IdempotencyIDsAdded, math.MaxInt64/2)))
}

// Remember takes in an idempotency ID from Redis's log. One without a name is known by the entry's fields and values.
func (s *Stream) Remember(c *command.Call, key []byte, id plain.IdempotencyID, fields [][]byte) {
	message := dedupe.Imported(id.Producer, id.Name)
	if id.Name == nil {
		message = dedupe.ByContent(id.Producer, fields)
	}
	age := max(c.Now-addedAt(id), 0)
	s.Dedupe.Remember(c.Keys.Amend(key), message, ids.ID(id.Entry), c.Steady-age)
}
