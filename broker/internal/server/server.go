// Package server joins connections to the engine. One goroutine, the loop, owns both.
package server

import (
	"cmp"
	"context"
	"crypto/rand"
	"crypto/tls"
	"encoding/hex"
	"errors"
	"log/slog"
	"net"
	"net/http"
	"path/filepath"
	"sync/atomic"
	"time"

	"github.com/millrace-mq/millrace/broker/internal/acl"
	"github.com/millrace-mq/millrace/broker/internal/config"
	"github.com/millrace-mq/millrace/broker/internal/listeners"
	"github.com/millrace-mq/millrace/broker/internal/tlsport"
	"github.com/millrace-mq/millrace/broker/internal/wire"
	"github.com/millrace-mq/millrace/engine"
	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/contracts/settings"
	"github.com/millrace-mq/millrace/internal/formats/info"
	"github.com/millrace-mq/millrace/internal/storage/disk"
	"github.com/millrace-mq/millrace/replication"
)

// Options configures Open.
type Options struct {
	Config  *config.Config
	Modules []command.Module // plugged into the engine
	Logger  *slog.Logger
	Level   *slog.LevelVar // follows loglevel
	FS      disk.FS        // nil is the operating system's
	// Dial connects to other nodes. nil is tlsport.Dial.
	Dial func(ctx context.Context, v *settings.Values, addr string) (net.Conn, error)

	ReportNATS func(*info.Section) // may be nil
	// Site, if set, makes the handler of the HTTP port, which is served already while the data loads.
	Site func(*Server) http.Handler
}

// Server is a broker's connections and its engine.
type Server struct {
	options     Options
	settings    *settings.Values
	log         *slog.Logger
	engine      *engine.Engine
	replication *replication.Node
	users       *acl.Registry
	credentials *tlsport.Credentials // nil without a TLS port
	listeners   *listeners.Set
	poller      *wire.Poller[*client]

	clients  map[int64]*client
	surplus  []*client         // those beyond maxclients, oldest first; some may have gone
	links    map[int64]*client // to the primary and to replicas
	running  *client           // whose commands are being executed
	inScript bool              // whether that is within another client's overdue script
	runnable clientList
	written  clientList // have output from this turn
	held     clientList // have output that awaits its release
	released uint64
	progress chan struct{} // is closed when released changes; nil unless that is awaited
	deposals atomic.Uint64

	turn, busyTurn scratch // the second serves others while a script of the first is overdue
	now            time.Time
	nextRound      time.Time

	errands   chan func()   // from other goroutines
	stopped   chan struct{} // closed when the loop takes no more errands
	stopAsked atomic.Bool
	loaded    atomic.Bool
	ending    ending
	started   time.Time
	runID     string
	counts    counts
}

// Open binds the ports and loads the data. No client is served before Run, which must follow.
func Open(ctx context.Context, o Options) (_ *Server, err error) {
	s := &Server{options: o, settings: o.Config.Values, log: o.Logger, clients: map[int64]*client{}, started: time.Now()}
	s.errands, s.stopped = make(chan func(), maxErrands), make(chan struct{})
	id := make([]byte, 20)
	_, _ = rand.Read(id) // It never fails.
	s.runID = hex.EncodeToString(id)
	if s.settings.TLSPort != 0 {
		if s.credentials, err = tlsport.Load(s.settings, s.log); err != nil {
			return nil, err
		}
	}
	if err := acl.Check(s.settings); err != nil {
		return nil, err
	}
	s.fitMaxClients()
	if s.poller, err = wire.NewPoller[*client](s.settings.IOModel == settings.IOEpoll); err != nil {
		return nil, err
	}
	// The ports come first, so that one that is taken is known before a long load.
	if s.listeners, err = listeners.Open(s.settings, s.log); err == nil {
		if err = s.serveHTTP(); err == nil {
			err = s.openEngine(ctx)
		}
		if err != nil {
			s.listeners.Close()
		}
	}
	if err != nil {
		s.poller.Close()
		return nil, err
	}
	var secure *tls.Config
	if s.credentials != nil {
		secure = s.credentials.Config()
	}
	s.listeners.Serve(secure, s.poller.Wake)
	s.loaded.Store(true)
	return s, nil
}

func (s *Server) openEngine(ctx context.Context) (err error) {
	table := command.NewTable()
	s.engine, err = engine.Open(ctx, engine.Options{
		Settings: s.settings, Table: table, Modules: s.options.Modules, FS: s.options.FS,
		Logger: s.log, Wake: s.poller.Wake, ServeBusy: s.serveBusy, Resume: s.executePostponed,
	})
	if err != nil {
		return err
	}
	if err := s.openReplication(); err != nil {
		return errors.Join(err, s.engine.Close())
	}
	table.Add(s.replication.Module())
	s.users = acl.New(s.settings, aclClients{s})
	s.options.Config.Users = s.users.Declarations
	table.Add(s.connectionModule())
	table.Add(s.serverModule())
	table.Add(s.users.Module())
	table.Add(s.options.Config.Module(s.reconfigure, s.resetStats))
	warnings, err := s.users.Load(table)
	if err != nil {
		s.replication.Close()
		return errors.Join(err, s.engine.Close())
	}
	for _, warning := range warnings {
		s.log.Warn(warning)
	}
	return nil
}

// Addr returns the first address that is listened on.
func (s *Server) Addr() string { return s.listeners.Addr() }

// Run serves clients until Stop, SHUTDOWN or a failure of the log, and then releases everything but the poller.
func (s *Server) Run() error {
	dir, _ := filepath.Abs(s.settings.Dir) // It fails only if the working directory is gone.
	attrs := append(s.listeners.Attrs(), slog.String("dir", cmp.Or(dir, s.settings.Dir)), slog.String("appendfsync", s.settings.AppendFsync.String()))
	s.log.LogAttrs(context.Background(), slog.LevelInfo, "ready to accept connections", attrs...)
	return s.shutDown(s.loop())
}

// Stop asks Run to return. Any goroutine may call it, until Close.
func (s *Server) Stop() {
	s.stopAsked.Store(true)
	s.poller.Wake()
}

// Close follows the return of Run, and waits for the connections' goroutines.
func (s *Server) Close() { s.poller.Close() }

func (s *Server) serverModule() command.Module {
	return command.Module{Group: "server", Commands: []command.Spec{
		{Name: "info", Arity: -1, Categories: command.CatDangerous, Run: s.info,
			Syntax: "[section ...]", Summary: "Describes the broker."},
		{Name: "shutdown", Arity: -1, Flags: command.Admin | command.NoScript | command.NoMulti | command.AllowBusy, Run: s.shutdown,
			Syntax: "[NOSAVE|SAVE] [NOW] [FORCE] [ABORT]", Summary: "Syncs the log and stops the broker."},
	}}
}
