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

// cancelScript removes a delayed job or a schedule, and frees the job's unique key if it still holds one.
// KEYS is the key from uniqueKeyOf, and then the streams. ARGV[1] is the ID or name.
var cancelScript = outbox.NewScript(link.ScriptAllowOOM, `
local found = 0
for i = 2, #KEYS do found = found + redis.call('XSCHEDULE', 'DEL', KEYS[i], ARGV[1]) end
local uniqueKey = found > 0 and redis.call('GET', KEYS[1])
if uniqueKey then
  if redis.call('GET', uniqueKey) == ARGV[1] then redis.call('DEL', uniqueKey) end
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
	return p.to.failure("schedule on", p.schedule(ctx, cron, payload, options))
}

func (p *publisher[T]) schedule(ctx context.Context, cron Cron, payload T, options []PublishOption) error {
	data, err := encode(p.to.codec, payload)
	if err != nil {
		return err
	}
	settings, err := newPublishSettings(options, len(p.byPriority) > 1)
	switch {
	case err != nil:
		return err
	case cron.Name == "" || cron.Name == "*":
		return errors.New(`a schedule needs a Name, other than "*"`)
	case settings.when != nil || settings.unique:
		return errors.New("options Delay, At and Unique do not apply to a schedule")
	}
	if err := p.all.check(ctx, toLook); err != nil {
		return err
	}
	args := []any{p.to.name + settings.suffix, cron.Name, "CRON", cron.Expr, "TZ", cmp.Or(cron.Zone, "UTC"), "FIELDS"}
	args = settings.appendFields(args, p.to.label, data)
	if err := p.to.outbox.Send(ctx, scheduleScript.With(p.all.streams, args...))[0].Err(); err != nil {
		return err
	}
	// The stream is given its kind only now, so that a schedule which is refused leaves no stream behind.
	// If this fails the schedule is still made, and the stream's next use sets the kind.
	_ = p.byPriority[settings.suffix].checkToWrite(ctx)
	return nil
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
