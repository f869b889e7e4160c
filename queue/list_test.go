package queue_test

import (
	"strings"
	"testing"
	"time"

	"github.com/millrace-mq/millrace/queue"
)

func TestListsHoldBarePayloads(t *testing.T) {
	f := newFixture(t)
	l := queue.NewList[string](f.rdb, "l")
	f.loseReply("LPUSH", "", nil)
	f.must(l.Push(f.ctx, "a"))
	f.do("LPUSH", "l", `"b"`)
	f.equal(f.do("LRANGE", "l", 0, -1), []any{`"b"`, `"a"`})

	p := f.manualWorker(l, queue.Concurrency(1))
	p.expect("a", 1).result <- nil
	p.expect("b", 1).result <- errBroken
	last := p.expect("b", 2)
	last.result <- nil
	receive(f, last.ctx.Done())
	p.stop()
	f.equal(f.count("DBSIZE"), len(f.direct.Keys(f.ctx, "l:receipts:*").Val()))
}

func TestAJobThatComesLateInAWaitHasItsWholeLease(t *testing.T) {
	f := newFixture(t)
	l := queue.NewList[string](f.rdb, "l")
	const lease = 2 * time.Second
	p := f.manualWorker(l, queue.AckWait(lease))
	f.eventually("the wait", func() bool { return strings.Contains(f.direct.Info(f.ctx, "clients").Val(), "blocked_clients:1") })
	<-time.After(lease * 9 / 10)
	f.must(l.Push(f.ctx, "a"))
	c := p.expect("a", 1)
	select {
	case <-c.ctx.Done():
		t.Error("the job was lost")
	case <-time.After(lease / 2):
	}
}
