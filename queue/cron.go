package queue

import (
	"cmp"
	"context"
	"errors"

	"github.com/millrace-mq/millrace/queue/internal/link"
	"github.com/millrace-mq/millrace/queue/internal/outbox"
)

// scheduleScript adds a schedule, and removes one of the same name at another priority. ARGV is XSCHEDULE ADD's.
var scheduleScript = outbox.NewScript(link.Adds, `
redis.call('XSCHEDULE', 'ADD', unpack(ARGV))
for _, stream in ipairs(KEYS) do
  if stream ~= ARGV[1] then redis.call('XSCHEDULE', 'DEL', stream, ARGV[2]) end
end
return 0`)

var cancelScript = outbox.NewScript(link.Settles, `
local found = 0
for _, stream in ipairs(KEYS) do found = found + redis.call('XSCHEDULE', 'DEL', stream, ARGV[1]) end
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
	where, misplaced := place(options, len(p.streams) > 1)
	switch err = cmp.Or(err, misplaced); {
	case err != nil:
	case cron.Name == "" || cron.Name == "*":
		err = errors.New(`a schedule needs a Name, other than "*"`)
	case where.when != nil || where.unique:
		err = errors.New("options Delay, At and Unique do not apply to a schedule")
	default:
		args := []any{p.to.name + where.suffix, cron.Name, "CRON", cron.Expr, "TZ", cmp.Or(cron.Zone, "UTC"), "FIELDS"}
		err = p.to.outbox.Send(ctx, scheduleScript.With(p.streams, where.appendFields(args, data)...))[0].Err()
	}
	return p.to.failure("schedule on", err)
}

// Cancel removes a delayed job by its ID, or a schedule by its name.
// It reports false if there is none, as when the job has already come due.
func (p *publisher[T]) Cancel(ctx context.Context, idOrName string) (bool, error) {
	found, err := p.to.outbox.Send(ctx, cancelScript.With(p.streams, idOrName))[0].Int()
	return found > 0, p.to.failure("cancel on", err)
}
