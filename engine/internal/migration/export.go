package migration

import (
	"cmp"
	"context"
	"fmt"
	"io"

	"github.com/millrace-mq/millrace/engine/internal/keyspace"
	"github.com/millrace-mq/millrace/engine/internal/payloads"
	"github.com/millrace-mq/millrace/engine/internal/rdb"
	"github.com/millrace-mq/millrace/engine/internal/store"
	"github.com/millrace-mq/millrace/internal/cold"
	"github.com/millrace-mq/millrace/internal/command"
	"github.com/millrace-mq/millrace/internal/disk"
	"github.com/millrace-mq/millrace/internal/plain"
	"github.com/millrace-mq/millrace/internal/settings"
)

// cacheBytes is room for reading ahead in segment files.
const cacheBytes = 4 << 20

// Export writes the directory's data to an RDB file, and warns of all that the format cannot carry.
func (j Job) Export(ctx context.Context, path string) error {
	path, err := resolveTarget(path)
	if err != nil {
		return err
	}
	e := &exporter{Job: j, dataset: j.newDataset()}
	e.space.Segments = cold.New(cold.Options{FS: j.FS, Dir: j.Dir, Logger: j.Logger, Wake: func() {}})
	defer e.space.Segments.Close()
	e.space.Segments.LimitCache(cacheBytes, 0)
	if err := store.Read(ctx, j.FS, j.Dir, j.Logger, e.space.Apply); err != nil {
		return err
	}
	writing := j.begin(ctx, "writing", 0)
	err = disk.ReplaceFile(j.FS, path, func(file io.Writer) error { return e.write(progressWriter{file, writing}) })
	if err != nil {
		return fmt.Errorf("writing %s: %w", path, err)
	}
	j.Logger.Info("exported", "file", path, "keys", e.keys, "bytes", writing.done, "left_behind", e.leftBehind)
	return nil
}

type exporter struct {
	Job
	dataset
	keys, leftBehind int64
}

func (e *exporter) write(dst io.Writer) error {
	out := rdb.NewWriter(dst, e.space.Now)
	for number := range settings.Databases {
		db := e.space.DB(number)
		err := eachKey(db, func(key []byte, v command.Value) error {
			e.keys++
			e.warn(number, key, v)
			err := out.Write(rdb.Key{DB: number, Name: key, ExpiresAt: db.ExpiresAt(key)}, payloads.Describe(v))
			if out.OnlyForRedis7() {
				e.Logger.Warn("load this file into Redis 7: later servers misread a field or value of 16378, 2097146 or 268435450 bytes in this stream",
					"db", number, "key", string(key))
			}
			return err
		})
		err = cmp.Or(err, eachKey(e.space.Side(number), func(key []byte, v command.Value) error {
			e.warn(number, key, v)
			return nil
		}))
		if err != nil {
			return err
		}
	}
	return out.Finish()
}

func (e *exporter) warn(db int, key []byte, v command.Value) {
	if richer, ok := v.(plain.Richer); ok {
		for _, what := range richer.LeftBehind() {
			e.leftBehind++
			e.Logger.Warn("the RDB format cannot carry this", "what", what, "db", db, "key", string(key))
		}
	}
}

// eachKey visits the keys that have not expired, up to the first error.
func eachKey(db *keyspace.DB, visit func(key []byte, v command.Value) error) (err error) {
	for cursor := uint64(0); ; {
		cursor = db.Scan(cursor, func(key []byte, v command.Value) {
			if err != nil {
				return
			}
			if err = visit(key, v); err != nil {
				err = fmt.Errorf("at the key %.200q: %w", key, err)
			}
		})
		if cursor == 0 || err != nil {
			return err
		}
	}
}

type progressWriter struct {
	dst      io.Writer
	progress *progress
}

func (w progressWriter) Write(b []byte) (int, error) {
	n, err := w.dst.Write(b)
	return n, cmp.Or(err, w.progress.advance(n))
}
