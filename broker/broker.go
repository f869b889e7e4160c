// Package broker runs a Millrace broker, as the millrace command does, inside any program.
// It uses no globals and handles no signals.
package broker

import (
	"context"
	"fmt"
	"log/slog"
	"net"
	"os"
	"strconv"
	"sync"

	"github.com/millrace-mq/millrace/broker/internal/bridge"
	"github.com/millrace-mq/millrace/broker/internal/config"
	"github.com/millrace-mq/millrace/broker/internal/logsink"
	"github.com/millrace-mq/millrace/broker/internal/server"
	"github.com/millrace-mq/millrace/broker/internal/web"
	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/streams"
)

// Options says where a broker's settings come from. Args override Environ, which overrides File.
// With none, it listens on 127.0.0.1:6379 and keeps its data in ./millrace-data.
type Options struct {
	// File is a settings file, in the format of redis.conf.
	File string
	// Environ is searched for MILLRACE_ variables. It has the form of os.Environ.
	Environ []string
	// Args are flags, as in {"--dir", dir, "--port", "auto"}.
	Args []string
	// Logger, if set, is used in place of the logfile and loglevel settings.
	Logger *slog.Logger
}

// Broker is a running broker.
type Broker struct {
	server *server.Server
	done   chan struct{}
	err    error
	once   sync.Once

	stopBridge func()
	reopenLog  func()
}

// Start loads the data and returns once clients are being served. ctx can cut a long load short; it has no effect afterwards.
func Start(ctx context.Context, o Options) (*Broker, error) {
	cfg, err := config.Load(config.Source{File: o.File, Environ: o.Environ, Args: o.Args})
	if err != nil {
		return nil, err
	}
	level := new(slog.LevelVar)
	level.Set(cfg.Values.LogLevel.Level())
	cfg.Log = o.Logger
	reopenLog, closeLog := func() {}, func() {}
	if o.Logger == nil {
		sink, err := logsink.Open(cfg.Values.LogFile)
		if err != nil {
			return nil, fmt.Errorf("logfile: %w", err)
		}
		cfg.Log = slog.New(slog.NewTextHandler(sink, &slog.HandlerOptions{Level: level}))
		reopenLog, closeLog = sink.Reopen, sink.Close
	}
	for _, warning := range cfg.Warnings {
		cfg.Log.Warn(warning)
	}
	logFile, pidFile := cfg.Values.LogFile, cfg.Values.PidFile
	// closeLogWith ends the log, and passes on the broker's last error. Whoever reads logfile must find that error there too.
	closeLogWith := func(err error) error {
		if err != nil && logFile != "" {
			cfg.Log.Error(err.Error())
		}
		closeLog()
		return err
	}
	nats, err := bridge.New(cfg.Values.NATS, cfg.Log)
	if err != nil {
		return nil, closeLogWith(err)
	}
	s, err := server.Open(ctx, server.Options{
		Config: cfg, Modules: []command.Module{streams.Module()}, Logger: cfg.Log, Level: level, ReportNATS: nats.Report, Site: web.New,
	})
	if err != nil {
		return nil, closeLogWith(err)
	}
	removePID := writePID(pidFile, cfg.Log)
	b := &Broker{server: s, done: make(chan struct{}), reopenLog: reopenLog}
	b.stopBridge = nats.Start(func(ctx context.Context) (net.Conn, error) { return s.Connect(ctx, "nats-bridge:0", true) })
	go func() {
		defer close(b.done)
		defer removePID()
		err := s.Run()
		b.stopBridge()
		b.err = closeLogWith(err)
	}()
	return b, nil
}

// Addr returns the address to connect to: that of the plain port, or else the TLS port, or else the Unix socket.
func (b *Broker) Addr() string { return b.server.Addr() }

// HTTPAddr returns the address of the dashboard and metrics, or "" if they are off.
func (b *Broker) HTTPAddr() string { return b.server.HTTPAddr() }

// ReopenLog switches to a new logfile at once after a rotation. Without it, the next line that is logged does so.
func (b *Broker) ReopenLog() { b.reopenLog() }

// Done is closed when the broker has stopped: by Close, by SHUTDOWN, or because its disk has failed.
func (b *Broker) Done() <-chan struct{} { return b.done }

// Close stops the broker cleanly, waits for all its goroutines, and returns any failure that has ended it.
// It must be called even after Done, and may be called again.
func (b *Broker) Close() error {
	b.once.Do(b.stop)
	return b.err
}

// Shutdown is Close for a broker whose data may be only in memory, as on a full disk with the log off.
// It goes on serving until the data is on the disk, or ctx ends.
func (b *Broker) Shutdown(ctx context.Context) error {
	b.once.Do(func() {
		b.server.AwaitSaved(ctx)
		b.stop()
	})
	return b.err
}

func (b *Broker) stop() {
	b.stopBridge() // It goes first, or it would report its lost connections as failures.
	b.server.Stop()
	<-b.done
	b.server.Close()
}

// SettingsHelp lists the settings as flags, each with its default and its meaning.
func SettingsHelp() string { return config.Help() }

func writePID(path string, log *slog.Logger) (remove func()) {
	if path == "" {
		return func() {}
	}
	if err := os.WriteFile(path, []byte(strconv.Itoa(os.Getpid())+"\n"), 0o644); err != nil {
		log.Warn("cannot write pidfile", "error", err)
		return func() {}
	}
	return func() { _ = os.Remove(path) }
}
