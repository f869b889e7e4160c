// Package server is a broker's process. It owns what its shards share: the settings, the users, the TLS
// credentials, the log level, the HTTP port and the budget of connections. Clients and data belong to a shard, of which
// there is one. Package shard does not import this one: it reads the immutable values that are published here.
package server

import (
	"context"
	"crypto/rand"
	"crypto/tls"
	"encoding/hex"
	"errors"
	"log/slog"
	"net"
	"net/http"
	"sync"
	"sync/atomic"
	"time"

	"github.com/millrace-mq/millrace/broker/internal/acl"
	"github.com/millrace-mq/millrace/broker/internal/config"
	"github.com/millrace-mq/millrace/broker/internal/listeners"
	"github.com/millrace-mq/millrace/broker/internal/shard"
	"github.com/millrace-mq/millrace/broker/internal/tlsport"
	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/contracts/settings"
	"github.com/millrace-mq/millrace/internal/formats/info"
	"github.com/millrace-mq/millrace/internal/storage/disk"
)

// Options configures Open. Config, Logger and Level are required.
type Options struct {
	Config *config.Config
	Logger *slog.Logger
	// Level is kept equal to the setting loglevel when that changes.
	Level *slog.LevelVar
	// Modules are plugged into the engine, beside its own data types.
	Modules []command.Module
	// FS holds the data directory. The default is the operating system's.
	FS disk.FS
	// Dial connects to other nodes. The default is tlsport.Dial.
	Dial func(ctx context.Context, v *settings.Values, addr string) (net.Conn, error)
	// ReportNATS fills INFO's section of that name. By default the section is empty.
	ReportNATS func(*info.Section)
	// Site makes the handler of the HTTP port, which is served even while the data loads. Without it the port is off.
	Site func(*Server) http.Handler
}

// Server is a broker's process. Any goroutine but a shard's loop may call its methods.
type Server struct {
	options Options
	log     *slog.Logger
	started time.Time
	runID   string

	// published is the settings in force. A Values that has been stored here is never changed, so any goroutine may read
	// it without a lock, and a shard can tell that there are new settings by comparing pointers. Once the ports are bound,
	// only updateSettings stores one. It holds updating from reading the old value until it has stored the new one;
	// otherwise one of two concurrent changes would be lost, or the TLS credentials and the settings would disagree.
	published atomic.Pointer[settings.Values]
	updating  sync.Mutex

	users       *acl.Registry
	credentials *tlsport.Credentials // nil without a TLS port
	http        *listeners.HTTP
	clients     atomic.Int64 // of all shards, for maxclients

	shard  *shard.Shard
	loaded atomic.Bool
}

// Open binds the ports and loads the data. No client is served before Run, which must follow.
func Open(ctx context.Context, o Options) (_ *Server, err error) {
	if o.Dial == nil {
		o.Dial = tlsport.Dial
	}
	s := &Server{options: o, log: o.Logger, started: time.Now(), runID: newRunID(), http: &listeners.HTTP{}}
	s.published.Store(s.fitMaxClients(*o.Config.Values))
	if s.Settings().TLSPort != 0 {
		s.credentials, err = tlsport.Load(s.Settings(), s.log)
		if err != nil {
			return nil, err
		}
	}
	s.users = acl.New(s.Settings)
	if err := s.users.Check(); err != nil {
		return nil, err
	}
	o.Config.Users = s.users.Declarations
	s.shard, err = shard.Listen(shard.Options{
		Settings: s.Settings, Users: s.users, Clients: &s.clients, Logger: s.log, Dial: o.Dial, Modules: o.Modules, FS: o.FS,
	})
	if err != nil {
		return nil, err
	}
	if err := s.start(ctx); err != nil {
		s.http.Close()
		return nil, errors.Join(err, s.shard.Discard())
	}
	return s, nil
}

// start is the rest of Open, once the shard has its ports.
func (s *Server) start(ctx context.Context) error {
	if err := s.serveHTTP(); err != nil {
		return err
	}
	s.publishPorts()
	table, err := s.shard.Load(ctx)
	if err != nil {
		return err
	}
	table.Add(s.infoModule(s.shard))
	table.Add(s.configModule(s.shard))
	warnings, err := s.users.Load(table)
	if err != nil {
		return err
	}
	for _, warning := range warnings {
		s.log.Warn(warning)
	}
	s.shard.Accept(s.tlsConfig())
	s.loaded.Store(true)
	return nil
}

func newRunID() string {
	id := make([]byte, 20)
	_, _ = rand.Read(id) // It never fails.
	return hex.EncodeToString(id)
}

// tlsConfig returns nil without a TLS port.
func (s *Server) tlsConfig() *tls.Config {
	if s.credentials == nil {
		return nil
	}
	return s.credentials.Config()
}

// Loaded reports whether Open has finished. Until then the handler of the HTTP port may call nothing else.
func (s *Server) Loaded() bool { return s.loaded.Load() }

// Shard returns the process's shard.
func (s *Server) Shard() *shard.Shard { return s.shard }

// Addr returns the first address that is listened on.
func (s *Server) Addr() string { return s.shard.Addr() }

// Connect returns a connection to the shard from within the process, as shard.Shard.Connect does.
func (s *Server) Connect(ctx context.Context, addr string, trusted bool) (net.Conn, error) {
	return s.shard.Connect(ctx, addr, trusted)
}

// Run serves clients until Stop, SHUTDOWN or a failure of the log, and then closes the ports and the data directory.
func (s *Server) Run() error {
	cause := s.shard.Serve()
	s.log.Info("stopping")
	s.http.Close()
	if err := s.shard.ShutDown(cause); err != nil {
		return err
	}
	s.log.Info("stopped")
	return nil
}

// AwaitSaved returns once a stop would lose no data, or Run has ended, or ctx ends. Clients are served meanwhile.
func (s *Server) AwaitSaved(ctx context.Context) { s.shard.AwaitSaved(ctx) }

// Stop asks Run to return. It may be called until Close.
func (s *Server) Stop() { s.shard.Stop() }

// Close follows the return of Run, and waits for the connections' goroutines.
func (s *Server) Close() { s.shard.Close() }
