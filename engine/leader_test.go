package engine_test

import (
	"bytes"
	"strings"
	"testing"
	"time"

	"github.com/millrace-mq/millrace/engine"
	"github.com/millrace-mq/millrace/internal/contracts/journal"
	"github.com/millrace-mq/millrace/test/kit/enginetest"
)

// slowQuorum is a Raft group whose followers answer only when the test says so.
type slowQuorum struct {
	t                *testing.T
	log              journal.Log
	issued, released uint64
	lost             bool // its leadership
}

func (q *slowQuorum) Propose(effects []byte) (journal.Position, bool) {
	if q.lost {
		return journal.Position{}, false
	}
	at := q.log.Bounds().Last
	at.Index++
	succeed(q.t, q.log.Put(journal.Record{Position: at, Payload: bytes.Clone(effects)}))
	q.issued++
	return at, true
}

func (q *slowQuorum) IssueWatermark(confirm bool) uint64 {
	if confirm && !q.lost { // After a refused proposal, nothing later is ever released.
		q.issued++
	}
	return q.issued
}

func (q *slowQuorum) Busy() bool       { return false }
func (q *slowQuorum) Released() uint64 { return q.released }

func (q *slowQuorum) answer() {
	succeed(q.t, q.log.Flush())
	q.log.Commit(q.log.Bounds().Last.Index)
	q.released = q.issued
}

// leader is an engine that leads a slowQuorum.
type leader struct {
	*enginetest.Kit
	t       *testing.T
	role    journal.RoleControl
	quorum  *slowQuorum
	session *engine.Session
}

func lead(t *testing.T) *leader {
	l := &leader{Kit: enginetest.New(t), t: t}
	l.Do("SET", "k", "before")
	log, role := l.Engine.Replication()
	l.role, l.quorum, l.session = role, &slowQuorum{t: t, log: log}, l.Engine.Connect(func() {})
	succeed(t, role.Follow())
	succeed(t, role.Lead(l.quorum))
	t.Cleanup(func() { // The kit's last check needs a single writer.
		succeed(t, role.Follow())
		succeed(t, role.Lead(nil))
	})
	return l
}

// send runs a command, and returns the watermark that its reply must wait for.
func (l *leader) send(line string) uint64 {
	l.Engine.Execute(l.session, bytes.Fields([]byte(line)))
	return l.Engine.EndRecord()
}

func (l *leader) expectReleased(what string, watermark uint64, want bool) {
	l.t.Helper()
	released, err := l.Engine.Released()
	succeed(l.t, err)
	if (released >= watermark) != want {
		l.t.Fatalf("%s has the watermark %d, and %d is released", what, watermark, released)
	}
}

func (l *leader) expectValue(want string) {
	l.t.Helper()
	if got := enginetest.Render(l.Do("GET", "k")); !strings.HasPrefix(got, want) {
		l.t.Fatalf("GET gives %s, want %s", got, want)
	}
}

func TestALeadersRepliesWaitForTheMajority(t *testing.T) {
	l := lead(t)
	l.expectReleased("a reply that reveals nothing", l.send("PING"), true)
	for _, line := range []string{"SET k after", "GET k"} {
		watermark := l.send(line)
		l.expectReleased(line, watermark, false)
		l.quorum.answer()
		l.expectReleased(line+", once answered,", watermark, true)
	}
}

func TestARefusedProposalIsNeverReleasedAndIsUndone(t *testing.T) {
	l := lead(t)
	l.quorum.lost = true
	write := l.send("SET k after")
	read := l.send("GET k")
	l.quorum.answer()
	l.expectReleased("the write", write, false)
	l.expectReleased("a read of it", read, false)

	succeed(t, l.role.Follow())
	if watermark := l.send("PING"); watermark < read {
		t.Fatalf("the watermark has fallen from %d to %d", read, watermark)
	}
	l.Advance(time.Millisecond)
	l.expectValue(`"before"`)
}

func TestALeaderThatStepsDownServesOnceItsLastRecordHasCommitted(t *testing.T) {
	l := lead(t)
	l.send("SET k after")
	succeed(t, l.role.Follow())
	l.Advance(time.Second)
	l.expectValue("-LOADING")
	if err := l.role.Lead(l.quorum); err == nil {
		t.Fatal("it has been promoted with data that may never commit")
	}
	l.quorum.answer()
	l.Advance(time.Millisecond)
	l.expectValue(`"after"`)
}
