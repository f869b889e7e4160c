package snapshots

import (
	"slices"
	"time"

	"github.com/millrace-mq/millrace/engine/internal/storage/room"
	"github.com/millrace-mq/millrace/internal/contracts/settings"
	"github.com/millrace-mq/millrace/internal/system/clock"
)

const (
	// retryInterval is how long a failure puts off the snapshots that nobody asks for.
	retryInterval = 5 * time.Second
	// pollInterval is how often a snapshot that waits for a time is looked at.
	pollInterval = time.Second
)

// schedule says when a snapshot is due that nobody has asked for.
type schedule struct {
	parts        *Parts
	savedChanges int64         // the keyspace's count of changes that the last good snapshot holds
	lastEndedAt  time.Duration // when the last one ended, well or not
	lastErr      error
}

func (s *schedule) unsavedChanges() int64 { return s.parts.Space.Changes - s.savedChanges }

func (s *schedule) due() bool {
	p := s.parts
	now := p.Clock.Elapsed()
	since := now - s.lastEndedAt
	switch {
	case s.lastErr != nil && since < retryInterval:
		return false
	case p.Store.Clobbered() || s.segmentsWorthFreeingAt() <= now:
		return true
	case p.Settings.AppendOnly:
		return s.logWorthCompacting()
	}
	return slices.ContainsFunc(p.Settings.Save, func(point settings.SavePoint) bool {
		return since >= point.After && s.unsavedChanges() >= max(point.Changes, 1)
	})
}

// logWorthCompacting applies auto-aof-rewrite-percentage and auto-aof-rewrite-min-size.
func (s *schedule) logWorthCompacting() bool {
	p := s.parts
	sizes := p.Store.Stats()
	// A snapshot frees only the records that have been applied. For a follower that is far behind, most of the log would stay.
	if p.Role.Current().Follows() && p.Pipeline.Position().Index <= (sizes.SnapshotIndex+p.Store.Last())/2 {
		return false
	}
	percent := int64(p.Settings.AutoAOFRewritePercentage)
	largeEnough := sizes.LogBytes > 0 && sizes.LogBytes >= p.Settings.AutoAOFRewriteMinSize
	return percent > 0 && largeEnough && sizes.LogBytes*100/percent >= sizes.SnapshotBytes
}

// segmentsWorthFreeingAt returns when a snapshot is due for the sake of the segment files that it would let go, or clock.Forever.
func (s *schedule) segmentsWorthFreeingAt() time.Duration {
	p := s.parts
	if p.Tiers.SnapshotAt(0) == clock.Forever { // Not even a free snapshot is worth it, so its cost need not be worked out.
		return clock.Forever
	}
	return p.Tiers.SnapshotAt(min(p.Store.Stats().SnapshotBytes, p.Space.Used()))
}

// sleep returns how soon time alone could make a snapshot due.
func (s *schedule) sleep() time.Duration {
	p := s.parts
	if p.Store.Clobbered() {
		return room.RetryInterval
	}
	awaitsSavePoint := !p.Settings.AppendOnly && len(p.Settings.Save) > 0 && s.unsavedChanges() > 0
	if s.lastErr != nil || awaitsSavePoint {
		return pollInterval
	}
	if at := s.segmentsWorthFreeingAt(); at != clock.Forever {
		return max(at-p.Clock.Elapsed(), room.RetryInterval)
	}
	return clock.Forever
}
