package streams_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/millrace-mq/millrace/internal/contracts/format"
	"github.com/millrace-mq/millrace/test/kit/enginetest"
)

func TestMaxAgeGoesByWhenAnEntryWasAdded(t *testing.T) {
	for name, id := range map[string][2]string{
		"generated":    {"*", "*"},
		"counted":      {"1-0", "2-0"},
		"sequence":     {"0-1", "0-*"},
		"backfilled":   {"1500000000000-0", "1500000000001-0"},
		"microseconds": {"1700000000000000-0", "*"},
		"greatest":     {"18446744073709551615-1", "18446744073709551615-2"},
		"mixed":        {"1-0", "*"},
	} {
		const week = "XCFGSET s MAXAGE 604800000"
		for when, setting := range map[string][2]string{"before": {week, ""}, "after": {"", week}} {
			t.Run(name+"/"+when, func(t *testing.T) {
				enginetest.Transcript(t, `
					XGROUP CREATE s g 0 MKSTREAM
					`+setting[0]+`
					XADD s `+id[0]+` n 1
					(snapshot)
					(advance 1h)
					XADD s `+id[1]+` n 2
					XREADGROUP GROUP g c NOACK STREAMS s >
					(advance 1h)
					`+setting[1]+`
					(restart)
					(advance 165h59m59.999s)
					XLEN s       => 2
					(advance 1ms)
					XRANGE s - + => [[... ["n" "2"]]]
					(advance 59m59.999s)
					XLEN s       => 1
					(advance 1ms)
					XLEN s       => 0
				`)
			})
		}
	}
}

func TestMaxAgeOutlastsStepsOfTheClock(t *testing.T) {
	enginetest.Transcript(t, `
		XADD s * n 1
		XADD s IDMP p m * n 2
		XCFGSET s MAXAGE 10000
		(advance 1s)
		(jump 24h)
		XADD s IDMP p m * n 2 => "1700000000000-1"
		XADD s * n 3
		(advance 1s)
		(jump -48h)
		XADD s * n 4
		(advance 7999ms)
		XLEN s => 4
		(advance 1ms)
		XLEN s => 2
		(advance 1s)
		XLEN s => 1
		(advance 1s)
		XLEN s => 0
	`)
}

func TestAgesTravelWithAKeyToAnotherClock(t *testing.T) {
	from, to := enginetest.New(t), enginetest.New(t)
	from.Transcript(`
		(jump 1h)
		XADD s 1-0 n 1
		XCFGSET s MAXAGE 1000
		(advance 400ms)
	`)
	to.Advance(time.Hour + 400*time.Millisecond)
	to.Do("RESTORE", "s", "0", string(from.Do("DUMP", "s").Text))
	to.Transcript(`
		(advance 599ms)
		XLEN s => 1
		(advance 1ms)
		XLEN s => 0
	`)
}

func TestXINFOShowsTimesByTheWallClock(t *testing.T) {
	enginetest.Transcript(t, `
		XGROUP CREATE s g 0 MKSTREAM
		(jump 1s)
		XADD s 1-0 n 1
		XREADGROUP GROUP g c STREAMS s >
		XINFO STREAM s FULL => [..."seen-time" 1700000001000 "active-time" 1700000001000 "pel-count" 1 "pending" [["1-0" 1700000001000 1]]...]
	`)
}

func TestMaxAgeAfterXSETIDGoesBack(t *testing.T) {
	enginetest.Transcript(t, `
		XADD s * n 1
		XTRIM s MAXLEN 0
		XSETID s 0-1
		(advance 1h)
		XADD s 1-0 n 2
		XCFGSET s MAXAGE 1000
		(advance 999ms)
		XLEN s => 1
		(advance 1ms)
		XLEN s => 0
	`)
}

func TestEntriesOfFormat1AgeFromTheUpgrade(t *testing.T) {
	k := enginetest.NewAt(t, format.V1)
	k.Transcript(`
		XADD s 1-0 n 1
		XCFGSET s MAXAGE 10000
		(advance 5s)
		XADD s 1500000000000-0 n 2
		(advance 4999ms)
		XLEN s => 2
		(advance 1ms)
		XLEN s => 1
		(snapshot)
	`)
	k.Format = format.V2
	k.Transcript(`
		(restart)
		(advance 5s)
		(restart)
		(advance 4999ms)
		XLEN s => 1
		(advance 1ms)
		XLEN s => 0
	`)
}

func TestRestoredEntriesWithoutTimesAreNotTakenForOld(t *testing.T) {
	old := enginetest.NewAt(t, format.V1)
	old.Transcript("XADD s 1-0 n 1\nXADD s 1500000000000-0 n 2")
	k := enginetest.New(t)
	k.Do("RESTORE", "s", "0", string(old.Do("DUMP", "s").Text))
	k.Transcript(`
		XCFGSET s MAXAGE 1000
		(advance 999ms)
		XLEN s => 2
		(advance 1ms)
		XLEN s => 0
	`)
}

func TestTheTimesOfManyEntriesTakeLittleMemoryAndAreNeverEarly(t *testing.T) {
	const entries, step = 5000, 10 * time.Millisecond
	k := enginetest.New(t)
	for n := range entries {
		k.Do("XADD", "timed", "*", "n", "1")
		k.Do("XADD", "s", fmt.Sprint(n+1), "n", "1")
		k.Advance(step)
	}
	if extra := k.Do("MEMORY", "USAGE", "s").Int - k.Do("MEMORY", "USAGE", "timed").Int; extra > 20_000 {
		t.Errorf("the times take %d bytes", extra)
	}
	k.Transcript("(restart)")
	for young := int64(entries); young > 0; young = young * 2 / 3 {
		k.Do("XCFGSET", "s", "MAXAGE", fmt.Sprint(young*step.Milliseconds()+1))
		if kept := k.Do("XLEN", "s").Int; kept < young || kept > young+young/32 {
			t.Fatalf("%d entries are kept, and %d are young enough", kept, young)
		}
	}
}
