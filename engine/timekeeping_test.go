package engine_test

import (
	"bytes"
	"math"
	"strings"
	"testing"
	"time"

	"github.com/millrace-mq/millrace/internal/contracts/journal"
	"github.com/millrace-mq/millrace/internal/formats/resp"
	"github.com/millrace-mq/millrace/test/kit/enginetest"
)

// startJobs gives a stream's consumer and a list's worker ten seconds each.
func startJobs(k *enginetest.Kit) {
	k.Transcript(`
		XGROUP CREATE s g 0 MKSTREAM
		XGROUP POLICY s g ACKWAIT 10000 MAXDELIVER 1 DEADLETTER dead
		XADD s 1-0 a 1
		XREADGROUP GROUP g alice STREAMS s >
		LPUSH backup job
		LLEASE backup jobs 10000
	`)
}

const (
	jobsRun    = "XLEN dead => 0 \n LLEN jobs => 0"
	jobsFailed = "XLEN dead => 1 \n LLEN jobs => 1"
)

func TestAnOutageDoesNotCountAgainstAConsumer(t *testing.T) {
	const outage = time.Minute
	outages := map[string]func(*testing.T, *enginetest.Kit){
		"a restart": func(_ *testing.T, k *enginetest.Kit) { k.RestartAfter(outage) },
		"restarts from a snapshot": func(_ *testing.T, k *enginetest.Kit) {
			k.RestartAfter(outage)
			k.Do("SET", "key", "value")
			k.Snapshot()
			k.RestartAfter(outage)
		},
		"a stopped process": func(_ *testing.T, k *enginetest.Kit) { k.Stall(outage) },
		"a pause": func(_ *testing.T, k *enginetest.Kit) {
			k.Engine.Pause(outage, false)
			k.Advance(outage)
		},
		"a hand-over": func(_ *testing.T, k *enginetest.Kit) {
			_, role := k.Engine.Replication()
			role.PauseWrites(true)
			k.Advance(outage)
			role.PauseWrites(false)
		},
		"refused writes": func(_ *testing.T, k *enginetest.Kit) {
			_, role := k.Engine.Replication()
			role.Refuse(nil, journal.ErrGone)
			k.Advance(outage)
			role.Refuse(nil, nil)
		},
		"an election": func(t *testing.T, k *enginetest.Kit) {
			_, role := k.Engine.Replication()
			succeed(t, role.Follow())
			k.Advance(outage)
			succeed(t, role.Lead(nil))
		},
		"a full disk": func(_ *testing.T, k *enginetest.Kit) {
			k.Disk.SetCapacity(k.Disk.Used())
			for refused := false; !refused; { // A lease may use the room that is kept for consumers.
				refused = k.Do("LLEASE", "filler", strings.Repeat("x", 50_000), "999999").Kind == resp.KindError
			}
			k.Advance(outage)
			k.Disk.SetCapacity(math.MaxInt64)
		},
	}
	for name, interrupt := range outages {
		t.Run(name, func(t *testing.T) {
			k := enginetest.New(t)
			startJobs(k)
			k.Advance(4 * time.Second)
			k.Do("SET", "key", "value") // so that the log shows the broker to have been up until now
			interrupt(t, k)
			k.Advance(5800 * time.Millisecond)
			k.Transcript(jobsRun)
			k.Advance(400 * time.Millisecond)
			k.Transcript(jobsFailed)
		})
	}
}

func TestAnEarlierOutageGivesNoExtraTime(t *testing.T) {
	k := enginetest.New(t)
	k.Do("XSCHEDULE", "ADD", "later", "timer", "IN", "86400000", "FIELDS", "a", "1")
	k.RestartAfter(time.Hour)
	startJobs(k)
	k.Advance(9999 * time.Millisecond)
	k.Transcript(jobsRun)
	k.Advance(time.Millisecond)
	k.Transcript(jobsFailed)
}

func TestABrokerThatKeepsRestartingStillEndsDeadlines(t *testing.T) {
	for _, up := range []time.Duration{150 * time.Millisecond, 3 * time.Second} {
		k := enginetest.New(t)
		startJobs(k)
		var served time.Duration
		for k.Do("XLEN", "dead").Int == 0 && served < time.Minute {
			k.RestartAfter(5 * time.Second)
			k.Advance(up)
			served += up
		}
		if served < 10*time.Second || served > 25*time.Second {
			t.Errorf("in runs of %v, a deadline of 10s ended after %v", up, served)
		}
		k.Transcript(jobsFailed)
	}
}

