package queue

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"github.com/google/uuid"

	"github.com/millrace-mq/millrace/internal/client/link"
	"github.com/millrace-mq/millrace/queue/internal/outbox"
)

// publishScript runs the command in ARGV[3...], and returns the job's ID, ARGV[1].
// With a second key the job is unique for ARGV[2] ms, and the ID may be that of an earlier one.
// A third is set to the name of the second.
var publishScript = outbox.NewScript(link.ScriptWrites, `
local holder = KEYS[2] and redis.call('GET', KEYS[2])
if holder then return holder end
redis.call(unpack(ARGV, 3))
if KEYS[2] then redis.call('SET', KEYS[2], ARGV[1], 'PX', ARGV[2]) end
if KEYS[3] then redis.call('SET', KEYS[3], KEYS[2], 'PX', ARGV[2]) end
return ARGV[1]`)

// publisher is the sending side of a queue or topic.
type publisher[T any] struct {
	to  *endpoint
	all *kindCheck
	// byPriority has a check for each suffix, so that publishing makes no stream that it does not need.
	byPriority map[string]*kindCheck
}

// Publish adds a job, and returns its ID once it is durable. It waits out an outage or a failover,
// and makes no duplicate by that; see [ErrUnknownOutcome].
func (p *publisher[T]) Publish(ctx context.Context, payload T, options ...PublishOption) (id string, err error) {
	ids, err := p.PublishBatch(ctx, []T{payload}, options...)
	return ids[0], err
}

// PublishBatch adds jobs in order, up to a thousand in a round trip, and returns an ID for each.
// It is not atomic: with an error, the IDs of the jobs that are not known to have been added are empty.
// Without [OrderBy], a restart or failover in the midst of the call can change the order.
// The options apply to every job, so [Unique] is refused for more than one.
func (p *publisher[T]) PublishBatch(ctx context.Context, payloads []T, options ...PublishOption) (ids []string, err error) {
	ids = make([]string, len(payloads))
	settings, err := newPublishSettings(options, len(p.byPriority) > 1)
	if settings.unique && len(payloads) > 1 {
		err = errors.New("option Unique is for one job, not a batch")
	}
	if err != nil {
		return ids, p.to.failure("publish to", err)
	}
	writes := make([]outbox.Write, len(payloads))
	for i, payload := range payloads {
		data, err := encode(p.to.codec, payload)
		if err != nil {
			clear(ids)
			return ids, p.to.failure("publish to", err)
		}
		ids[i] = uuid.NewString()
		writes[i] = p.write(&settings, ids[i], data)
		writes[i].Ordered = settings.orderKey != ""
	}
	if len(writes) > 0 {
		if err := p.byPriority[settings.suffix].checkToWrite(ctx); err != nil {
			clear(ids)
			return ids, p.to.failure("publish to", err)
		}
	}
	for i, result := range p.to.outbox.Send(ctx, writes...) {
		switch reply, failure := result.Text(); {
		case failure != nil:
			ids[i] = ""
			err = cmp.Or(err, failure)
		case settings.unique && reply != ids[i]:
			return []string{reply}, ErrDuplicate
		}
	}
	return ids, p.to.failure("publish to", err)
}

func (p *publisher[T]) write(settings *publishSettings, id string, payload []byte) outbox.Write {
	stream := p.to.name + settings.suffix
	fields := settings.appendFields(append(make([]any, 0, 8), link.FieldID, id), p.to.label, payload)
	if settings.when == nil && !settings.unique {
		return outbox.Add(stream, fields...)
	}
	// A delayed job needs the script's receipt too: its name would not stop a repeat that comes after it has fired.
	keys := []string{stream}
	command := link.Command{"XADD", stream, "*"}
	if settings.when != nil {
		command = slices.Concat(link.Command{"XSCHEDULE", "ADD", stream, id}, settings.when, link.Command{"FIELDS"})
	}
	if settings.unique {
		keys = append(keys, p.to.name+":unique:"+settings.uniqueKey)
	}
	if settings.unique && settings.when != nil {
		keys = append(keys, p.uniqueKeyOf(id))
	}
	return publishScript.With(keys, slices.Concat([]any{id, link.Millis(settings.uniqueFor)}, command, fields)...)
}

// uniqueKeyOf names the key that leads from a delayed job to its unique key, which Cancel must remove.
func (p *publisher[T]) uniqueKeyOf(id string) string { return p.to.name + ":unique-of:" + id }
