package consume

import (
	"cmp"
	"context"
	"fmt"
	"time"

	"github.com/millrace-mq/millrace/cmd/millrace/internal/display"
	"github.com/millrace-mq/millrace/cmd/millrace/internal/exit"
	"github.com/millrace-mq/millrace/internal/client/groups"
	"github.com/millrace-mq/millrace/internal/client/link"
	"github.com/millrace-mq/millrace/internal/client/worker"
)

// takeLast follows an empty read by a drain that has no program running. That does not show that the work is over: RATE,
// MAXPENDING or PAUSED may be keeping messages back. It looks at the group and then reads again, since a limit may just have lifted.
func (s *source) takeLast(ctx context.Context, n int) ([]*worker.Delivery, error) {
	policy, unread, err := s.inspect(ctx)
	if err != nil {
		return nil, err
	}
	if deliveries, err := s.Read(ctx, n, 0); len(deliveries) > 0 || err != nil {
		return deliveries, err
	}
	limit, left := policy.Text("limited-by"), unread+policy.Int("waiting")
	switch {
	case limit == "paused" && left > 0:
		return nil, needsAttention("the group is paused, with %s left", display.Count(left, "message"))
	case limit != "" && left > 0:
		return s.Read(ctx, n, briefBlock)
	case s.Unmanaged():
		return s.takeStranded(ctx, n)
	}
	return nil, worker.ErrNoMore
}

// inspect returns the group's policy, and how many messages it has yet to look at.
func (s *source) inspect(ctx context.Context) (policy link.Map, unread int64, err error) {
	results, err := s.link.ReadPrimaryOnce(ctx, s.policy(), link.Command{"XINFO", "GROUPS", s.w.Key})
	if err := cmp.Or(err, link.Failure(results)); err != nil {
		return nil, 0, err
	}
	policy = link.ParseMap(results[0].Val())
	s.notePolicy(policy)
	all, _ := results[1].Slice()
	return policy, groups.Lag(all, s.w.Group) - policy.Int("held"), nil
}

// takeStranded ends a drain of a group without ACKWAIT, in which nothing that is pending comes again by itself.
func (s *source) takeStranded(ctx context.Context, n int) ([]*worker.Delivery, error) {
	if s.quietAt.IsZero() {
		s.quietAt = time.Now()
	}
	rescued, rest, err := s.rescue(ctx)
	switch {
	case len(rescued) > 0 || err != nil:
		return rescued, err
	case rest.maybeAlive > 0:
		return s.Read(ctx, n, link.MaxBlock/2)
	case rest.stranded > 0:
		return nil, needsAttention("%s pending, failed or with other programs, and without ACKWAIT none will come again; XGROUP POLICY gives the group one",
			display.Count(rest.stranded, "message"))
	}
	return nil, worker.ErrNoMore
}

func needsAttention(format string, args ...any) error {
	return link.Final(exit.With(exit.Attention, fmt.Errorf(format, args...)))
}
