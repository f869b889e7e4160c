package migration

import (
	"context"
	"fmt"
	"log/slog"
	"time"

	"github.com/millrace-mq/millrace/engine/internal/formats/redisfiles"
)

// This file keeps an import from taking the older of a Redis's RDB file and its append-only data.

// candidate is a source that may have a Redis's latest data.
type candidate struct {
	redisfiles.Source
	contents *fingerprint // nil if it cannot be loaded
}

// readOthers loads each source that lies beside src, and keeps only its fingerprint. That comes before src is loaded,
// so that there is one data set in memory at a time.
func (j Job) readOthers(ctx context.Context, src redisfiles.Source) (others []candidate, err error) {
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
				found.Path, src.Path, found.Err, ignoreOthersHint(src))
		case src.IsPartOf(found) && found.Bytes > src.Bytes:
			return nil, fmt.Errorf("%s is only a part of an appendonlydir: run %s, or %s", src.Path, j.importCommand(found.Path), ignoreOthersHint(src))
		}
		other := candidate{Source: found}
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

// checkLatest refuses src, which has been loaded as d, if another source may have later writes.
func (j Job) checkLatest(src redisfiles.Source, d dataset, others []candidate) error {
	if len(others) == 0 {
		return nil
	}
	named := candidate{Source: src, contents: d.fingerprint()}
	for _, other := range others {
		if err := j.compare(named, other); err != nil {
			return err
		}
	}
	return nil
}

// compare accepts the named source if the other has the same data, as after SHUTDOWN SAVE, or is known to be the older.
// It weighs the evidence both ways, so that two sources are never each refused in favour of the other.
func (j Job) compare(named, other candidate) error {
	if other.contents != nil && other.contents.sum == named.contents.sum {
		return nil
	}
	forNamed, forOther := named.laterThan(other), other.laterThan(named)
	var ambiguity string
	switch {
	case forNamed != "" && forOther != "":
		ambiguity = fmt.Sprintf("for the first, %s; for the second, %s", forNamed, forOther)
	case forNamed != "":
		return nil
	case forOther != "":
		return fmt.Errorf("%s may lack writes that %s has (%s): run %s, or %s",
			named.Path, other.Path, forOther, j.importCommand(other.Path), ignoreOthersHint(named.Source))
	default:
		ambiguity = "both were written in the same second"
	}
	return fmt.Errorf("cannot tell whether %s or %s has the later writes (%s): take the RDB file if Redis was stopped with SHUTDOWN SAVE "+
		"or had appendonly off, or else the append-only data, and add --ignore-other-files", named.Path, other.Path, ambiguity)
}

// laterThan says what suggests that c has later writes than the other, or returns "".
func (c candidate) laterThan(other candidate) string {
	if c.contents != nil && other.contents != nil {
		if stream, found := c.contents.streamAheadOf(other.contents); found {
			return fmt.Sprintf("later entries of the stream %.200q in database %d", stream.key, stream.db)
		}
	}
	if !c.WrittenAfter(other.Source) {
		return ""
	}
	const layout = time.DateTime + ".999"
	return fmt.Sprintf("it was written at %s, against %s", c.WrittenAt.Format(layout), other.WrittenAt.Format(layout))
}

func ignoreOthersHint(src redisfiles.Source) string {
	return fmt.Sprintf("add --ignore-other-files to import %s as it is", src.Path)
}
