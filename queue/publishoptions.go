package queue

import (
	"errors"
	"time"

	"github.com/millrace-mq/millrace/internal/client/link"
	"github.com/millrace-mq/millrace/queue/internal/jobtype"
)

// PublishOption says when a job is to run, and among which others.
type PublishOption func(*publishSettings)

type publishSettings struct {
	suffix    string       // of the stream
	when      link.Command // as XSCHEDULE takes it, or nil for now
	orderKey  string
	unique    bool
	uniqueKey string
	uniqueFor time.Duration
}

const highSuffix, lowSuffix = ":high", ":low"

// Delay holds a job back for d, by the broker's clock. It can be cancelled until then.
func Delay(d time.Duration) PublishOption {
	return func(p *publishSettings) { p.when = link.Command{"IN", link.Millis(max(d, 0))} }
}

// At holds a job back until t. It can be cancelled until then.
func At(t time.Time) PublishOption {
	roundedUp := t.Add(time.Millisecond - 1).UnixMilli()
	return func(p *publishSettings) { p.when = link.Command{"AT", max(roundedUp, 0)} }
}

// OrderBy has jobs with the same key and priority run one at a time, in the order published, retries included.
// A delayed job takes its place when it is due. An empty key orders nothing.
func OrderBy(key string) PublishOption { return func(p *publishSettings) { p.orderKey = key } }

// Unique keeps out other jobs with the same key for a period from now, whether this one succeeds or fails,
// unless it is cancelled. Publishing those returns [ErrDuplicate].
func Unique(key string, period time.Duration) PublishOption {
	return func(p *publishSettings) { p.unique, p.uniqueKey, p.uniqueFor = true, key, period }
}

// HighPriority has a queue's job start before all waiting jobs of normal and low priority.
func HighPriority() PublishOption { return func(p *publishSettings) { p.suffix = highSuffix } }

// LowPriority has a queue's job start only when no job of normal or high priority is waiting.
func LowPriority() PublishOption { return func(p *publishSettings) { p.suffix = lowSuffix } }

func newPublishSettings(options []PublishOption, hasPriorities bool) (_ publishSettings, err error) {
	if len(options) == 0 { // This returns before p is declared, since passing it to an option moves it to the heap.
		return publishSettings{}, nil
	}
	var p publishSettings
	for _, apply := range options {
		apply(&p)
	}
	switch {
	case p.unique && (p.uniqueKey == "" || p.uniqueFor <= 0):
		err = errors.New("option Unique needs a key, and a period above 0")
	case p.suffix != "" && !hasPriorities:
		err = errors.New("a topic has no priorities")
	}
	return p, err
}

func (p *publishSettings) appendFields(words []any, typeLabel any, payload []byte) []any {
	if typeLabel != "" {
		words = append(words, jobtype.Field, typeLabel)
	}
	if p.orderKey != "" {
		words = append(words, link.FieldKey, p.orderKey)
	}
	return append(words, link.FieldPayload, payload)
}
