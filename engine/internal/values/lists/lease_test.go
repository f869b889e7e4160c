package lists_test

import (
	"strconv"
	"testing"
	"time"

	"github.com/millrace-mq/millrace/test/kit/enginetest"
)

func TestLapseReturnsElementsInOrder(t *testing.T) {
	enginetest.Transcript(t, `
		LLEASE w q 1000        => OK
		DBSIZE                 => 0
		LPUSH q 1 2 3 4
		BRPOPLPUSH q w 0       => "1"
		LREM w 1 1             => 1
		BRPOPLPUSH q w 0       => "2"
		(advance 900ms)
		LLEASE w q 1000        => OK
		(snapshot)
		BRPOPLPUSH q w 0       => "3"
		(restart)
		(advance 999ms)
		LLEN w                 => 2
		(advance 1ms)
		EXISTS w               => 0
		(restart)
		RPOP q 9               => ["2" "3" "4"]
		LPUSH w unleased
		(advance 1h)
		LLEN w                 => 1
	`)
}

func TestZeroReturnsNowAndEndsTheLease(t *testing.T) {
	enginetest.Transcript(t, `
		LLEASE w q 0           => OK
		DBSIZE                 => 0
		LLEASE w q 1000
		LPUSH w 1 2
		MULTI
		LLEASE w q 0
		RPOP q
		EXEC                   => [OK "1"]
		LPUSH w 3
		(advance 2s)
		EVAL "return redis.call('LLEASE', KEYS[1], KEYS[2], 0)" 2 w other => OK
		LRANGE other 0 -1      => ["3"]
		LRANGE q 0 -1          => ["2"]
	`)
}

func TestLapseWakesWorkersAndFailsWatches(t *testing.T) {
	enginetest.Transcript(t, `
		LPUSH w 1
		LLEASE w q 50
		a: BRPOPLPUSH q w2 0   => (blocked)
		WATCH w
		(advance 50ms)
		a:                     => "1"
		MULTI
		EXEC                   => nil
	`)
}

func TestAWaiterWhoseLeaseLapsedTakesNothing(t *testing.T) {
	enginetest.Transcript(t, `
		LPUSH dead 1
		LLEASE dead q 50
		LLEASE live q 50
		a: BRPOPLPUSH q dead 0   => (blocked)
		b: BRPOPLPUSH q live 0   => (blocked)
		LLEASE live q 5000
		(advance 50ms)
		a:                       => nil
		b:                       => "1"
		EXISTS dead              => 0
	`)
}

func TestLapseWaitsWhileTheSourceIsAnotherType(t *testing.T) {
	enginetest.Transcript(t, `
		LPUSH w 1
		LLEASE w q 50
		SET q text
		(advance 5s)
		LLEN w           => 1
		DEL q
		(advance 1s)
		LRANGE q 0 -1    => ["1"]
	`)
}

func TestLeaseBelongsToItsDatabase(t *testing.T) {
	enginetest.Transcript(t, `
		LPUSH w 1
		LLEASE w q 50
		SWAPDB 0 1
		LLEASE w q 50
		FLUSHDB
		LPUSH w 2
		(advance 50ms)
		EXISTS q         => 0
		SELECT 1
		LRANGE q 0 -1    => ["1"]
	`)
}

func TestBadLeaseChangesNothing(t *testing.T) {
	enginetest.Transcript(t, `
		LPUSH w 1
		LLEASE w w 1                     => -ERR the backup list and the source list must be different keys
		LLEASE w q -1                    => -ERR the lease must be ...
		LLEASE w q 1.5                   => -ERR the lease must be ...
		LLEASE w q 9223372036854775807   => -ERR the lease must be ...
		(advance 1s)
		LLEN w                           => 1
		COMMAND GETKEYS LLEASE w q 1     => ["w" "q"]
	`)
}

func TestHugeListReturnsDuringASnapshotAndClockJumps(t *testing.T) {
	const each = 50000
	k := enginetest.New(t)
	for i, key := range []string{"w", "q"} {
		push := []string{"LPUSH", key}
		for n := range each {
			push = append(push, strconv.Itoa(i*each+n))
		}
		k.Do(push...)
	}
	k.Do("LLEASE", "w", "q", "1000")
	k.StartSnapshot()
	k.JumpWall(time.Hour)
	k.JumpWall(-2 * time.Hour)
	k.Advance(2 * time.Hour)
	k.Do("RPOP", "q")
	k.CheckReplay()
	k.Restart()
	popped := k.Do("RPOP", "q", "1000000").Items
	for i, element := range popped {
		if string(element.Text) != strconv.Itoa(i+1) {
			t.Fatalf("pop %d gives %s", i+1, element.Text)
		}
	}
	if len(popped) != 2*each-1 {
		t.Errorf("%d elements are left", len(popped))
	}
}

func TestAJobTakenAfterALapseIsProtectedToo(t *testing.T) {
	enginetest.Transcript(t, `
		LPUSH q 1
		LLEASE w q 1000
		(advance 1s)
		(snapshot)
		(restart)
		BRPOPLPUSH q w 0     => "1"
		(advance 999ms)
		LLEN w               => 1
		(advance 1ms)
		LRANGE q 0 -1        => ["1"]

		# A lease is forgotten when it is ended, and a day after it has lapsed.
		LLEASE w q 0
		LLEASE gone q 1000
		(advance 24h1s)
		LPUSH q 2
		RPOPLPUSH q w
		RPOPLPUSH q gone
		(advance 1m)
		LLEN q               => 0
	`)
}
