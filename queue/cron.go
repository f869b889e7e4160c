package queue

import (
	"cmp"
	"context"
	"errors"

	"github.com/millrace-mq/millrace/internal/client/link"
	"github.com/millrace-mq/millrace/queue/internal/outbox"
)

// scheduleScript adds a schedule, and removes one of the same name at another priority. ARGV is XSCHEDULE ADD's.
var scheduleScript = outbox.NewScript(link.ScriptWrites, `
redis.call('XSCHEDULE', 'ADD', unpack(ARGV))
for _, stream in ipairs(KEYS) do
  if stream ~= ARGV[1] then redis.call('XSCHEDULE', 'DEL', stream, ARGV[2]) end
end
return 0`)

// cancelScript takes the key that names the job's marker of uniqueness, if it has one, and then the streams.
var cancelScript = outbox.NewScript(link.ScriptAllowOOM, `
local found = 0
for i = 2, #KEYS do found = found + redis.call('XSCHEDULE', 'DEL', KEYS[i], ARGV[1]) end
local marker = found > 0 and redis.call('GET', KEYS[1])
if marker then
  if redis.call('GET', marker) == ARGV[1] then redis.call('DEL', marker) end
  redis.call('DEL', KEYS[1])
end
return found`)

// Cron is a recurring schedule.
type Cron struct {
	// Name identifies it within its queue or topic.
	Name string
	// Expr is a cron expression such as "0 8 * * MON-FRI", "@hourly" or "@every 90s".
	Expr string
	// Zone is an IANA name such as "Europe/Paris". The default is UTC.
	Zone string
}

// Schedule has the broker publish payload at every tick, until [Queue.Cancel]. It replaces a schedule of the same name,
// keeping its next tick if the timing is unchanged, so every instance of an application can call it at every start.
// Of the options, it takes [OrderBy] and the priorities.
func (p *publisher[T]) Schedule(ctx context.Context, cron Cron, payload T, options ...PublishOption) error {
	data, err := encode(p.to.codec, payload)
	where, misplaced := place(options, len(p.byPriority) > 1)
	switch err = cmp.Or(err, misplaced); {
	case err != nil:
	case cron.Name == "" || cron.Name == "*":
		err = errors.New(`a schedule needs a Name, other than "*"`)
	case where.when != nil || where.unique:
		err = errors.New("options Delay, At and Unique do not apply to a schedule")
	default:
		err = p.all.check(ctx, toLook)
	}
	if err == nil {
		args := []any{p.to.name + where.suffix, cron.Name, "CRON", cron.Expr, "TZ", cmp.Or(cron.Zone, "UTC"), "FIELDS"}
		err = p.to.outbox.Send(ctx, scheduleScript.With(p.all.streams, where.appendFields(args, p.to.label, data)...))[0].Err()
	}
	if err == nil { // only now, so that a schedule which is refused leaves no stream behind
		_ = p.byPriority[where.suffix].checkToWrite(ctx) // The schedule is made. The next use marks the stream if this does not.
	}
	return p.to.failure("schedule on", err)
}

// Cancel removes a delayed job by its ID, or a schedule by its name. If the job was [Unique], its key is free again.
// It reports false if there is none, as when the job has already come due.
func (p *publisher[T]) Cancel(ctx context.Context, idOrName string) (bool, error) {
	if err := p.all.check(ctx, toLook); err != nil {
		return false, p.to.failure("cancel on", err)
	}
	keys := append([]string{p.uniqueKeyOf(idOrName)}, p.all.streams...)
	found, err := p.to.outbox.Send(ctx, cancelScript.With(keys, idOrName))[0].Int()
	return found > 0, p.to.failure("cancel on", err)
}
