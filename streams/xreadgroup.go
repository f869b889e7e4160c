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
	if c.Marked && slices.ContainsFunc(sources, hasLeft) { // Its client may have gone, and nobody would give back what it took now.
		c.Reply.NullArray()
		return nil
	}
	if len(sources) > 1 && min(r.limits.Entries, r.limits.Bytes) < math.MaxInt { // The streams compete for the reply.
		putReturnersLast(sources)
	}
	for _, s := range sources[1:] { // Once the first has delivered, the command cannot wait for the disk without stalling others.
		if next, _ := s.group.LastID.Next(); !s.history && s.HasUnread(s.group) {
			s.Entries.Approach(next)
		}
	}
	for {
		page := replies.NewPage(c.Reply, r.limits)
		unfinished, err := r.fill(&page, sources)
		switch {
		case err != nil && page.Entries() == 0:
			return err
		case page.Finish(): // after a fault, the next read starts at it and reports it
			return nil
		case (r.blocks || unfinished) && c.Host.Block(r.wait(sources, unfinished)):
			return nil
		case !unfinished:
			c.Reply.NullArray()
			return nil
		}
	}
}

// putReturnersLast keeps a message that keeps coming back from starving the streams that are listed after its own.
func putReturnersLast(sources []source) {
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
	if s.Handle, err = stream.Open(c, key); err != nil {
		return s, err
	}
	switch s.group = s.Group(group); {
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

// wait describes the wait for messages. Even a read without BLOCK waits its turn to go on with
// an unfinished search, rather than hold up other clients or miss a message that is there.
func (r *readRequest) wait(sources []source, unfinished bool) command.Wait {
	now := sources[0].Call.Steady
	w := command.Wait{
		Keys: r.keys, Kind: command.KindStream, Timeout: r.timeout, WakeIfGone: true,
		Queue: sources[0].group.Name, Shared: r.Claims || !r.blocks,
		Marked: r.WithAttempts && !unfinished, // Every source has then enrolled the consumer.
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
