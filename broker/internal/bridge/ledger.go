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

// marksPerCommand keeps other clients from waiting while marks are read or put back.
const marksPerCommand = 1000

// ledger is how far a route in from JetStream has got. It has two parts, each in a key that is never evicted.
//
// The marks name the messages that have been appended. A message whose ack is lost may come again after any time and any number of
// others, which is more than IDMP remembers. So each leaves a mark, in the step that appends it, which stays until the ack floor has passed it.
//
// The checkpoint describes a consumer that would carry on where the present one is, should that expire or be deleted.
// Every appended message that such a consumer would deliver has a mark: marks are forgotten only once a checkpoint past them is committed.
//
// A flush takes the keys, so both parts are also kept here, and put back. This copy lasts only while the node is the
// primary, since a later primary may lack messages that this one appended.
type ledger struct {
	marksKey, checkpointKey string

	mu         sync.Mutex // the route shares the ledger with the goroutine that calls secure
	loaded     bool
	marks      map[mark]struct{}
	checkpoint string    // JSON; empty if no consumer has been seen
	flushed    bool      // marksKey may lack some of marks
	created    time.Time // when the consumer of the last look was
	floor      uint64    // the consumer's ack floor at the last look
	done       mark      // the latest mark at or below floor, where the checkpoint starts
	forgetUpTo uint64    // the marks of sequences up to this may go
}

func newLedger(stream, consumer string) *ledger {
	name := stream + ":" + consumer
	return &ledger{
		marksKey: settings.NATSKeyPrefix + "seen:" + name, checkpointKey: settings.NATSKeyPrefix + "consumer:" + name,
		marks: map[mark]struct{}{},
	}
}

// load reads the keys, unless it has done so already.
func (l *ledger) load(ctx context.Context, broker *brokerConn) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	for first := 0; !l.loaded; first += marksPerCommand {
		page, err := broker.do(ctx, "ZRANGE", l.marksKey, first, first+marksPerCommand-1).StringSlice()
		if err != nil {
			return fmt.Errorf("%s: %w", l.marksKey, err)
		}
		for _, member := range page {
			m, err := parseMark(member)
			if err != nil {
				return fmt.Errorf("%s holds %.100q, which is no mark: remove it", l.marksKey, member)
			}
			l.marks[m] = struct{}{}
		}
		if len(page) < marksPerCommand {
			stored, err := broker.do(ctx, "GET", l.checkpointKey).Result()
			if err != nil {
				return fmt.Errorf("%s: %w", l.checkpointKey, err)
			}
			l.checkpoint, _ = stored.(string) // It is nil if there is none.
			l.loaded = true
		}
	}
	return nil
}

func (l *ledger) has(m mark) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	_, found := l.marks[m]
	return found
}

// remember takes the marks of messages that have been committed with them.
func (l *ledger) remember(batch []arrival) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, a := range batch {
		l.marks[a.mark] = struct{}{}
	}
}

// forgotten returns the sequence up to which marks may be removed from their key.
func (l *ledger) forgotten() uint64 {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.forgetUpTo
}

// lastCheckpoint returns the zero value if there is none.
func (l *ledger) lastCheckpoint() (last checkpoint, _ error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.checkpoint == "" {
		return last, nil
	}
	if err := json.Unmarshal([]byte(l.checkpoint), &last); err != nil {
		return last, fmt.Errorf("%s is not a checkpoint, so make the consumer yourself: %w", l.checkpointKey, err)
	}
	return last, nil
}

// expect precedes the append of a message. If its sequence is one that has been passed, the stream may have been made anew
// under an open connection. Its mark must not then be forgotten along with those of the old one.
func (l *ledger) expect(m mark) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if m.sequence <= l.forgetUpTo {
		l.startOver()
	}
}

func (l *ledger) startOver() { l.floor, l.done, l.forgetUpTo = 0, mark{}, 0 }

// advance commits a checkpoint for the consumer's state, and forgets the marks that are no longer needed.
func (l *ledger) advance(ctx context.Context, broker *brokerConn, state *jetstream.ConsumerInfo) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	if !state.Created.Equal(l.created) { // It may be of another stream than the last, and so have a lower floor.
		l.created = state.Created
		l.startOver()
	}
	done := l.done
	// Until its first ack, a consumer's floor is only where it was told to start.
	if state.AckFloor.Stream != l.floor && state.AckFloor.Consumer > 0 {
		done = l.latestUpTo(state.AckFloor.Stream)
	}
	next, err := json.Marshal(newCheckpoint(state, done))
	if err != nil {
		return err
	}
	if string(next) != l.checkpoint {
		err := l.save(ctx, broker, string(next))
		if link.IsReply(err) { // The last checkpoint holds, with its marks. If the refusal lasts, an append will report it.
			return nil
		}
		if err != nil {
			return err
		}
	}
	// Marks go one look late, since a NATS server that crashes forgets its latest acks.
	// That of done stays, so that the next primary can find the same checkpoint.
	if oldest := min(l.done.sequence, done.sequence); oldest > l.forgetUpTo+1 {
		l.forgetUpTo = oldest - 1
		maps.DeleteFunc(l.marks, func(m mark, _ struct{}) bool { return m.sequence <= l.forgetUpTo })
	}
	l.floor, l.done = state.AckFloor.Stream, done
	return nil
}

// latestUpTo goes by time, so that it passes over the marks of an earlier stream of the same name.
// Of marks with the same time it returns the first, since a consumer that starts at that time delivers them all.
func (l *ledger) latestUpTo(sequence uint64) (latest mark) {
	for m := range l.marks {
		later := m.unixNano > latest.unixNano || m.unixNano == latest.unixNano && m.sequence < latest.sequence
		if later && m.sequence <= sequence {
			latest = m
		}
	}
	return latest
}

// secure puts the keys back if a flush has taken them.
func (l *ledger) secure(ctx context.Context, broker *brokerConn) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.checkpoint == "" {
		return nil
	}
	found, err := broker.do(ctx, "EXISTS", l.checkpointKey).Bool()
	if err != nil || found && !l.flushed {
		return err
	}
	return l.save(ctx, broker, l.checkpoint)
}

// save commits a checkpoint. If the last one has gone then so have the marks, and it writes those too.
func (l *ledger) save(ctx context.Context, broker *brokerConn, next string) error {
	last, err := broker.do(ctx, "SET", l.checkpointKey, next, "GET").Result()
	if err != nil {
		return err
	}
	l.checkpoint = next
	l.flushed = l.flushed || last == nil
	if !l.flushed {
		return nil
	}
	for page := range slices.Chunk(slices.Collect(maps.Keys(l.marks)), marksPerCommand) {
		words := link.Command{"ZADD", l.marksKey}
		for _, m := range page {
			words = append(words, m.sequence, m.member())
		}
		if err := broker.do(ctx, words...).Err(); err != nil {
			return err
		}
	}
	l.flushed = false
	return nil
}
