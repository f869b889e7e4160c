// Package migration turns Redis's files into a data directory, and a data directory into an RDB file.
// Either way the whole data set passes through a keyspace that no client can reach.
package migration

import (
	"context"
	"log/slog"
	"math"
	"math/rand/v2"
	"time"

	"github.com/millrace-mq/millrace/engine/internal/commands/payloads"
	"github.com/millrace-mq/millrace/engine/internal/keyspace"
	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/contracts/settings"
	"github.com/millrace-mq/millrace/internal/formats/effect"
	"github.com/millrace-mq/millrace/internal/storage/disk"
	"github.com/millrace-mq/millrace/internal/system/clock"
)

const (
	chunkBytes       = 64 << 10
	progressInterval = 2 * time.Second
)

// Job is what an import or an export works with.
type Job struct {
	FS     disk.FS // all that is written goes through it
	Dir    string
	Logger *slog.Logger
	Clock  clock.Clock
	// Modules returns the value types and the commands that work on a keyspace.
	Modules func(*keyspace.Keyspace) []command.Module
	Choices Choices
}

// dataset is the keyspace that a job fills.
type dataset struct {
	space    *keyspace.Keyspace
	settings *settings.Values
	rand     *rand.Rand
	modules  []command.Module
	types    payloads.Types
}

func (j Job) newDataset() dataset {
	d := dataset{settings: settings.Defaults(), rand: rand.New(rand.NewPCG(rand.Uint64(), rand.Uint64()))}
	d.settings.ProtoMaxBulkLen = math.MaxUint32 // The server that wrote the source had its own limit.
	d.space = keyspace.New(d.settings, unobserved{}, d.rand)
	d.space.Now = j.Clock.UnixMilli()
	d.space.OpenRecord = *effect.NewChunker(chunkBytes, func([]byte) {}) // Only the outcome is kept.
	d.modules = j.Modules(d.space)
	d.types = payloads.TypesOf(d.modules)
	for _, t := range d.types {
		d.space.AddType(t)
	}
	return d
}

// clocks gives the steady clock the offset that the log last recorded. What comes from Redis has none.
func (d dataset) clocks() payloads.Clocks {
	return payloads.Clocks{Now: d.space.Now, Steady: d.space.Now + d.space.Stamp.Offset}
}

// unobserved is the observer of a keyspace that has no clients.
type unobserved struct{}

func (unobserved) Touched(int, []byte)                        {}
func (unobserved) Wake(int, []byte)                           {}
func (unobserved) TouchedAll(int)                             {}
func (unobserved) Event(int, settings.Events, string, []byte) {}

// progress reports on long work, and is where that work notices that it should stop.
type progress struct {
	ctx     context.Context
	job     Job
	message string
	total   int64 // of bytes; 0 if unknown
	done    int64
	shownAt time.Duration
}

func (j Job) begin(ctx context.Context, message string, totalBytes int64) *progress {
	return &progress{ctx: ctx, job: j, message: message, total: totalBytes, shownAt: j.Clock.Elapsed()}
}

func (p *progress) advance(bytes int) error {
	p.done += int64(bytes)
	if now := p.job.Clock.Elapsed(); now-p.shownAt >= progressInterval {
		p.shownAt = now
		logger := p.job.Logger.With("bytes", p.done)
		if p.total > 0 {
			logger = logger.With("percent", min(100*p.done/p.total, 100))
		}
		logger.Info(p.message)
	}
	return context.Cause(p.ctx)
}
