package acl

import "github.com/millrace-mq/millrace/internal/contracts/command"

const (
	errNoAuth        command.Error = "NOAUTH Authentication required."
	errWrongPass     command.Error = "WRONGPASS invalid username-password pair or user is disabled."
	errNoPasswordSet command.Error = "ERR AUTH <password> called without any password configured for the default user. " +
		"Are you sure your configuration is correct?"
)

// Clients is a shard's connections.
type Clients interface {
	// Describe returns a session's line of CLIENT LIST.
	Describe(s *command.Session) string
	// Disconnect closes each connection for which unwanted is true. The calling client's is closed after its reply.
	Disconnect(unwanted func(s *command.Session, subscribed Subscriptions) bool)
}

// Subscriptions are what one client listens to. Channels include shard channels.
type Subscriptions struct{ Channels, Patterns []string }

// Sessions applies a Registry to the sessions of one shard. Only that shard's loop may use it.
type Sessions struct {
	registry *Registry
	clients  Clients

	// adopted is the Set that this shard goes by, and every handle points at its user in that Set. Only Refresh
	// changes them, so all the checks for one command see the same users, whatever another loop publishes meanwhile.
	// A command that changes the users must call Refresh itself, or the rest of its transaction would run under the old rules.
	adopted *Set
	open    bool               // adopted.Open(), which is asked for each batch of commands
	handles map[string]*handle // by name, for the users that sessions here have logged in as
}

// NewSessions returns a shard's view of the registry.
func (r *Registry) NewSessions(clients Clients) *Sessions {
	set := r.Current()
	return &Sessions{registry: r, clients: clients, adopted: set, open: set.Open(), handles: map[string]*handle{}}
}

// Refresh adopts the users in force. It disconnects the clients whose user has been deleted, or has lost a channel
// that they are subscribed to. If nothing has changed, it costs one atomic load.
func (a *Sessions) Refresh() {
	if next := a.registry.Current(); next != a.adopted {
		a.adopt(next)
	}
}

func (a *Sessions) adopt(next *Set) {
	revoked := next.revocations != a.adopted.revocations
	a.adopted = next
	a.open = next.Open()
	for name, h := range a.handles {
		if u := next.users[name]; u != nil && u.id == h.id {
			h.User = u
		} else {
			h.User = &User{name: name} // Commands that are already queued or blocked may do nothing.
			delete(a.handles, name)
		}
	}
	if revoked {
		a.clients.Disconnect(a.hasLostAccess)
	}
}

func (a *Sessions) hasLostAccess(s *command.Session, subscribed Subscriptions) bool {
	h, authenticated := s.User.(*handle)
	if !authenticated {
		return false
	}
	deleted := a.handles[h.name] != h
	return deleted || !h.allowsSubscriptions(subscribed)
}

// handleOf returns the handle of a user in the adopted Set.
func (a *Sessions) handleOf(u *User) *handle {
	if a.handles[u.name] == nil {
		a.handles[u.name] = &handle{User: u, sessions: a}
	}
	return a.handles[u.name]
}

// Open reports whether a client is the default user without giving a password.
func (a *Sessions) Open() bool { return a.open }

// HasUser reports whether there is a user of that name.
func (a *Sessions) HasUser(name string) bool { return a.adopted.users[name] != nil }

// InitialUser returns the user of a connection that is new or has been reset.
func (a *Sessions) InitialUser() command.User {
	if a.open {
		return a.handleOf(a.adopted.Default())
	}
	return unauthenticated{a}
}

// Authenticated reports whether a session may run more than AUTH and HELLO.
func (a *Sessions) Authenticated(s *command.Session) bool {
	_, lacksLogin := s.User.(unauthenticated)
	return !lacksLogin || a.open
}

// UserName returns the name of a session's user.
func UserName(s *command.Session) string {
	if h, authenticated := s.User.(*handle); authenticated {
		return h.name
	}
	return defaultName
}

// Authenticate logs the session in as that user. After a wrong password it keeps the user that it had.
func (a *Sessions) Authenticate(s *command.Session, name, password []byte) error {
	u := a.adopted.Authenticate(name, password)
	if u == nil {
		a.registry.RecordFailedLogin(name, a.clients.Describe(s))
		return errWrongPass
	}
	s.User = a.handleOf(u)
	return nil
}

func (a *Sessions) auth(c *command.Call) error {
	name := []byte(defaultName)
	switch {
	case len(c.Args) > 3:
		return command.ErrSyntax
	case len(c.Args) == 3:
		name = c.Args[1]
	case a.adopted.Default().noPassword:
		return errNoPasswordSet
	}
	if err := a.Authenticate(c.Session, name, c.Args[len(c.Args)-1]); err != nil {
		return err
	}
	c.Reply.OK()
	return nil
}

// handle is the command.User of every session of one shard that is logged in as one user.
// Refresh points it at the user's latest version, which is how a change of rules reaches open connections.
type handle struct {
	*User
	sessions *Sessions
}

// Authorize also records a refusal for ACL LOG.
func (h *handle) Authorize(s *command.Session, spec *command.Spec, args [][]byte, origin command.Origin) error {
	if h.unrestricted {
		return nil
	}
	refused := h.check(spec, args)
	if refused.reason == allowed {
		return nil
	}
	if origin != command.FromInquiry {
		h.sessions.registry.recordRefusal(h.name, refused, origin, h.sessions.clients.Describe(s))
	}
	return command.Error("NOPERM " + refused.brief(h.name))
}

// unauthenticated is the command.User of a session that has not logged in.
// The session becomes the default user's if that stops needing a password.
type unauthenticated struct{ sessions *Sessions }

func (u unauthenticated) Authorize(s *command.Session, spec *command.Spec, args [][]byte, origin command.Origin) error {
	switch {
	case spec.Flags.Has(command.NoAuth):
		return nil
	case !u.sessions.open:
		return errNoAuth
	}
	s.User = u.sessions.InitialUser()
	return s.User.Authorize(s, spec, args, origin)
}

func (unauthenticated) MayAccess([]byte, command.Access) bool { return false }

func (unauthenticated) MayAccessAll(command.Access) bool { return false }
