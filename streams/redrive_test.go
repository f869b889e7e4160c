package streams_test

import (
	"testing"

	"github.com/millrace-mq/millrace/test/kit/enginetest"
)

func TestALetterAndANewEntryOfTheSameIDAreBothDelivered(t *testing.T) {
	for _, policy := range []string{"PAUSED 0", "ACKWAIT 1000", "ORDERBY f"} {
		enginetest.Transcript(t, `
			XADD dead * f old x-stream s x-group g x-id 2-0 x-deliveries 1 x-reason failed
			XGROUP CREATE s g 0 MKSTREAM
			XGROUP POLICY s g `+policy+`
			XREDRIVE dead                              => 1
			XADD s 1 f first
			XADD s 2 f new
			XREADGROUP GROUP g a STREAMS s >           => [["s" [["2-0" ["f" "old"]] ["1-0" ["f" "first"]]]]]
			b: XREADGROUP GROUP g b BLOCK 0 STREAMS s > => (blocked)
			XACK s g 2                                 => 1
			b:                                         => [["s" [["2-0" ["f" "new"]]]]]
		`)
	}
}
