package streams_test

import (
	"testing"
	"time"

	"github.com/millrace-mq/millrace/internal/contracts/format"
	"github.com/millrace-mq/millrace/test/kit/enginetest"
)

func TestDurationsTravelBetweenBrokersWhoseClocksHaveStepped(t *testing.T) {
	from, to := enginetest.New(t), enginetest.New(t)
	from.Transcript(`
		XGROUP CREATE s g 0 MKSTREAM
		XGROUP POLICY s g ACKWAIT 3000 RATE 2 1000
		XADD s 1-0 a 1
		XADD s 2-0 a 2
		XREADGROUP GROUP g alice STREAMS s >
		XNACK s g FAIL IDS 1 2-0 DELAY 2000
		XGROUP POLICY s g ACKWAIT 1000
		XSCHEDULE ADD s later IN 4000 FIELDS a 3
		(jump 1h)
	`)
	to.RestartAfter(3 * time.Hour)
	to.JumpWall(-2 * time.Hour)
	to.Do("RESTORE", "s", "0", string(from.Do("DUMP", "s").Text))
	to.Transcript(`
		(advance 999ms)
		XINFO POLICY s g                     => [..."limited-by" "rate" ...]
		XINFO CONSUMERS s g                  => [["name" "alice" "pending" 1 "idle" 999 "inactive" 999]]
		(advance 1000ms)
		XREADGROUP GROUP g bob STREAMS s >   => nil
		(advance 1ms)
		XREADGROUP GROUP g bob STREAMS s >   => [["s" [["2-0" ["a" "2"]]]]]
		XACK s g 2-0
		(advance 999ms)
		XPENDING s g - + 9                   => [["1-0" "alice" 2999 1]]
		(advance 1ms)
		XPENDING s g - + 9                   => [["1-0" "" -1 1]]
		(advance 999ms)
		XLEN s                               => 2
		(advance 1ms)
		XLEN s                               => 3
	`)
}

// Neither an outage of the source nor the time in a payload is the consumer's fault.
func TestRestoreFailsNoRunningJob(t *testing.T) {
	for _, version := range []format.Version{format.V1, format.V2} {
		from, to := enginetest.NewAt(t, version), enginetest.NewAt(t, version)
		from.Transcript(`
			XGROUP CREATE s g 0 MKSTREAM
			XGROUP POLICY s g ACKWAIT 3000 MAXDELIVER 1 DEADLETTER dead
			XADD s 1-0 a 1
			XADD s 2-0 a 2
			XREADGROUP GROUP g alice STREAMS s >
		`)
		from.RestartAfter(time.Minute)
		to.Advance(time.Minute)
		requireReply(t, to.Do("RESTORE", "s", "0", dumpOf(from, "s")), "OK")
		to.Transcript(`
			(advance 2999ms)
			XLEN dead    => 0
			XACK s g 1-0 => 1
			(advance 1ms)
			XLEN dead    => 1
		`)
	}
}
