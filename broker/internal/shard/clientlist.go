package shard

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/millrace-mq/millrace/broker/internal/acl"
	"github.com/millrace-mq/millrace/internal/contracts/command"
)

// describe returns a client's line of CLIENT LIST.
func (s *Shard) describe(c *client) string {
	session, status := c.session, c.session.Status()
	last := "NULL"
	if session.Last != nil {
		last = session.Last.FullName
	}
	memory := cap(c.input) + cap(session.Out.Bytes()) + c.backlogBytes + status.QueuedBytes
	return fmt.Sprintf("id=%d addr=%s laddr=%s name=%s age=%d idle=%d flags=%s db=%d sub=%d psub=%d ssub=%d multi=%d watch=%d "+
		"qbuf=%d qbuf-free=%d argv-mem=0 multi-mem=%d obl=%d oll=%d omem=%d tot-mem=%d cmd=%s user=%s redir=-1 resp=%d lib-name=%s lib-ver=%s",
		session.ID, session.Addr, c.localAddr, session.Name, s.now.Sub(c.connected)/time.Second, s.now.Sub(c.lastActive)/time.Second,
		c.flags(status), session.DB, status.Channels, status.Patterns, status.ShardChannels, status.Queued, status.Watched,
		c.unexecuted(), cap(c.input)-len(c.input), status.QueuedBytes, session.Out.Len(), len(c.backlog), c.backlogBytes, memory,
		last, acl.UserName(&session.Session), protocol(&session.Out), c.library, c.version)
}

// flags returns the letters of CLIENT LIST's field of that name.
func (c *client) flags(status command.Status) string {
	var letters []byte
	for _, flag := range [...]struct {
		letter byte
		set    bool
	}{
		{'S', c.isReplica()},
		{'M', c.isPrimary()},
		{'O', status.Monitoring},
		{'P', c.session.Subscribed()},
		{'x', status.Queued >= 0},
		{'b', c.session.Blocked()},
		{'d', status.WatchFailed},
		{'c', c.phase == closing},
		{'U', c.unix},
		{'e', c.noEvict},
		{'T', c.session.NoTouch},
		{'w', c.session.Waiting() && !c.session.Blocked()},
	} {
		if flag.set {
			letters = append(letters, flag.letter)
		}
	}
	if letters == nil {
		return "N"
	}
	return string(letters)
}

func (s *Shard) clientInfo(c *command.Call) error {
	c.Reply.Text(s.describe(s.caller(c)) + "\n")
	return nil
}

// filter picks clients.
type filter func(*client) bool

// matching returns the clients that pass every filter, oldest first.
func (s *Shard) matching(filters ...filter) (found []*client) {
	ids := slices.AppendSeq(slices.Collect(maps.Keys(s.clients)), maps.Keys(s.links))
	slices.Sort(ids)
	for _, id := range ids {
		c := s.byID(id)
		if !slices.ContainsFunc(filters, func(passes filter) bool { return !passes(c) }) {
			found = append(found, c)
		}
	}
	return found
}

func (s *Shard) byID(id int64) *client { return cmp.Or(s.clients[id], s.links[id]) }

func (c *client) isPrimary() bool { return c.link != nil && c.link.toPrimary }

func (c *client) isReplica() bool { return c.link != nil && !c.link.toPrimary }

func ofType(name []byte) (filter, error) {
	switch strings.ToLower(string(name)) {
	case "normal":
		return func(c *client) bool { return c.link == nil && !c.session.Subscribed() }, nil
	case "pubsub":
		return func(c *client) bool { return c.session.Subscribed() }, nil
	case "master":
		return (*client).isPrimary, nil
	case "replica", "slave":
		return (*client).isReplica, nil
	}
	return nil, command.Errorf("ERR Unknown client type '%s'", command.Quotable(name))
}

func (s *Shard) clientList(c *command.Call) error {
	var listed []*client
	switch options := c.Args[2:]; {
	case len(options) == 0:
		listed = s.matching()
	case len(options) == 2 && command.Is(options[0], "type"):
		wanted, err := ofType(options[1])
		if err != nil {
			return err
		}
		listed = s.matching(wanted)
	case len(options) > 1 && command.Is(options[0], "id"):
		for _, arg := range options[1:] {
			id, err := command.Int(arg)
			if err != nil {
				return command.Error("ERR Invalid client ID")
			}
			if found := s.byID(id); found != nil {
				listed = append(listed, found)
			}
		}
	default:
		return command.ErrSyntax
	}
	var text strings.Builder
	for _, found := range listed {
		text.WriteString(s.describe(found) + "\n")
	}
	c.Reply.Text(text.String())
	return nil
}

func (s *Shard) clientKill(c *command.Call) error {
	if len(c.Args) == 3 {
		found := s.matching(func(other *client) bool { return other.session.Addr == string(c.Args[2]) })
		if len(found) == 0 {
			return command.Error("ERR No such client")
		}
		s.kill(found[0])
		c.Reply.OK()
		return nil
	}
	skipMe := true
	filters := []filter{func(other *client) bool { return !skipMe || other != s.caller(c) }}
	for pair := range slices.Chunk(c.Args[2:], 2) {
		switch {
		case len(pair) < 2:
			return command.ErrSyntax
		case command.Is(pair[0], "skipme") && (command.Is(pair[1], "yes") || command.Is(pair[1], "no")):
			skipMe = command.Is(pair[1], "yes")
		default:
			f, err := s.killFilter(strings.ToLower(string(pair[0])), pair[1])
			if err != nil {
				return err
			}
			filters = append(filters, f)
		}
	}
	found := s.matching(filters...)
	for _, victim := range found {
		s.kill(victim)
	}
	c.Reply.Int(len(found))
	return nil
}

func (s *Shard) killFilter(option string, arg []byte) (filter, error) {
	value := string(arg)
	switch option {
	case "id":
		id, err := command.IntAtLeast(arg, 1, "ERR client-id should be greater than 0")
		return func(c *client) bool { return c.session.ID == id }, err
	case "maxage":
		seconds, err := command.Int(arg)
		if err != nil {
			err = command.Error("ERR maxage is not an integer or out of range")
		} else if seconds < 1 {
			err = command.Error("ERR maxage should be greater than 0")
		}
		return func(c *client) bool { return int64(s.now.Sub(c.connected)/time.Second) >= seconds }, err
	case "type":
		return ofType(arg)
	case "addr":
		return func(c *client) bool { return c.session.Addr == value }, nil
	case "laddr":
		return func(c *client) bool { return c.localAddr == value }, nil
	case "user":
		if !s.users.HasUser(value) {
			return nil, command.Errorf("ERR No such user '%s'", command.Quotable(arg))
		}
		return func(c *client) bool { return acl.UserName(&c.session.Session) == value }, nil
	}
	return nil, command.ErrSyntax
}

// aclClients is the shard as package acl sees it.
type aclClients struct{ s *Shard }

func (a aclClients) Describe(session *command.Session) string {
	if c := a.s.clients[session.ID]; c != nil {
		return a.s.describe(c)
	}
	return ""
}

func (a aclClients) Disconnect(unwanted func(*command.Session, acl.Subscriptions) bool) {
	for _, c := range a.s.matching(func(c *client) bool { return !c.isPrimary() }) {
		channels, patterns := c.session.Subscriptions()
		if unwanted(&c.session.Session, acl.Subscriptions{Channels: channels, Patterns: patterns}) {
			a.s.kill(c)
		}
	}
}
