package server

import (
	"context"
	"errors"
	"net"

	"github.com/millrace-mq/millrace/broker/internal/acl"
	"github.com/millrace-mq/millrace/broker/internal/listeners"
	"github.com/millrace-mq/millrace/engine"
	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/contracts/settings"
)

// The reasons for which Admit refuses.
var (
	ErrProtected     = errors.New(errProtected)
	ErrNoCertificate = errors.New("a client certificate is required")
	ErrNoPassword    = errors.New("a user's name and password are required")
)

// Login is a user's name and password.
type Login struct{ User, Password string }

// Visit is an HTTP request, as access control sees it.
type Visit struct {
	Addr        string
	Login       *Login // nil if none was given
	Uncertified bool   // it came by TLS without a client certificate
}

// Visitor is what an admitted request may do. It is a copy, which any goroutine may use.
type Visitor struct {
	Visit
	acl.Rights
	MayInfo, MayScan bool // whether the user may run INFO and QSCAN
	Open             bool // the broker asks for no password
	Settings         settings.Values
}

func (s *Server) serveHTTP() error {
	if s.options.Site == nil || s.settings.HTTPPort == 0 {
		return nil
	}
	h := listeners.HTTP{Handler: s.options.Site(s), Optional: s.options.Config.HTTPOptional}
	if s.credentials != nil && s.settings.HTTPTLS {
		h.TLS = s.credentials.Config()
	}
	return s.listeners.ServeHTTP(s.settings, h)
}

// HTTPAddr returns the first address of the HTTP port, or "".
func (s *Server) HTTPAddr() string { return s.listeners.HTTPAddr() }

// Loaded reports whether the data has been loaded. Until then nothing else may be called.
func (s *Server) Loaded() bool { return s.loaded.Load() }

// Admit holds a request to the rules for a connection: protected mode, certificates and passwords.
func (s *Server) Admit(ctx context.Context, visit Visit) (*Visitor, error) {
	var visitor *Visitor
	var refusal error
	if err := s.Do(ctx, func() { visitor, refusal = s.admitVisit(visit) }); err != nil {
		return nil, err
	}
	return visitor, refusal
}

func (s *Server) admitVisit(visit Visit) (*Visitor, error) {
	host, _, _ := net.SplitHostPort(visit.Addr) // What is not an address is not a loopback one.
	session := command.Session{Addr: visit.Addr, User: s.users.Newcomer()}
	switch login := visit.Login; {
	case s.protects(net.ParseIP(host)):
		return nil, ErrProtected
	case visit.Uncertified && s.settings.TLSAuthClients == settings.CertificatesRequired:
		return nil, ErrNoCertificate
	case login == nil && !s.users.Open(),
		login != nil && s.users.Authenticate(&session, []byte(login.User), []byte(login.Password)) != nil:
		return nil, ErrNoPassword
	}
	return &Visitor{
		Visit: visit, Rights: acl.RightsOf(&session), Open: s.users.Open(), Settings: *s.settings,
		MayInfo: s.users.MayRun(&session, "info"), MayScan: s.users.MayRun(&session, "qscan", "0"),
	}, nil
}

// Inspect is Do for an errand that looks at the engine. Unlike a command, it is served
// on every node and while replies are held, which is when an operator most needs it.
// What it learns of the data must leave only by way of Durably.
func (s *Server) Inspect(ctx context.Context, look func(*engine.Engine)) error {
	return s.Do(ctx, func() { look(s.engine) })
}

// Info returns what INFO would, in the same way as Inspect.
func (s *Server) Info(ctx context.Context, sections ...string) (text string, err error) {
	var args [][]byte
	for _, section := range sections {
		args = append(args, []byte(section))
	}
	err = s.Do(ctx, func() { text = s.report(args) })
	return text, err
}
