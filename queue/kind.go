package queue

import (
	"cmp"
	"context"
	_ "embed"
	"fmt"
	"slices"
	"sync/atomic"
	"time"

	"golang.org/x/sync/singleflight"

	"github.com/millrace-mq/millrace/internal/client/link"
	"github.com/millrace-mq/millrace/queue/internal/outbox"
)

//go:embed kind.lua
var kindScript string

// The kinds of stream, as XCFGSET KIND records them. Those of a queue's priorities have its suffixes.
const (
	kindQueue  = "queue"
	kindTopic  = "topic"
	kindEvents = "events"
	// kindDeadLetters is never recorded, since dead letters may be worked on as a queue.
	kindDeadLetters = "letters"
)

var kindNames = map[string]string{
	kindQueue: "a queue", kindTopic: "a topic", kindEvents: "an event store", kindDeadLetters: "a stream for dead letters",
	kindQueue + highSuffix: "the high priority of a queue", kindQueue + lowSuffix: "the low priority of a queue",
}

// intent is what is about to be done with a stream. kind.lua knows these words.
type intent string

const (
	toLook    intent = "look"
	toWrite   intent = "write"
	toConsume intent = "consume"
)

// recheckTime is how long a writer goes on trusting a stream, which may meanwhile be deleted and lose its kind.
const recheckTime = 10 * time.Second

// kindCheck checks that the streams which something uses are of the kinds that it needs.
type kindCheck struct {
	at        *endpoint
	streams   []string
	kinds     []any
	checks    singleflight.Group
	checkedAt atomic.Pointer[time.Time]
}

// newKindCheck is for the streams that have the endpoint's name and one of the suffixes.
func newKindCheck(e *endpoint, kind string, suffixes ...string) *kindCheck {
	c := &kindCheck{at: e}
	for _, suffix := range suffixes {
		c.streams = append(c.streams, e.name+suffix)
		c.kinds = append(c.kinds, kind+suffix)
	}
	return c
}

// withDeadLetters returns a check that also covers a stream of dead letters.
func (c *kindCheck) withDeadLetters(stream string) *kindCheck {
	return &kindCheck{at: c.at, streams: append(slices.Clip(c.streams), stream), kinds: append(slices.Clip(c.kinds), kindDeadLetters)}
}

// check fails with ErrWrongKind if a stream is something else. Unless the intent is toLook,
// it then sets the kind of those that have none, and makes those that are missing.
func (c *kindCheck) check(ctx context.Context, what intent) error {
	script := link.Eval(kindScript, c.streams, append(slices.Clip(c.kinds), string(what))...)
	mismatch, err := c.at.outbox.Send(ctx, outbox.Idempotent(script))[0].StringSlice()
	if link.AwaitsUpgrade(err) && what == toWrite { // The streams have been checked, and a later use will set their kinds.
		return nil
	}
	if err != nil || len(mismatch) == 0 {
		return outbox.StripUnknownOutcome(err) // The caller's own write has not been sent.
	}
	key, found := mismatch[0], mismatch[1]
	wanted := c.kinds[slices.Index(c.streams, key)].(string)
	err = fmt.Errorf("%w: %q is %s, not %s; use another name", ErrWrongKind, key, cmp.Or(kindNames[found], fmt.Sprintf("of the kind %q", found)), kindNames[wanted])
	if wanted != kindDeadLetters {
		err = fmt.Errorf("%w, or if that is a mistake send XCFGSET %q KIND %s", err, key, wanted)
	}
	return link.Final(err)
}

// checkToWrite costs a round trip at the first write, and then once in each recheckTime. Concurrent writes share it.
func (c *kindCheck) checkToWrite(ctx context.Context) error {
	if last := c.checkedAt.Load(); last != nil && time.Since(*last) < recheckTime {
		return nil
	}
	shared := c.checks.DoChan("", func() (any, error) {
		err := c.check(context.WithoutCancel(ctx), toWrite)
		if err != nil && !link.Refused(err, "NOPERM", "ERR ACL failure") { // A user who may only append can harm no entry.
			return nil, err
		}
		c.checkedAt.Store(new(time.Now()))
		return nil, nil
	})
	select {
	case result := <-shared:
		return result.Err
	case <-ctx.Done():
		return c.at.outbox.Interrupted(ctx)
	}
}
