package keyspace

import (
	"github.com/millrace-mq/millrace/internal/contracts/format"
	"github.com/millrace-mq/millrace/internal/contracts/journal"
	"github.com/millrace-mq/millrace/internal/formats/effect"
)

// LineageChunk returns Lineage as a chunk of a snapshot, or nil if it is empty or the data's format cannot hold it.
func (k *Keyspace) LineageChunk() []byte {
	if k.LoggedFormat < format.V2 || len(k.Lineage) == 0 {
		return nil
	}
	return EncodeLineage(k.Lineage)
}

// EncodeLineage returns a lineage as a chunk of a snapshot of format 2 or later.
func EncodeLineage(lineage journal.Lineage) []byte {
	var w effect.Writer
	w.SetFormat(format.V2).SelectSpecial(effect.NoKey, 0, nil)
	w.Op(opLineage).Count(len(lineage))
	for _, end := range lineage {
		w.Uint(end.Index).Uint(end.Term)
	}
	return w.Run()
}

func (k *Keyspace) replayLineage(r *effect.Reader) {
	k.Lineage = nil
	for range r.Items() {
		k.Lineage = append(k.Lineage, journal.Position{Index: r.Uint(), Term: r.Uint()})
	}
}
