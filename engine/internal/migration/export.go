package migration

import (
	"cmp"
	"context"
	"fmt"
	"io"

	"github.com/millrace-mq/millrace/engine/internal/formats/rdb"
	"github.com/millrace-mq/millrace/engine/internal/keyspace"
	"github.com/millrace-mq/millrace/engine/internal/storage/store"
	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/contracts/settings"
	"github.com/millrace-mq/millrace/internal/storage/cold"
	"github.com/millrace-mq/millrace/internal/storage/disk"
)

// cacheBytes is room for reading ahead in segment files.
const cacheBytes = 4 << 20

// Export writes the directory's data to an RDB file, and warns of each setting that the format cannot carry.
// It writes nothing if a message would be lost, unless the job's choices allow that.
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
	if err := e.checkSchedules(); err != nil {
		return err
	}
	writing := j.begin(ctx, "writing", 0)
	err = disk.ReplaceFile(j.FS, path, func(file io.Writer) error { return e.write(progressWriter{file, writing}) })
	if err != nil {
		return fmt.Errorf("writing %s: %w", path, err)
	}
	j.Logger.Info("exported", "file", path, "keys", e.keys, "bytes", writing.done, "left_behind", e.leftBehind)
	j.Logger.Info("with `appendonly yes`, Redis loads this file only under the name appendonly.aof; with `appendonly no`, only as dump.rdb")
	return nil
}

type exporter struct {
	Job
	dataset
	keys, leftBehind int64
}

func (e *exporter) write(dst io.Writer) error {
	out := rdb.NewWriter(dst, e.space.Now)
	if e.Choices.Reader == ForRedis88 || e.Choices.Reader == ForValkey9 {
		out.UseLaterListpacks()
	}
	for number := range settings.Databases {
		if err := e.endLeases(number); err != nil {
			return err
		}
		db := e.space.DB(number)
		err := eachKey(db, func(key []byte, v command.Value) error {
			return e.writeKey(out, rdb.Key{DB: number, Name: key, ExpiresAt: db.ExpiresAt(key)}, v)
		})
		if err != nil {
			return err
		}
	}
	return out.Finish()
}

func (e *exporter) writeKey(out *rdb.Writer, key rdb.Key, v command.Value) error {
	e.keys++
	description, err := e.describe(key.DB, key.Name, e.clocks().Outgoing(v))
	if err != nil {
		return err
	}
	if err := out.Write(key, description); err != nil {
		return err
	}
	if out.DependsOnReader() && e.Choices.Reader == "" {
		return fmt.Errorf("a field or value has 16378, 2097146 or 268435450 bytes, which releases of Redis lay out differently: "+
			"say which will load the file, with --for %s, %s or %s", ForRedis7, ForRedis88, ForValkey9)
	}
	return nil
}

// eachKey visits the keys that have not expired, up to the first error.
func eachKey(db *keyspace.DB, visit func(key []byte, v command.Value) error) (err error) {
	for cursor := uint64(0); ; {
		cursor = db.Scan(cursor, func(key []byte, v command.Value) {
			if err != nil {
				return
			}
			err = visit(key, v)
			if err != nil {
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
