package streams

import (
	"math"
	"slices"

	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/streams/internal/delivery"
	"github.com/millrace-mq/millrace/streams/internal/groups"
	"github.com/millrace-mq/millrace/streams/internal/ids"
	"github.com/millrace-mq/millrace/streams/internal/replies"
	"github.com/millrace-mq/millrace/streams/internal/stream"
)

// source is a group to read from.
type source struct {
	stream.Handle
	group   *groups.Group
	history bool // whether to read the consumer's own messages after an ID
	after   ids.ID
}

func xreadgroup(c *command.Call) error {
	var r readRequest
	if err := r.parse(c, true); err != nil {
		return err
	}
	var scratch [4]source
	sources := scratch[:0]
	for i, key := range r.keys {
		s, err := openSource(c, key, r.group, r.after[i])
		if err != nil {
			return err
		}
		if s.history && r.WithAttempts {
			return command.Error("ERR WITHATTEMPTS is only for the ID >")
		}
		sources = append(sources, s)
	}
	hasLeft := func(s source) bool { return s.group.ConsumerNamed(r.Consumer) == groups.Nobody }
	// A blocked read whose consumer has left the group takes nothing. Its client may have gone, and nobody would give the messages back.
	if c.Registered && slices.ContainsFunc(sources, hasLeft) {
		c.Reply.NullArray()
		return nil
	}
	if len(sources) > 1 && min(r.limits.Entries, r.limits.Bytes) < math.MaxInt { // The streams compete for the reply.
		putYieldingLast(sources)
	}
	// Once the first source has delivered, the command can no longer be unwound to wait for a cold block.
	for _, s := range sources[1:] {
		if !s.history && s.HasUnread(s.group) {
			next, _ := s.group.LastID.Next()
			s.Entries.Prefetch(next)
		}
	}
	return r.deliver(c, sources)
}

// deliver replies with messages, or blocks. In a transaction or script, which cannot block, it goes on until its search is finished.
func (r *readRequest) deliver(c *command.Call, sources []source) error {
	for {
		page := replies.NewPage(c.Reply, r.limits)
		unfinished, err := r.fill(&page, sources)
		if err != nil && page.Entries() == 0 {
			return err
		}
		replied := page.Finish()
		if replied { // If an error cut the page short, the next read starts at that entry and reports it.
			return nil
		}
		if r.blocks || unfinished {
			blocked := c.Host.Block(r.wait(sources, unfinished))
			if blocked {
				return nil
			}
		}
		if !unfinished {
			c.Reply.NullArray()
			return nil
		}
	}
}

// putYieldingLast keeps a message that keeps coming back from starving the streams that are listed after its own.
func putYieldingLast(sources []source) {
	for i := len(sources) - 2; i >= 0; i-- {
		s := sources[i]
		if s.history || s.HasUnread(s.group) {
			continue
		}
		yields := s.group.YieldTurn()
		if yields {
			copy(sources[i:], sources[i+1:])
			sources[len(sources)-1] = s
		}
	}
}

func openSource(c *command.Call, key, group, after []byte) (s source, err error) {
	s.Handle, err = stream.Open(c, key)
	if err != nil {
		return s, err
	}
	s.group = s.Group(group)
	switch {
	case s.group == nil:
		err = command.Errorf("NOGROUP No such key '%s' or consumer group '%s' in XREADGROUP with GROUP option", key, group)
	case isSymbol(after, '$'), isSymbol(after, '+'):
		err = command.Errorf("ERR The %[1]s ID is meaningless in the context of XREADGROUP: you want to read the history of "+
			"this consumer by specifying a proper ID, or use the > ID to get new messages. "+
			"The %[1]s ID would just return an empty result set.", after)
	case !isSymbol(after, '>'):
		s.history = true
		s.after, err = parseID(after)
	}
	return s, err
}

// fill reads the sources in turn. It stops at one that is unfinished, since that comes before the rest.
func (r *readRequest) fill(page *replies.Page, sources []source) (unfinished bool, err error) {
	for _, s := range sources {
		if page.Full() || unfinished || err != nil {
			break
		}
		page.Open(s.Key)
		if s.history {
			err = delivery.History(s.Handle, s.group, r.Consumer, s.after, page)
		} else {
			unfinished, err = delivery.Next(s.Handle, s.group, r.Request, page)
		}
		page.Close(s.history && err == nil && !page.Full())
	}
	return unfinished, err
}

// wait describes the wait for messages. If its search is unfinished, even a read without BLOCK waits, for one turn
// of the loop. Otherwise it would either hold up other clients or miss a message that is there.
func (r *readRequest) wait(sources []source, unfinished bool) command.Wait {
	now := sources[0].Call.Steady
	w := command.Wait{
		Keys: r.keys, Kind: command.KindStream, Timeout: r.timeout, WakeIfGone: true,
		Queue: sources[0].group.Name, Shared: r.Claims || !r.blocks,
		Registered: r.WithAttempts && !unfinished, // Every source has then added the consumer, so one that lacks it later has seen it leave.
	}
	switch {
	case unfinished:
		w.RetryAt = now
	case r.Claims:
		for _, s := range sources {
			w.RetryAt = groups.Earlier(w.RetryAt, delivery.NextIdleAt(s.group, r.MinIdle, now))
		}
	}
	return w
}
