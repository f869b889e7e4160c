package bridge

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"time"

	"github.com/nats-io/nats.go/jetstream"
)

// codeWorkQueueNeedsAll is JetStream's error for a consumer of a work queue that starts anywhere but at the start.
const codeWorkQueueNeedsAll jetstream.ErrorCode = 10101

// checkpoint is what is needed to make a JetStream consumer again where it was. Any consumer can expire: one with no
// inactive threshold is given its stream's, and may not ask for a longer one. The zero value means that the route has had no consumer.
type checkpoint struct {
	Settings jetstream.ConsumerConfig `json:"settings"`
	Created  time.Time                `json:"created"` // of the consumer
	// Sequence is that of a message up to which all have been dealt with, or 0. Stored is its time, if the bridge has seen it.
	Sequence uint64    `json:"sequence"`
	Stored   time.Time `json:"stored,omitzero"`
}

// newCheckpoint is for a consumer that has dealt with all messages up to done, which is zero if none is known.
func newCheckpoint(state *jetstream.ConsumerInfo, done sourceID) checkpoint {
	c := checkpoint{Settings: state.Config, Created: state.Created.UTC(), Sequence: state.AckFloor.Stream}
	c.Settings.InactiveThreshold = 0 // The stream's limit on it may be lower by then.
	if done != (sourceID{}) {
		c.Sequence, c.Stored = done.sequence, time.Unix(0, done.unixNano).UTC()
	}
	return c
}

// createConsumer carries on from the last consumer, if there was one.
func (s *session) createConsumer(ctx context.Context) (jetstream.Consumer, error) {
	last, err := s.progress.lastCheckpoint()
	if err != nil {
		return nil, err
	}
	var start jetstream.ConsumerConfig
	if !last.Created.IsZero() {
		start, err = s.findStart(ctx, last)
		if err != nil {
			return nil, fmt.Errorf("it has gone, and where it was cannot be found: %w", err)
		}
	}
	consumer, err := s.createAt(ctx, last.Settings, start)
	if refused, ok := errors.AsType[*jetstream.APIError](err); ok && refused.Code == http.StatusBadRequest {
		// The server filled in most of the settings, and the stream's limits may since have been lowered.
		return s.createAt(ctx, last.essentials(), start)
	}
	return consumer, err
}

// essentials returns the settings that decide which messages come, and in what order.
func (c checkpoint) essentials() jetstream.ConsumerConfig {
	config := jetstream.ConsumerConfig{FilterSubject: c.Settings.FilterSubject, FilterSubjects: c.Settings.FilterSubjects}
	if c.Settings.MaxAckPending == 1 {
		config.MaxAckPending = 1
	}
	return config
}

func (s *session) createAt(ctx context.Context, config, start jetstream.ConsumerConfig) (jetstream.Consumer, error) {
	config.Durable, config.AckPolicy = s.Consumer, jetstream.AckExplicitPolicy
	config.DeliverPolicy, config.OptStartTime, config.OptStartSeq = start.DeliverPolicy, start.OptStartTime, start.OptStartSeq
	consumer, err := s.nats.js.CreateConsumer(ctx, s.Stream, config)
	refused, ok := errors.AsType[*jetstream.APIError](err)
	if ok && refused.ErrorCode == codeWorkQueueNeedsAll && start.DeliverPolicy != jetstream.DeliverAllPolicy {
		return s.createAt(ctx, config, jetstream.ConsumerConfig{}) // A work queue has removed whatever was acknowledged.
	}
	return consumer, err
}

// findStart returns settings that say only where to start. The last consumer's own starting point is not used again:
// "the last message", or a sequence of another stream, would now be a place past messages that have not come in.
func (s *session) findStart(ctx context.Context, last checkpoint) (start jetstream.ConsumerConfig, _ error) {
	stream, err := s.nats.js.Stream(ctx, s.Stream)
	if err != nil {
		return start, err
	}
	same, err := last.isOf(ctx, stream)
	switch {
	case !same:
	case !last.Stored.IsZero(): // Not a moment later: the next message may have the same time.
		start.DeliverPolicy, start.OptStartTime = jetstream.DeliverByStartTimePolicy, &last.Stored
	case last.Sequence > 0:
		start.DeliverPolicy, start.OptStartSeq = jetstream.DeliverByStartSequencePolicy, last.Sequence+1
	}
	return start, err
}

// isOf reports whether a stream is the one that the checkpoint was made on, and not another of the same name.
func (c checkpoint) isOf(ctx context.Context, stream jetstream.Stream) (bool, error) {
	info := stream.CachedInfo()
	switch {
	case info.State.LastSeq < c.Sequence:
		return false, nil
	case c.Stored.IsZero():
		return !info.Created.After(c.Created), nil
	case c.Sequence < info.State.FirstSeq:
		return info.State.Msgs == 0 || !info.State.FirstTime.Before(c.Stored), nil
	}
	message, err := stream.GetMsg(ctx, c.Sequence)
	if errors.Is(err, jetstream.ErrMsgNotFound) { // It has been deleted from among others.
		return !info.Created.After(c.Stored), nil
	}
	return err == nil && message.Time.Equal(c.Stored), err
}
