package migration

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"

	"github.com/millrace-mq/millrace/engine/internal/commands/payloads"
	"github.com/millrace-mq/millrace/engine/internal/formats/rdb"
	"github.com/millrace-mq/millrace/engine/internal/formats/redisfiles"
	"github.com/millrace-mq/millrace/engine/internal/keyspace"
	"github.com/millrace-mq/millrace/engine/internal/storage/store"
	"github.com/millrace-mq/millrace/internal/contracts/settings"
	"github.com/millrace-mq/millrace/internal/formats/aof"
	"github.com/millrace-mq/millrace/internal/formats/effect"
)

// Import makes the directory hold what Redis would load from path, or else leaves it as it was.
// It refuses a source that lacks writes which Redis's other files have.
func (j Job) Import(ctx context.Context, path string) error {
	if err := store.CheckNoData(j.FS, j.Dir); err != nil {
		return err
	}
	src, err := redisfiles.Open(path)
	if notSource, ok := errors.AsType[*redisfiles.NotSourceError](err); ok {
		return fmt.Errorf("%w: run %s", err, j.importCommand(notSource.Latest))
	} else if err != nil {
		return err
	}
	others, err := j.readOthers(ctx, src)
	if err != nil {
		return err
	}
	d, commands, err := j.read(ctx, src)
	if err != nil {
		return err
	}
	if err := j.checkLatest(src, d, others); err != nil {
		return err
	}
	if src.Changed() {
		return fmt.Errorf("%s changed while it was read, so Redis is still writing: stop it with `redis-cli SHUTDOWN SAVE` and import again, "+
			"or have a broker follow it with REPLICAOF", src.Path)
	}

	writing := j.begin(ctx, "writing", 0)
	if err := store.Create(j.FS, j.Dir, func(write func([]byte) error) error { return d.save(write, writing) }); err != nil {
		return err
	}
	keys := 0
	for db := range settings.Databases {
		keys += d.space.DB(db).Len()
	}
	j.Logger.Info("imported", "dir", j.Dir, "keys", keys, "expired_keys", d.space.Stats.Expired, "commands", commands,
		"source_written", src.WrittenAt)
	return nil
}

func (j Job) importCommand(source string) string {
	return fmt.Sprintf("`millrace import --dir %s %s`", j.Dir, source)
}

// read loads a source into a new data set, and counts the commands that it has replayed.
func (j Job) read(ctx context.Context, src redisfiles.Source) (d dataset, commands int64, err error) {
	d = j.newDataset()
	d.space.Expiry = keyspace.KeepExpired // A later command may have given the key more time.
	l := loader{Job: j, dataset: d, source: src, replayer: newReplayer(d), progress: j.begin(ctx, "reading", src.Bytes)}
	for i, path := range src.Files {
		if err := l.load(path, i == len(src.Files)-1); err != nil {
			return d, 0, cmp.Or(context.Cause(ctx), fmt.Errorf("%s: %w", path, err))
		}
	}
	d.space.Expiry = keyspace.RemoveExpired
	for more := true; more; {
		more = d.space.ExpireSome(1024)
	}
	return d, l.replayer.commands, nil
}

// save passes the data set to write, as the chunks of a snapshot.
func (d dataset) save(write func([]byte) error, p *progress) (err error) {
	out := effect.NewChunker(chunkBytes, func(run []byte) {
		if err == nil {
			err = cmp.Or(write(run), p.advance(len(run)))
		}
	})
	walk := d.space.StartWalk(out, func(large keyspace.LargeValue) { large.Save(out) })
	for done := false; !done && err == nil; {
		done = walk.Step(chunkBytes)
	}
	out.Flush()
	return err
}

type loader struct {
	Job
	dataset
	source   redisfiles.Source
	replayer *replayer
	progress *progress
}

// load reads one file: an RDB file, commands, or the one and then the other.
func (l loader) load(path string, last bool) error {
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	defer func() { _ = file.Close() }()
	counted := &progressReader{src: file, progress: l.progress}
	src := bufio.NewReaderSize(counted, chunkBytes)

	var offset int64
	switch start, err := src.Peek(len(rdb.ValkeyMagic)); {
	case err != nil && !errors.Is(err, io.EOF):
		return err
	case len(start) == 0 && l.source.Kind == redisfiles.Manifest:
		return nil
	case len(start) == 0:
		return errors.New("the file is empty")
	case bytes.HasPrefix(start, []byte(rdb.Magic)) || string(start) == rdb.ValkeyMagic:
		offset, err = l.loadRDB(src)
		if err != nil {
			return err
		}
	case start[0] != '*' && start[0] != '#':
		return fmt.Errorf("neither an RDB file nor an append-only file: it begins with %q; if it is compressed, unpack it first", start)
	}

	commands := aof.NewReader(src, offset)
	err = l.replayer.replay(commands)
	if !errors.Is(err, aof.ErrTruncated) {
		return err
	}
	if !last {
		return fmt.Errorf("offset %d: %w, and later files depend on it", commands.Offset(), err)
	}
	if !l.Choices.AllowTruncated {
		return fmt.Errorf("offset %d: %w. If this is a copy, writes may be missing from it: stop Redis and copy it again. "+
			"If Redis crashed while writing it, add --allow-truncated to drop the last %d bytes",
			commands.Offset(), err, counted.bytes-commands.Offset())
	}
	l.Logger.Warn("dropping the end of the file, where a command or transaction is cut short",
		"file", path, "offset", commands.Offset(), "bytes", counted.bytes-commands.Offset())
	return nil
}

func (l loader) loadRDB(src io.Reader) (size int64, err error) {
	info, err := rdb.Read(src, l.types.Builder(l.settings), func(key rdb.Key, v payloads.Built) error {
		db := l.space.DB(key.DB)
		if db.Holds(key.Name) {
			return errors.New("the key occurs twice")
		}
		v.Store(db, key.Name, key.ExpiresAt, l.clocks())
		l.space.Settle()
		return nil
	})
	if err == nil && info.EmptyKeys > 0 {
		l.Logger.Warn("passing over collections that have no elements, as Redis does", "keys", info.EmptyKeys)
	}
	return info.Bytes, err
}

type progressReader struct {
	src      io.Reader
	progress *progress
	bytes    int64
}

func (r *progressReader) Read(b []byte) (int, error) {
	n, err := r.src.Read(b)
	r.bytes += int64(n)
	return n, cmp.Or(r.progress.advance(n), err)
}
