package streams_test

import (
	"testing"

	"github.com/millrace-mq/millrace/test/kit/enginetest"
)

// backlog is several times what any one slice of work takes on.
const backlog = 10_000

func newBacklog(t *testing.T) *enginetest.Kit {
	k := enginetest.New(t)
	k.Do("XGROUP", "CREATE", "s", "g", "0", "MKSTREAM")
	d := newDriver(k)
	for i := range backlog {
		d.run(arguments("XADD", "s", itoa(i+1), "key", "stuck"))
	}
	k.Do("XADD", "s", "20000", "key", "free")
	return k
}

func TestAStuckKeyHoldsUpNoOther(t *testing.T) {
	for name, read := range map[string]string{
		"without BLOCK, the read lets others have a turn": `
			a: XREADGROUP GROUP g a STREAMS s >  => (blocked)
			(advance 5ms)
			a: => [["s" [["20000-0" ["key" "free"]]]]]`,
		"the search outlives the reader that began it": `
			a: XREADGROUP GROUP g a BLOCK 0 STREAMS s >  => (blocked)
			a: (disconnect)
			b: XREADGROUP GROUP g b BLOCK 0 STREAMS s >  => (blocked)
			(advance 5ms)
			b: => [["s" [["20000-0" ["key" "free"]]]]]`,
		"a transaction cannot wait": `
			MULTI
			XREADGROUP GROUP g a STREAMS s >
			EXEC => [[["s" [["20000-0" ["key" "free"]]]]]]`,
	} {
		t.Run(name, func(t *testing.T) {
			newBacklog(t).Transcript(`
				XGROUP POLICY s g ORDERBY key
				XREADGROUP GROUP g first COUNT 1 STREAMS s >` + read + `
				XINFO POLICY s g => [..."in-flight" 2 "waiting" 0 "held" 9999 ...]
				XGROUP POLICY s g ORDERBY ""
				XINFO POLICY s g => [..."in-flight" 2 "waiting" 9999 "held" 0 ...]
				XGROUP POLICY s g ORDERBY key
				XINFO POLICY s g => [..."in-flight" 2 "waiting" 0 "held" 9999 ...]
			`)
		})
	}
}

func TestTimersWorkThroughABacklog(t *testing.T) {
	newBacklog(t).Transcript(`
		XREADGROUP GROUP g a STREAMS s >
		XCFGSET s RETAIN UNACKED
		XGROUP POLICY s g ACKWAIT 10 MAXDELIVER 1 DEADLETTER dead
		(snapshot)
		(advance 10ms)
		XLEN dead     => 10001
		XLEN s        => 0
		XREDRIVE dead => 10001
		XREADGROUP GROUP g a COUNT 1 STREAMS s > => [["s" [["1-0" ["key" "stuck"]]]]]
	`)
}

func TestAClaimPassesOverTheUnclaimableInSlices(t *testing.T) {
	const found = `
		a: XREADGROUP GROUP g a CLAIM 0 COUNT 1 STREAMS s >  => (blocked)
		(advance 5ms)
		a: => [["s" [["20000-0" ...`
	t.Run("on their last attempt", func(t *testing.T) {
		newBacklog(t).Transcript(`
			XGROUP POLICY s g ACKWAIT 100000 MAXDELIVER 5 DEADLETTER dead
			XREADGROUP GROUP g b COUNT 10000 STREAMS s >
			XGROUP POLICY s g MAXDELIVER 1
			XCLAIM s g b 0 20000 FORCE RETRYCOUNT 0 JUSTID` + found + `
			XREADGROUP GROUP g a CLAIM 0 STREAMS s >          => nil
			XCLAIM s g b 0 7 FORCE RETRYCOUNT 0 IDLE 50 JUSTID => ["7-0"]
			XREADGROUP GROUP g a CLAIM 0 COUNT 1 STREAMS s >  => [["s" [["7-0" ...
			XGROUP POLICY s g MAXDELIVER 2
			XREADGROUP GROUP g a CLAIM 0 COUNT 1 STREAMS s >  => [["s" [["1-0" ...
		`)
	})
	t.Run("released while there is no room", func(t *testing.T) {
		k := newBacklog(t)
		k.Transcript("XREADGROUP GROUP g b STREAMS s >\nXGROUP POLICY s g MAXPENDING 1")
		nack := []string{"XNACK", "s", "g", "FAIL", "IDS", itoa(backlog)}
		for i := range backlog {
			nack = append(nack, itoa(i+1))
		}
		k.Do(nack...)
		k.Transcript(found + `
			XACK s g 20000
			XREADGROUP GROUP g a CLAIM 0 COUNT 1 STREAMS s >  => [["s" [["1-0" ...
		`)
	})
}

func TestRetentionTakesSmallerSlicesWithManyGroups(t *testing.T) {
	k := newBacklog(t)
	k.Do("XGROUP", "SETID", "s", "g", "$")
	for i := range 100 {
		k.Do("XGROUP", "CREATE", "s", itoa(i), "$")
	}
	k.Transcript("MULTI\nXCFGSET s RETAIN UNACKED\nXLEN s")
	if removed := backlog + 1 - k.Do("EXEC").Items[1].Int; removed == 0 || removed > 100 {
		t.Errorf("one slice removed %d entries", removed)
	}
	k.Transcript("XLEN s => 0")
}