func TestAnIdleBrokerLogsNothing(t *testing.T) {
	k := enginetest.New(t)
	startJobs(k)
	log, _ := k.Engine.Replication()
	before := log.Bounds().Last.Index
	k.Restart()
	k.Advance(9 * time.Second)
	log, _ = k.Engine.Replication()
	if after := log.Bounds().Last.Index; after != before {
		t.Errorf("the log went from record %d to %d", before, after)
	}
}

// followWith copies one engine's log to another, whose wall clock is ahead by skew. sync sends the records since the last call.
func followWith(t *testing.T, primary *enginetest.Kit, skew time.Duration) (follower *enginetest.Kit, sync func()) {
	follower = enginetest.New(t)
	from, _ := primary.Engine.Replication()
	to, role := follower.Engine.Replication()
	succeed(t, role.Follow())
	follower.JumpWall(skew)
	// A node that has been primary knows its own clock. Loading the data anew makes this one a mere follower.
	snapshot, err := from.ExportSnapshot()
	succeed(t, err)
	defer snapshot.Close()
	var sent bytes.Buffer
	succeed(t, snapshot.Send(&sent))
	received, err := to.Receive(&sent)
	succeed(t, err)
	succeed(t, received.Install())
	received.Close()
	follower.Advance(0)
	return follower, func() {
		records, err := from.Read(to.Bounds().Last, from.Bounds().Last.Index, 1<<20)
		succeed(t, err)
		succeed(t, to.Put(records...))
		succeed(t, to.Flush())
		to.Commit(to.Bounds().Last.Index)
		follower.Advance(0)
	}
}

func TestDurationsCarryOverToAPrimaryWithAnotherClock(t *testing.T) {
	for _, skew := range []time.Duration{0, time.Hour, -time.Hour} {
		t.Run(skew.String(), func(t *testing.T) {
			primary := enginetest.New(t)
			follower, sync := followWith(t, primary, skew)
			startJobs(primary)
			primary.Do("XSCHEDULE", "ADD", "later", "timer", "IN", "30000", "FIELDS", "a", "1")
			sync()
			primary.Advance(4 * time.Second)
			follower.Advance(4 * time.Second)
			primary.Do("SET", "key", "value")
			sync()

			follower.Advance(2 * time.Second)
			_, role := follower.Engine.Replication()
			succeed(t, role.Lead(nil))
			follower.Advance(5999 * time.Millisecond)
			follower.Transcript(jobsRun)
			follower.Advance(time.Millisecond)
			follower.Transcript(jobsFailed + `
				(restart)
				(advance 17999ms)
				XLEN later => 0
				(advance 1ms)
				XLEN later => 1
			`)
		})
	}
}

func TestABacklogIsNotTakenForThePrimarysClock(t *testing.T) {
	primary := enginetest.New(t)
	follower, sync := followWith(t, primary, 0)
	primary.Do("XSCHEDULE", "ADD", "later", "timer", "IN", "60000", "FIELDS", "a", "1")
	primary.Advance(2 * time.Second)
	primary.Do("SET", "key", "value")
	follower.Advance(50 * time.Second)
	sync()
	_, role := follower.Engine.Replication()
	succeed(t, role.Lead(nil))
	follower.Transcript(`
		(advance 9999ms)
		XLEN later => 0
		(advance 1ms)
		XLEN later => 1
	`)
}

// loneQuorum is a group of one member, which commits each record as it is proposed.
type loneQuorum struct {
	t   *testing.T
	log journal.Log
}

func (q loneQuorum) Propose(effects []byte) (journal.Position, bool) {
	at := q.log.Bounds().Last
	at.Index++
	succeed(q.t, q.log.Put(journal.Record{Position: at, Payload: bytes.Clone(effects)}))
	succeed(q.t, q.log.Flush())
	q.log.Commit(at.Index)
	return at, true
}

func (q loneQuorum) Busy() bool                 { return false }
func (q loneQuorum) IssueWatermark(bool) uint64 { return q.Released() }
func (q loneQuorum) Released() uint64           { return q.log.Bounds().Last.Index }

func TestAQuietGroupTellsItsFollowersTheClock(t *testing.T) {
	primary := enginetest.New(t)
	primary.Do("XSCHEDULE", "ADD", "later", "timer", "IN", "30000", "FIELDS", "a", "1")
	follower, sync := followWith(t, primary, time.Hour)
	log, role := primary.Engine.Replication()
	succeed(t, role.Follow())
	succeed(t, role.Lead(loneQuorum{t, log}))
	for range 10 {
		primary.Advance(time.Second)
		follower.Advance(time.Second)
		sync()
	}
	_, role = follower.Engine.Replication()
	succeed(t, role.Lead(nil))
	follower.Transcript(`
		(advance 19999ms)
		XLEN later => 0
		(advance 1ms)
		XLEN later => 1
	`)
}
