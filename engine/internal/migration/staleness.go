package migration

import (
	"context"
	"fmt"
	"log/slog"
	"time"

	"github.com/millrace-mq/millrace/engine/internal/redisfiles"
)

// This file keeps an import from taking the older of a Redis's RDB file and its append-only data.

// otherSource is a source that lies beside the one that was named.
type otherSource struct {
	redisfiles.Source
	contents *fingerprint // nil if it cannot be loaded
}

// readOthers loads each source that lies beside src, and keeps only its fingerprint. That comes before src is loaded,
// so that there is one data set in memory at a time.
func (j Job) readOthers(ctx context.Context, src redisfiles.Source) (others []otherSource, err error) {
	if j.Choices.IgnoreOtherFiles {
		return nil, nil
	}
	quiet := j
	quiet.Logger = slog.New(slog.DiscardHandler)
	quiet.Choices.AllowTruncated = true
	for _, found := range src.Others() {
		switch {
		case found.Err != nil && found.WrittenAt.IsZero():
			return nil, fmt.Errorf("%s may have later writes than %s, but cannot be read (%w): fix that, or %s",
				found.Path, src.Path, found.Err, anyway(src))
		case src.IsPartOf(found) && found.Bytes > src.Bytes:
			return nil, fmt.Errorf("%s is only a part of an appendonlydir: run %s, or %s", src.Path, j.importCommand(found.Path), anyway(src))
		}
		other := otherSource{Source: found}
		if found.Err == nil {
			j.Logger.Info("checking for later writes", "path", found.Path)
			if d, _, err := quiet.read(ctx, found); err == nil {
				other.contents = d.fingerprint()
			}
		}
		others = append(others, other)
	}
	return others, context.Cause(ctx)
}

// checkLatest refuses src, which has been loaded as d, if another source has later writes.
func (j Job) checkLatest(src redisfiles.Source, d dataset, others []otherSource) error {
	if len(others) == 0 {
		return nil
	}
	contents := d.fingerprint()
	for _, other := range others {
		if evidence := other.laterThan(src, contents); evidence != "" {
			return fmt.Errorf("%s may lack writes that %s has (%s): run %s, or %s",
				src.Path, other.Path, evidence, j.importCommand(other.Path), anyway(src))
		}
	}
	return nil
}

// laterThan says what shows that o has later writes than src, or returns "". Contents count for more than
// times: SHUTDOWN SAVE leaves the same data in both, and a copy changes the files' times.
func (o otherSource) laterThan(src redisfiles.Source, contents *fingerprint) string {
	newer := o.WrittenAt.After(src.WrittenAt)
	if o.contents != nil {
		if o.contents.sum == contents.sum {
			return ""
		}
		if stream, found := o.contents.streamAheadOf(contents); found {
			return fmt.Sprintf("later entries of the stream %.200q in database %d", stream.key, stream.db)
		}
		// File times are coarse. Within one tick, the append-only data has all that a save has.
		newer = newer || o.WrittenAt.Equal(src.WrittenAt) && o.Kind != redisfiles.Snapshot
	}
	if !newer {
		return ""
	}
	return fmt.Sprintf("it was written at %s, against %s", o.WrittenAt.Format(time.DateTime), src.WrittenAt.Format(time.DateTime))
}

func anyway(src redisfiles.Source) string {
	return fmt.Sprintf("add --ignore-other-files to import %s as it is", src.Path)
}
