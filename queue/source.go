package queue

import (
	"context"
	"time"

	"github.com/millrace-mq/millrace/internal/client/groups"
	"github.com/millrace-mq/millrace/internal/client/link"
	"github.com/millrace-mq/millrace/internal/client/worker"
)

// deadAckWaits is how long a consumer is idle, beyond one wait for messages, before it is taken to have died.
const deadAckWaits = 4

// removeDeadScript deletes the group's consumers that hold nothing and have been idle for ARGV[2] ms. A live one loses nothing by it.
const removeDeadScript = link.ScriptAllowOOM + `
for _, stream in ipairs(KEYS) do
  local consumers = redis.pcall('XINFO', 'CONSUMERS', stream, ARGV[1])
  for _, c in ipairs(consumers) do
    local name, pending, idle = c[2], c[4], c[6]
    if pending == 0 and idle > tonumber(ARGV[2]) then redis.call('XGROUP', 'DELCONSUMER', stream, ARGV[1], name) end
  end
end`

// consumerGroup is the consumer group of a queue or subscription.
type consumerGroup struct {
	groups.Group
	kindCheck  *kindCheck
	deadLetter string
	// ownsStreams has workers create the group when it is missing, and the streams drop what it has finished.
	ownsStreams bool
}

// groupSource is a worker's source on such a group.
type groupSource struct {
	*groups.Consumer
	link       *link.Link
	group      consumerGroup
	settings   *workSettings
	typeFilter *typeFilter
	checkedAt  time.Time
}

// Open sets the group's policy.
func (s *groupSource) Open(ctx context.Context) error {
	var commands []link.Command
	for _, stream := range s.group.Streams {
		if s.group.ownsStreams {
			commands = append(commands,
				link.Command{"XGROUP", "CREATE", stream, s.group.Name, "0", "MKSTREAM"},
				link.Command{"XCFGSET", stream, "RETAIN", "UNACKED"})
		}
		commands = append(commands, link.Command{
			"XGROUP", "POLICY", stream, s.group.Name, "ACKWAIT", link.Millis(s.settings.AckWait), "ORDERBY", link.FieldKey,
			"BACKOFF", link.Millis(s.settings.FirstBackoff), link.Millis(s.settings.MaxBackoff),
			"MAXDELIVER", s.settings.MaxAttempts, "DEADLETTER", s.group.deadLetter, "SPARE", groups.SparedTimeouts,
		})
	}
	what := toLook
	if s.group.ownsStreams {
		what = toConsume
	}
	if err := s.group.kindCheck.withDeadLetters(s.group.deadLetter).check(ctx, what); err != nil {
		return err
	}
	return link.FailureExcept(s.link.Send(ctx, commands...), groups.Exists)
}

// Fetch reads the streams in order of priority.
func (s *groupSource) Fetch(ctx context.Context, n int) ([]*worker.Delivery, error) {
	if err := s.removeDeadConsumers(ctx); err != nil {
		return nil, err
	}
	deliveries, err := s.Read(ctx, n, link.MaxBlock)
	if link.Refused(err, "NOGROUP") && s.group.ownsStreams {
		return nil, s.Open(ctx)
	}
	return deliveries, err
}

// Recover is called after an outage. The other workers were cut off too, so it gives them time before they count as gone.
func (s *groupSource) Recover(ctx context.Context, held []*worker.Delivery) error {
	err := s.Consumer.Recover(ctx, held)
	s.typeFilter.noteReconnect()
	s.checkedAt = time.Now()
	return err
}

func (s *groupSource) removeDeadConsumers(ctx context.Context) error {
	deadAfter := deadAckWaits*s.settings.AckWait + link.MaxBlock
	if time.Since(s.checkedAt) < deadAfter {
		return nil
	}
	s.checkedAt = time.Now()
	return link.Failure(s.link.Send(ctx, link.Eval(removeDeadScript, s.group.Streams, s.group.Name, link.Millis(deadAfter))))
}
