package streams_test

import (
	"testing"

	"github.com/millrace-mq/millrace/internal/contracts/format"
	"github.com/millrace-mq/millrace/test/kit/enginetest"
)

func TestAPolicyOfFormatOneIsSavedInFormatOne(t *testing.T) {
	const setUp = `
		XGROUP CREATE s g 0 MKSTREAM
		XGROUP POLICY s g ACKWAIT 1 MAXDELIVER 2 DEADLETTER d BACKOFF 3 4 MAXPENDING 5 ORDERBY f RATE 6 7 PAUSED 1 SPARE 0 => OK
	`
	old, upgraded := enginetest.NewAt(t, format.V1), enginetest.New(t)
	old.Transcript(setUp)
	upgraded.Transcript(setUp)
	want := enginetest.Render(old.Do("XINFO", "POLICY", "s", "g"))
	for _, source := range []*enginetest.Kit{old, upgraded} {
		requireReply(t, old.Do("RESTORE", "copy", "0", dumpOf(source, "s"), "REPLACE"), "OK")
		requireReply(t, old.Do("XINFO", "POLICY", "copy", "g"), want)
	}
	upgraded.Transcript("XGROUP POLICY s g SPARE 1 => OK")
	requireReply(t, old.Do("RESTORE", "newer", "0", dumpOf(upgraded, "s")), "-ERR this payload needs data format 2")
}

func TestDeliveryIsSafeAtFormatOne(t *testing.T) {
	enginetest.NewAt(t, format.V1).Transcript(`
		XGROUP CREATE s g 0 MKSTREAM
		XGROUP POLICY s g ACKWAIT 30000 MAXDELIVER 2 DEADLETTER dead
		XADD s 1-0 a 1
		alice: XREADGROUP GROUP g alice STREAMS s >
		(jump 60s)
		XGROUP POLICY s g ACKWAIT 1000
		(advance 29999ms)
		XPENDING s g - + 9                         => [["1-0" "alice" 29999 1]]
		(jump -60s)
		(advance 1ms)
		bob: XREADGROUP GROUP g bob STREAMS s >    => [["s" [["1-0" ["a" "1"]]]]]
		alice: XNACK s g FAIL IDS 1 1-0            => 0
		(snapshot)
		(down 1h)
		(advance 999ms)
		XNACK s g FAIL IDS 1 1-0                   => 0
		XNACK s g FAIL IDS 1 1-0 CONSUMER bob      => 1

		XGROUP POLICY s g SPARE 1                  => -ERR SPARE needs data format 2...
		XCFGSET s KIND queue                       => -ERR KIND needs data format 2...
		XCFGSET new KIND queue                     => -ERR KIND needs data format 2...
		LLEASE w q 1000 COUNTIN n                  => -ERR COUNTIN needs data format 2...
		EXISTS new                                 => 0
	`)
}
