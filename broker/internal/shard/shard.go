// Package shard joins connections to one engine. One goroutine, the loop, owns both, and the shard's replication node.
//
// A message takes this path, and loop.go drives it:
//
//	accept.go    a connection becomes a client
//	read.go      its bytes are read
//	execute.go   its commands run, and leave their replies in its session
//	commit.go    their changes are logged, and the replies wait until that record is durable
//	reply.go     the replies are written to the connection
//
// Settings and users belong to the process, which is package server. A shard adopts them between commands (settings.go).
// Other goroutines reach a shard only by giving the loop a task (tasks.go).
package shard

import (
	"context"
	"crypto/tls"
	"log/slog"
	"net"
	"sync/atomic"
	"time"

	"github.com/millrace-mq/millrace/broker/internal/acl"
	"github.com/millrace-mq/millrace/broker/internal/listeners"
	"github.com/millrace-mq/millrace/broker/internal/wire"
	"github.com/millrace-mq/millrace/engine"
	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/contracts/settings"
	"github.com/millrace-mq/millrace/internal/storage/disk"
	"github.com/millrace-mq/millrace/replication"
)

// Options is what a shard gets from its process. All but FS and Modules are required.
type Options struct {
	// Settings returns the published settings, which the shard never changes. It is called for each batch of commands, so it must be cheap.
	Settings func() *settings.Values
	// Users is the process's users.
	Users *acl.Registry
	// Clients counts the clients of all the process's shards, which is what maxclients limits.
	Clients *atomic.Int64
	Logger  *slog.Logger
	// Dial connects to other nodes.
	Dial func(ctx context.Context, v *settings.Values, addr string) (net.Conn, error)
	// Modules are plugged into the engine, beside its own data types.
	Modules []command.Module
	// FS holds the data directory. The default is the operating system's.
	FS disk.FS
}

// Shard is one loop, with its clients, its engine and its listeners.
//
// Its life is Listen, Load, Accept, Serve, ShutDown and Close, in that order. A shard that is not going to be served
// is ended by Discard instead. Unless a method says otherwise, it is for the goroutine that makes those calls, which is the loop.
type Shard struct {
	options     Options
	log         *slog.Logger
	engine      *engine.Engine
	replication *replication.Node
	listeners   *listeners.Set
	poller      *wire.Poller[*client]

	// settings is the shard's private copy, which the engine and the replication node point at too.
	// It equals *adopted except for the fields that withOwnFields names.
	settings *settings.Values
	adopted  *settings.Values // the published settings that it was last made from
	users    *acl.Sessions

	clients  map[int64]*client // by session ID
	links    map[int64]*client // the entries of CLIENT LIST for links to the primary and to replicas
	overflow []*client         // those accepted beyond maxclients, oldest first; some may have closed since
	running  *client           // the one whose commands are being executed, or nil
	runnable clientQueue       // those that have input to execute without waiting for more
	output   outputState

	buffers       turnBuffers
	scriptBuffers turnBuffers // for serving other clients while a script, whose arguments are in buffers, is overdue
	inScript      bool        // other clients are being served in that way
	now           time.Time   // when the loop last woke
	nextSweep     time.Time

	tasks chan func()
	stop  stopState
	stats stats
}

// Files returns the most descriptors that a shard holds for connections which maxclients does not count.
func Files(values *settings.Values) int {
	return maxOverflow + wire.MaxLingering + listeners.Files(values)
}

// Listen binds the shard's ports. It is apart from Load so that a port that is taken is known before a long load.
func Listen(o Options) (*Shard, error) {
	published := o.Settings()
	s := &Shard{
		options: o, log: o.Logger, settings: new(*published), adopted: published,
		clients: map[int64]*client{}, links: map[int64]*client{},
		tasks: make(chan func(), maxTasks), stop: stopState{done: make(chan struct{})},
	}
	s.users = o.Users.NewSessions(aclClients{s})
	var err error
	s.poller, err = wire.NewPoller[*client](published.IOModel == settings.IOEpoll)
	if err != nil {
		return nil, err
	}
	s.listeners, err = listeners.Open(published, s.log)
	if err != nil {
		s.poller.Close()
		return nil, err
	}
	s.settings.Port = s.listeners.Port
	s.settings.TLSPort = s.listeners.TLSPort
	return s, nil
}

// Load loads the data and starts the replication node. It returns the shard's
// command table, to which the process may add its own commands before Serve.
func (s *Shard) Load(ctx context.Context) (*command.Table, error) {
	// The process may have published since Listen, and nothing points at the private copy yet.
	s.adopted = s.options.Settings()
	s.settings = s.withOwnFields(s.adopted)
	table := command.NewTable()
	var err error
	s.engine, err = engine.Open(ctx, engine.Options{
		Settings: s.settings, Table: table, Modules: s.options.Modules, FS: s.options.FS,
		Logger: s.log, Wake: s.poller.Wake, ServeBusy: s.serveDuringScript, Resume: s.executePostponed,
	})
	if err != nil {
		return nil, err
	}
	node, err := s.startReplication()
	if err != nil {
		return nil, err
	}
	s.replication = node
	table.Add(node.Module())
	table.Add(s.connectionModule())
	table.Add(s.shutdownModule())
	table.Add(s.users.Module())
	return table, nil
}

// Discard releases whatever Listen and Load have opened, even if Load has failed.
func (s *Shard) Discard() (err error) {
	if s.replication != nil {
		s.replication.Close()
	}
	if s.engine != nil {
		err = s.engine.Close()
	}
	s.listeners.Close()
	s.poller.Close()
	return err
}

// Accept starts accepting connections, which wait for Serve. secure is for the TLS port, if there is one.
func (s *Shard) Accept(secure *tls.Config) { s.listeners.Serve(secure, s.poller.Wake) }

// Close follows ShutDown, and waits for the connections' goroutines.
func (s *Shard) Close() { s.poller.Close() }

// Addr returns the first address that is listened on. Any goroutine may call it.
func (s *Shard) Addr() string { return s.listeners.Addr() }

// Ports returns the settings port and tls-port, with "auto" replaced by the port that was bound. Any goroutine may call it.
func (s *Shard) Ports() (plain, secure int) { return s.listeners.Port, s.listeners.TLSPort }

// IOModel names the way in which plain sockets are served.
func (s *Shard) IOModel() string { return s.poller.Name() }
