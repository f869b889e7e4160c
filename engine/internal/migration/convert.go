package migration

import (
	"errors"
	"fmt"
	"io"
	"strconv"

	"github.com/millrace-mq/millrace/engine/internal/commands/payloads"
	"github.com/millrace-mq/millrace/engine/internal/formats/rdb"
	"github.com/millrace-mq/millrace/engine/internal/keyspace"
	"github.com/millrace-mq/millrace/internal/contracts/settings"
	"github.com/millrace-mq/millrace/internal/formats/effect"
)

// Convert passes an RDB file to write as the chunks of a snapshot, key by key, and reads nothing beyond its end.
// db is the database that a replication stream goes on in.
func (j Job) Convert(from io.Reader, write func([]byte) error) (db int, err error) {
	d, src := j.newDataset(), &errorReader{src: from}
	d.space.Expiry = keyspace.KeepExpired
	var writeErr error
	discarded := d.space.OpenRecord
	d.space.OpenRecord = *effect.NewChunker(chunkBytes, func(run []byte) {
		if writeErr == nil {
			writeErr = write(run)
		}
	})
	info, err := rdb.Read(src, d.types.Builder(d.settings), func(key rdb.Key, v payloads.Built) error {
		keys := d.space.DB(key.DB)
		v.Store(keys, key.Name, key.ExpiresAt, d.clocks())
		d.space.Settle()
		// The key's effects have been written. It leaves memory again, without its deletion being written too.
		d.space.OpenRecord, discarded = discarded, d.space.OpenRecord
		keys.Delete(key.Name)
		d.space.OpenRecord, discarded = discarded, d.space.OpenRecord
		return writeErr
	})
	d.space.OpenRecord.Flush()
	if fault := errors.Join(src.err, writeErr); fault != nil {
		return 0, fault
	} else if err != nil {
		return 0, fmt.Errorf("%w: %w", ErrUnsupported, err)
	}
	db, _ = strconv.Atoi(info.Aux["repl-stream-db"])
	if db >= settings.Databases {
		return 0, fmt.Errorf("%w: it writes to database %d", ErrUnsupported, db)
	}
	return max(db, 0), nil
}

// errorReader remembers that its source has failed or ended.
type errorReader struct {
	src io.Reader
	err error
}

func (r *errorReader) Read(b []byte) (n int, err error) {
	n, r.err = r.src.Read(b)
	return n, r.err
}
