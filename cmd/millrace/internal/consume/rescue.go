package consume

import (
	"cmp"
	"context"
	"time"

	"github.com/millrace-mq/millrace/internal/client/groups"
	"github.com/millrace-mq/millrace/internal/client/link"
	"github.com/millrace-mq/millrace/internal/client/worker"
)

const (
	pendingPage = 1000
	// A worker looks for stranded messages every rescuePause, or less often if that would take over 1/rescueShare of its time.
	rescuePause = 5 * time.Second
	rescueShare = 20
)

// leftovers counts the pending messages that a rescue could not take.
type leftovers struct {
	maybeAlive int // with another run, which has not extended its deadline since this drain found nothing to read
	stranded   int // failed, or with a consumer of another program
}

// rescue takes one message that an earlier run has left, in a group without ACKWAIT: one that it gave back, or had when it was killed.
// A run keeps claiming its messages, and ends the program if it cannot. So a message that has been idle for
// groups.UnmanagedAckWait is not running.
func (s *source) rescue(ctx context.Context) (rescued []*worker.Delivery, rest leftovers, err error) {
	start := time.Now()
	for from := "-"; ; {
		results, err := s.link.ReadPrimaryOnce(ctx, link.Command{"XPENDING", s.w.Key, s.w.Group, from, "+", pendingPage})
		if err := cmp.Or(err, results[0].Err()); err != nil {
			return nil, rest, err
		}
		page := groups.ParsePending(results[0])
		for _, p := range page {
			from = "(" + p.ID
			ours := groups.TagOf(p.Consumer) == consumerTag
			givenBack := p.Consumer == "" && p.Deliveries == 0
			switch {
			case givenBack || ours && p.Idle >= groups.UnmanagedAckWait:
				if rescued, err := s.claim(ctx, p); len(rescued) > 0 || err != nil {
					return rescued, rest, err
				}
			case !ours:
				rest.stranded++
			case p.Idle >= start.Sub(s.quietAt).Truncate(time.Millisecond):
				rest.maybeAlive++
			}
		}
		if len(page) < pendingPage {
			s.rescueAt = time.Now().Add(max(rescuePause, rescueShare*time.Since(start)))
			return nil, rest, nil
		}
	}
}

// claim returns nothing if another run has been quicker. It starts the count afresh, so that 0 still means given back.
func (s *source) claim(ctx context.Context, p groups.Pending) ([]*worker.Delivery, error) {
	since := time.Now()
	result := s.link.Send(ctx, link.Command{"XCLAIM", s.w.Key, s.w.Group, s.Name(), link.Millis(groups.UnmanagedAckWait), p.ID, "RETRYCOUNT", 1})[0]
	entries, err := link.ParseEntries(s.w.Key, result)
	if len(entries) == 0 {
		return nil, err
	}
	m := worker.Message{Address: worker.Address{Key: s.w.Key, Entry: p.ID}, Fields: entries[0].Fields, Attempt: 1}
	return []*worker.Delivery{worker.NewDelivery(m, since, groups.UnmanagedAckWait)}, nil
}
