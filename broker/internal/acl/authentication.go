package acl

import "github.com/millrace-mq/millrace/internal/contracts/command"

const (
	errNoAuth    command.Error = "NOAUTH Authentication required."
	errWrongPass command.Error = "WRONGPASS invalid username-password pair or user is disabled."
	errNoNeed    command.Error = "ERR AUTH <password> called without any password configured for the default user. " +
		"Are you sure your configuration is correct?"
)

// Open reports whether a client is the default user without giving a password.
func (r *Registry) Open() bool { return r.standard.enabled && r.standard.noPassword }

// Newcomer returns the user of a connection that is new or has been reset.
func (r *Registry) Newcomer() command.User {
	if r.Open() {
		return r.standard
	}
	return stranger{r}
}

// Authenticated reports whether a session may go past AUTH and HELLO.
func (r *Registry) Authenticated(s *command.Session) bool {
	_, unknown := s.User.(stranger)
	return !unknown || r.Open()
}

// UserName returns the name of a session's user.
func UserName(s *command.Session) string {
	if u, known := s.User.(*User); known {
		return u.name
	}
	return defaultName
}

// Authenticate makes the session the user's. With a wrong password it stays whose it was.
func (r *Registry) Authenticate(s *command.Session, name, password []byte) error {
	u := r.users[string(name)]
	if u == nil {
		u = &User{} // takes as long to refuse as one that exists
	}
	if !u.accepts(password) {
		r.record(s, string(command.Quotable(name)), refusal{reason: forAuth, object: []byte("AUTH")}, command.FromClient)
		return errWrongPass
	}
	s.User = u
	return nil
}

func (r *Registry) auth(c *command.Call) error {
	name := []byte(defaultName)
	switch {
	case len(c.Args) > 3:
		return command.ErrSyntax
	case len(c.Args) == 3:
		name = c.Args[1]
	case r.standard.noPassword:
		return errNoNeed
	}
	if err := r.Authenticate(c.Session, name, c.Args[len(c.Args)-1]); err != nil {
		return err
	}
	c.Reply.OK()
	return nil
}

// stranger is the user of a session that has not authenticated.
// It becomes the default user if that stops needing a password.
type stranger struct{ registry *Registry }

func (u stranger) Authorize(s *command.Session, spec *command.Spec, args [][]byte, origin command.Origin) error {
	switch {
	case spec.Flags.Has(command.NoAuth):
		return nil
	case !u.registry.Open():
		return errNoAuth
	}
	s.User = u.registry.standard
	return s.User.Authorize(s, spec, args, origin)
}

func (stranger) MayAccess([]byte, command.Access) bool { return false }

func (stranger) MayAccessAll(command.Access) bool { return false }
