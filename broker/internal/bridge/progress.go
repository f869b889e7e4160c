package bridge

import (
	"context"
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/millrace-mq/millrace/internal/client/link"
	"github.com/millrace-mq/millrace/internal/contracts/settings"
)

// idsPerCommand keeps other clients from waiting while the seen IDs are read or put back.
const idsPerCommand = 1000

// progress is how far a route in from JetStream has got. It has two parts, each in a key that is never evicted.
//
// The seen set has the source IDs of the messages that have been appended. A message whose ack is lost may come again after any
// time and any number of others, which is more than IDMP remembers. So store.lua adds the ID in the same step as the entry,
// and it stays until the consumer's ack floor has passed it.
//
// The checkpoint describes a consumer that would carry on where the present one is, should that expire or be deleted.
//
// The invariant is that every appended message which the checkpoint's consumer would deliver is in the seen set. advance keeps it:
// it raises forgetUpTo only after a checkpoint past those messages has been committed. If an ID went sooner,
// a consumer made from the older checkpoint would deliver its message, and it would be appended twice.
//
// A flush deletes the keys, so both parts are also kept here, and ensureStored puts them back. This copy lasts only while
// the node is the primary, since a later primary may lack messages that this one appended.
type progress struct {
	seenKey, checkpointKey string

	mu         sync.Mutex // the route shares this with the goroutine that calls ensureStored
	loaded     bool
	seen       map[sourceID]struct{}
	checkpoint string    // JSON; empty if no consumer has been seen
	flushed    bool      // seenKey may lack some of the IDs in seen
	created    time.Time // of the consumer at the last poll
	floor      uint64    // the consumer's ack floor at the last poll
	done       sourceID  // the latest seen message at or below floor, where the checkpoint starts
	forgetUpTo uint64    // the IDs with sequences up to this may be removed
}

func newProgress(stream, consumer string) *progress {
	name := stream + ":" + consumer
	return &progress{
		seenKey: settings.NATSKeyPrefix + "seen:" + name, checkpointKey: settings.NATSKeyPrefix + "consumer:" + name,
		seen: map[sourceID]struct{}{},
	}
}

// load reads the keys, unless it has done so already.
func (p *progress) load(ctx context.Context, broker *brokerConn) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	for first := 0; !p.loaded; first += idsPerCommand {
		page, err := broker.do(ctx, "ZRANGE", p.seenKey, first, first+idsPerCommand-1).StringSlice()
		if err != nil {
			return fmt.Errorf("%s: %w", p.seenKey, err)
		}
		for _, member := range page {
			id, err := parseSourceID(member)
			if err != nil {
				return fmt.Errorf("%s holds %.100q, which is not of the form SEQUENCE@TIME: remove it", p.seenKey, member)
			}
			p.seen[id] = struct{}{}
		}
		if len(page) < idsPerCommand {
			stored, err := broker.do(ctx, "GET", p.checkpointKey).Result()
			if err != nil {
				return fmt.Errorf("%s: %w", p.checkpointKey, err)
			}
			p.checkpoint, _ = stored.(string) // It is nil if there is none.
			p.loaded = true
		}
	}
	return nil
}

func (p *progress) has(id sourceID) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	_, found := p.seen[id]
	return found
}

// remember adds to the copy in memory the IDs of messages that have been committed.
func (p *progress) remember(batch []incoming) {
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, m := range batch {
		p.seen[m.source] = struct{}{}
	}
}

// forgotten returns the sequence up to which IDs may be removed from the seen set.
func (p *progress) forgotten() uint64 {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.forgetUpTo
}

// lastCheckpoint returns the zero value if there is none.
func (p *progress) lastCheckpoint() (last checkpoint, _ error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.checkpoint == "" {
		return last, nil
	}
	if err := json.Unmarshal([]byte(p.checkpoint), &last); err != nil {
		return last, fmt.Errorf("%s is not a checkpoint, so make the consumer yourself: %w", p.checkpointKey, err)
	}
	return last, nil
}

// expect precedes the append of a message. If its sequence is one that has been passed, the stream may have been made anew
// under an open connection. Its ID must not then be forgotten along with those of the old stream.
func (p *progress) expect(id sourceID) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if id.sequence <= p.forgetUpTo {
		p.startOver()
	}
}

// startOver forgets the consumer's position, and keeps the seen set.
func (p *progress) startOver() {
	p.floor = 0
	p.done = sourceID{}
	p.forgetUpTo = 0
}

// advance commits a checkpoint for the consumer's state, and forgets the IDs that are no longer needed.
func (p *progress) advance(ctx context.Context, broker *brokerConn, state *jetstream.ConsumerInfo) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	if !state.Created.Equal(p.created) { // It may be of another stream than the last, and so have a lower floor.
		p.created = state.Created
		p.startOver()
	}
	done := p.done
	// Until its first ack, a consumer's floor is only where it was told to start.
	if state.AckFloor.Stream != p.floor && state.AckFloor.Consumer > 0 {
		done = p.latestUpTo(state.AckFloor.Stream)
	}
	next, err := json.Marshal(newCheckpoint(state, done))
	if err != nil {
		return err
	}
	if string(next) != p.checkpoint {
		err := p.save(ctx, broker, string(next))
		if link.IsReply(err) { // The last checkpoint holds, with its IDs. If the refusal lasts, an append will report it.
			return nil
		}
		if err != nil {
			return err
		}
	}
	// IDs are forgotten one poll late, since a NATS server that crashes forgets its latest acks.
	// That of done stays, so that the next primary can find the same checkpoint.
	if oldest := min(p.done.sequence, done.sequence); oldest > p.forgetUpTo+1 {
		p.forgetUpTo = oldest - 1
		maps.DeleteFunc(p.seen, func(id sourceID, _ struct{}) bool { return id.sequence <= p.forgetUpTo })
	}
	p.floor = state.AckFloor.Stream
	p.done = done
	return nil
}

// latestUpTo returns the latest seen message with at most that sequence. It goes by time, so that it passes over those of
// an earlier stream of the same name. Of messages with the same time it returns the first,
// since a consumer that starts at that time delivers them all.
func (p *progress) latestUpTo(sequence uint64) (latest sourceID) {
	for id := range p.seen {
		later := id.unixNano > latest.unixNano || id.unixNano == latest.unixNano && id.sequence < latest.sequence
		if later && id.sequence <= sequence {
			latest = id
		}
	}
	return latest
}

// ensureStored puts the keys back if a flush has deleted them.
func (p *progress) ensureStored(ctx context.Context, broker *brokerConn) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.checkpoint == "" {
		return nil
	}
	found, err := broker.do(ctx, "EXISTS", p.checkpointKey).Bool()
	if err != nil || found && !p.flushed {
		return err
	}
	return p.save(ctx, broker, p.checkpoint)
}

// save commits a checkpoint. If the last one has gone then so has the seen set, and it writes that too.
func (p *progress) save(ctx context.Context, broker *brokerConn, next string) error {
	last, err := broker.do(ctx, "SET", p.checkpointKey, next, "GET").Result()
	if err != nil {
		return err
	}
	p.checkpoint = next
	p.flushed = p.flushed || last == nil
	if !p.flushed {
		return nil
	}
	for page := range slices.Chunk(slices.Collect(maps.Keys(p.seen)), idsPerCommand) {
		words := link.Command{"ZADD", p.seenKey}
		for _, id := range page {
			words = append(words, id.sequence, id.member())
		}
		if err := broker.do(ctx, words...).Err(); err != nil {
			return err
		}
	}
	p.flushed = false
	return nil
}
