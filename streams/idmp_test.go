package streams_test

import (
	"testing"

	"github.com/millrace-mq/millrace/internal/contracts/format"
	"github.com/millrace-mq/millrace/internal/contracts/settings"
	"github.com/millrace-mq/millrace/test/kit/enginetest"
)

// publish sends a producer's messages, numbered from first to last, and fails unless that many are added.
func publish(t *testing.T, k *enginetest.Kit, producer string, first, last, wantAdded int) {
	t.Helper()
	before := k.Do("XLEN", "s").Int
	for n := first; n <= last; n++ {
		k.Transcript("XADD s IDMP " + producer + " " + itoa(n) + " * n " + itoa(n))
	}
	if added := k.Do("XLEN", "s").Int - before; added != int64(wantAdded) {
		t.Fatalf("messages %d to %d of %s added %d entries, not %d", first, last, producer, added, wantAdded)
	}
}

func TestAResentPipelineAddsNothing(t *testing.T) {
	k := enginetest.New(t)
	publish(t, k, "p", 1, 150, 150)
	for _, meanwhile := range []string{"", "(restart)", "(snapshot)\n(restart)", "XCFGSET s IDMP-DURATION 200", "(advance 199s)"} {
		k.Transcript(meanwhile)
		publish(t, k, "p", 1, 150, 0)
	}
	k.Transcript("(advance 1s)")
	publish(t, k, "p", 1, 150, 150)
}

func TestNewIDMPLimitsForgetOnlyWhatTheyExclude(t *testing.T) {
	for _, version := range []format.Version{format.V1, format.V2} {
		k := enginetest.NewAt(t, version)
		publish(t, k, "p", 1, 10, 10)
		k.Transcript("(advance 50s)")
		publish(t, k, "p", 11, 20, 10)
		publish(t, k, "q", 1, 3, 3)
		for _, wider := range []string{"IDMP-DURATION 500", "IDMP-MAXSIZE 50", "IDMP-MAXSIZE 50", "IDMP-DURATION 600 IDMP-MAXSIZE 5000"} {
			k.Transcript("XCFGSET s " + wider + "\n(restart)")
			publish(t, k, "p", 1, 20, 0)
		}
		k.Transcript(`
			XCFGSET s IDMP-MAXSIZE 15
			XINFO STREAM s => [..."iids-tracked" 18 "iids-added" 23 ...]
		`)
		publish(t, k, "p", 6, 20, 0)
		k.Transcript("XCFGSET s IDMP-DURATION 30")
		publish(t, k, "p", 11, 20, 0)
		publish(t, k, "q", 1, 3, 0)
		publish(t, k, "p", 1, 10, 10)
	}
}

func TestAProducerCanAskForItsLatestHundredAlone(t *testing.T) {
	k := enginetest.New(t)
	publish(t, k, "last100:p", 1, 150, 150)
	publish(t, k, "q", 1, 150, 150)
	k.Transcript(`
		(snapshot)
		(restart)
		XINFO STREAM s => [..."iids-tracked" 250 ...]
		XINFO RETENTION s => [..."iids-forgotten" 0]
	`)
	publish(t, k, "last100:p", 51, 150, 0)
	publish(t, k, "q", 1, 150, 0)
}

func TestAChosenIDMPMaxSizeIsExact(t *testing.T) {
	k := enginetest.New(t)
	publish(t, k, "p", 1, 150, 150)
	k.Transcript("XCFGSET s IDMP-MAXSIZE 100\n(snapshot)\n(restart)")
	publish(t, k, "p", 51, 150, 0)
	publish(t, k, "p", 50, 51, 2)
	k.Transcript(`
		XINFO RETENTION s => [..."iids-forgotten" 0]
		XCFGSET s IDMP-MAXBYTES 1000000
	`)
	publish(t, k, "p", 151, 300, 150)
	publish(t, k, "p", 53, 300, 0)
}

func TestAFullIDMPBudgetForgetsTheOldestAndCountsThem(t *testing.T) {
	k := enginetest.New(t)
	publish(t, k, "quiet", 1, 100, 100)
	k.Transcript("XCFGSET s IDMP-MAXBYTES 64480") // 400 messages of 3 producers
	publish(t, k, "busy", 1, 290, 290)
	publish(t, k, "late", 1, 150, 150)
	k.Transcript(`
		(restart)
		XINFO RETENTION s => [..."idmp-bytes" 64480 "idmp-maxbytes" 64480 "iids-forgotten" 140]
	`)
	publish(t, k, "quiet", 1, 100, 0)
	publish(t, k, "late", 1, 150, 0)
	publish(t, k, "busy", 141, 290, 0)
}

func TestIdempotencyIDsLeaveMaxmemoryToMessages(t *testing.T) {
	k := enginetest.New(t, func(s *settings.Values) { s.MaxMemory = 300_000 })
	publish(t, k, "p", 1, 2000, 2000)
	k.Transcript(`XINFO RETENTION s => [..."idmp-bytes" 18720 ...]`)
}

func TestIDMPLimitsOfFormat1(t *testing.T) {
	k := enginetest.NewAt(t, format.V1)
	publish(t, k, "p", 1, 150, 150)
	publish(t, k, "p", 51, 150, 0)
	k.Transcript(`
		XCFGSET s IDMP-MAXBYTES 1000000 MAXAGE 5 => -ERR IDMP-MAXBYTES needs data format 2...
		XINFO RETENTION s                        => [..."maxage" 0 ...]
		XINFO STREAM s                           => [..."iids-tracked" 100 ...]
	`)
}
