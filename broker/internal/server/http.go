package server

import (
	"errors"
	"net"

	"github.com/millrace-mq/millrace/broker/internal/acl"
	"github.com/millrace-mq/millrace/broker/internal/listeners"
	"github.com/millrace-mq/millrace/broker/internal/shard"
	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/contracts/settings"
)

// The reasons for which Admit refuses.
var (
	ErrProtected     = errors.New(shard.ProtectedModeRefusal)
	ErrNoCertificate = errors.New("a client certificate is required")
	ErrNoPassword    = errors.New("a user's name and password are required")
)

// Login is a user's name and password.
type Login struct{ User, Password string }

// Request is an HTTP request, as access control sees it.
type Request struct {
	Addr             string
	Login            *Login // nil if none was given
	LacksCertificate bool   // it came by TLS without a client certificate
}

// Caller is who has sent an admitted request, with the user and the settings that were in force then. It is immutable.
type Caller struct {
	Request
	User             *acl.User
	Settings         *settings.Values
	MayInfo, MayScan bool // whether the user may run INFO and QSCAN
	Open             bool // the broker asks for no password
}

// MayRead reports whether the key's data may be shown.
func (c *Caller) MayRead(key []byte) bool { return c.User.MayAccess(key, command.Reads) }

// MayReadAll reports whether MayRead holds for every key.
func (c *Caller) MayReadAll() bool { return c.User.MayAccessAll(command.Reads) }

func (s *Server) serveHTTP() error {
	values := s.Settings()
	if s.options.Site == nil || values.HTTPPort == 0 {
		return nil
	}
	o := listeners.HTTPOptions{Handler: s.options.Site(s), Optional: s.options.Config.HTTPOptional}
	if values.HTTPTLS {
		o.TLS = s.tlsConfig()
	}
	port, err := listeners.ServeHTTP(values, o, s.log)
	if err != nil {
		return err
	}
	s.http = port
	return nil
}

// HTTPAddr returns the first address of the HTTP port, or "" if it is off.
func (s *Server) HTTPAddr() string { return s.http.Addr() }

// Admit holds a request to the rules for a connection: protected mode, certificates and passwords.
// It reads only published values, and so never waits for a loop.
func (s *Server) Admit(r Request) (*Caller, error) {
	values, users := s.Settings(), s.users.Current()
	host, _, _ := net.SplitHostPort(r.Addr) // An address that cannot be split does not count as loopback.
	if values.ProtectedMode && users.Open() && !net.ParseIP(host).IsLoopback() {
		return nil, ErrProtected
	}
	if r.LacksCertificate && values.TLSAuthClients == settings.CertificatesRequired {
		return nil, ErrNoCertificate
	}
	user := s.authenticate(users, r.Login)
	if user == nil {
		return nil, ErrNoPassword
	}
	return &Caller{
		Request: r, User: user, Settings: values, Open: users.Open(),
		MayInfo: users.MayRun(user, "info"), MayScan: users.MayRun(user, "qscan", "0"),
	}, nil
}

// authenticate returns nil if the login is wrong, or is needed and missing.
func (s *Server) authenticate(users *acl.Set, login *Login) *acl.User {
	if login == nil {
		if users.Open() {
			return users.Default()
		}
		return nil
	}
	user := users.Authenticate([]byte(login.User), []byte(login.Password))
	if user == nil {
		s.users.RecordFailedLogin([]byte(login.User), "")
	}
	return user
}
