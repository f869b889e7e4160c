//go:build unix

// Package faults_test kills the real binary and damages its files.
package faults_test

import (
	"fmt"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/millrace-mq/millrace/internal/formats/resp"
	"github.com/millrace-mq/millrace/test/internal/harness"
	"github.com/millrace-mq/millrace/test/kit/crashtest"
)

// onEachIOModel gives test the flags that select each connection path.
func onEachIOModel(t *testing.T, test func(t *testing.T, flags ...string)) {
	for _, model := range harness.IOModels() {
		t.Run(model, func(t *testing.T) { test(t, "--io-model", model) })
	}
}

// load is a set of clients with pipelines of different depths, and one that compacts without a break.
type load struct {
	t       *testing.T
	server  *harness.Server
	workers []*crashtest.Worker
}

func newLoad(t *testing.T, server *harness.Server) *load {
	l := &load{t: t, server: server}
	for i := range 6 {
		l.workers = append(l.workers, &crashtest.Worker{Name: fmt.Sprint("worker", i)})
	}
	return l
}

// runUntil calls end, which must end the server, in the midst of the load: after
// that many replies, and at least one whole compaction.
func (l *load) runUntil(replies int64, end func()) {
	var clients sync.WaitGroup
	defer clients.Wait()
	defer l.server.Kill() // Even if the test fails first.
	var received, compactions atomic.Int64
	for i, worker := range l.workers {
		client := l.server.Client()
		clients.Go(func() { l.work(client, worker, 1<<i, &received) })
	}
	compactor := l.server.Client()
	clients.Go(func() {
		for reply, err := compactor.Try("SAVE"); err == nil; reply, err = compactor.Try("SAVE") {
			if reply.Kind != resp.KindError {
				compactions.Add(1)
			}
		}
	})
	harness.Eventually(l.t, "replies and a compaction", func() bool {
		return received.Load() >= replies && compactions.Load() > 0 || l.t.Failed() || l.server.Exited()
	})
	if l.server.Exited() {
		l.t.Fatalf("the server ended by itself:\n%s", l.server.Output())
	}
	end()
}

func (l *load) work(client *harness.Client, worker *crashtest.Worker, depth int, received *atomic.Int64) {
	for {
		commands := make([][]string, depth)
		for i := range commands {
			commands[i] = worker.Next()
		}
		if client.Send(commands...) != nil {
			return
		}
		for _, command := range commands {
			reply, err := client.Receive()
			if err != nil {
				return
			}
			if reply.Kind == resp.KindError {
				l.t.Errorf("%.40q: %s", command, reply.Text)
				return
			}
			worker.Acknowledged++
			received.Add(1)
		}
	}
}

// restart starts the server, and fails unless it has all that it acknowledged.
func (l *load) restart() {
	l.t.Helper()
	l.server.Start()
	client := l.server.Client()
	for _, worker := range l.workers {
		if err := worker.Recover(client.Do); err != nil {
			l.t.Fatal(err)
		}
	}
}
