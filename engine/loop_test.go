package engine_test

import (
	"context"
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/millrace-mq/millrace/engine"
	"github.com/millrace-mq/millrace/internal/contracts/settings"
	"github.com/millrace-mq/millrace/internal/formats/resp"
	"github.com/millrace-mq/millrace/test/kit/crashtest"
	"github.com/millrace-mq/millrace/test/kit/disktest"
	"github.com/millrace-mq/millrace/test/kit/enginetest"
)

const faultyDir = "data"

// loop drives an engine in batches, as a broker does. Unlike a Kit, it expects the disk to fail.
type loop struct {
	*engine.Engine
	t       *testing.T
	session *engine.Session
	woken   chan struct{}
	workers []crashtest.Worker
	refused int // writes, for lack of room
}

func faultyOptions(fs *disktest.FS, policy settings.Fsync) engine.Options {
	values := settings.Defaults()
	values.Dir, values.AppendFsync = faultyDir, policy
	return engine.Options{Settings: values, Modules: enginetest.Modules(), FS: fs}
}

// openLoop opens an engine for workers that go on from where the given ones are.
func openLoop(t *testing.T, fs *disktest.FS, policy settings.Fsync, workers []crashtest.Worker, adjust ...func(*settings.Values)) (*loop, error) {
	o := &loop{t: t, woken: make(chan struct{}, 1), workers: append([]crashtest.Worker{}, workers...)}
	options := faultyOptions(fs, policy)
	for _, change := range adjust {
		change(options.Settings)
	}
	options.Wake = func() {
		select {
		case o.woken <- struct{}{}:
		default:
		}
	}
	var err error
	o.Engine, err = engine.Open(context.Background(), options)
	if err == nil {
		o.session = o.Connect(func() {})
	}
	return o, err
}

// reopen fails the test unless the disk holds all that the workers have had acknowledged.
func reopen(t *testing.T, fs *disktest.FS, workers []crashtest.Worker) *loop {
	t.Helper()
	o, err := openLoop(t, fs, settings.FsyncAlways, workers)
	succeed(t, err)
	t.Cleanup(func() { _ = o.Close() }) // The disk may have been crashed by then.
	for i := range o.workers {
		succeed(t, o.workers[i].Recover(o.execute))
	}
	return o
}

func succeed(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// execute returns a reply that is not yet released.
func (o *loop) execute(words ...string) resp.Reply {
	args := make([][]byte, len(words))
	for i, word := range words {
		args[i] = []byte(word)
	}
	o.Execute(o.session, args)
	o.FinishReads()
	reply, _, err := resp.ParseReply(o.session.Out.Swap(nil))
	succeed(o.t, err)
	return reply
}

func isDiskFull(reply resp.Reply) bool {
	return reply.Kind == resp.KindError && strings.Contains(string(reply.Text), "the disk is full")
}

// batch runs up to that many commands of each worker, and acknowledges them once they are released.
func (o *loop) batch(commands int) error {
	for i := range o.workers {
		w := &o.workers[i]
		for range commands {
			if reply := o.execute(w.Next()...); isDiskFull(reply) {
				w.Sent--
				o.refused++
			} else if reply.Kind == resp.KindError && strings.Contains(string(reply.Text), ".segment") {
				w.Sent-- // A read has failed, so the command has changed nothing.
			} else if reply.Kind == resp.KindError {
				if _, err := o.Released(); err != nil {
					return err
				}
				o.t.Fatalf("command %d of %s: %s", w.Sent, w.Name, reply.Text)
			}
		}
	}
	if err := o.release(); err != nil {
		return err
	}
	for i := range o.workers {
		o.workers[i].Acknowledged = o.workers[i].Sent
	}
	return nil
}

// release waits until all replies so far may be sent, and then does a slice of background work.
func (o *loop) release() error {
	watermark := o.EndRecord()
	for {
		released, err := o.Released()
		if err != nil {
			return err
		}
		if released >= watermark {
			o.Tick()
			return nil
		}
		select {
		case <-o.woken:
		case <-time.After(time.Minute):
			o.t.Fatal("replies are never released")
		}
	}
}

// serve runs batches before, during and after two compactions, as far as faults allow.
func (o *loop) serve() error {
	for round := range 12 {
		switch round {
		case 2:
			o.execute("BGREWRITEAOF")
		case 9:
			_ = o.Snapshot() // Its failure must leave the engine working.
		}
		if err := o.batch(1 + round%4); err != nil {
			return errors.Join(err, o.Close())
		}
	}
	return o.Close()
}
