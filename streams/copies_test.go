package streams_test

import (
	"strings"
	"testing"

	"github.com/millrace-mq/millrace/test/kit/enginetest"
)

// redriven has a message that two groups have failed and been sent again. Group h has it in flight.
const redriven = `
	XADD s 1-0 text secret
	XGROUP CREATE s g 0
	XGROUP CREATE s h 0
	XGROUP POLICY s g ACKWAIT 60000 DEADLETTER dead
	XGROUP POLICY s h ACKWAIT 60000 DEADLETTER dead
	XREADGROUP GROUP g c STREAMS s >
	XREADGROUP GROUP h c STREAMS s >
	XNACK s g FATAL IDS 1 1-0
	XNACK s h FATAL IDS 1 1-0
	XREDRIVE dead => 2
	XREADGROUP GROUP h c STREAMS s >
`

func TestDeletingARedrivenMessageDeletesItsCopies(t *testing.T) {
	for _, earlier := range []string{"", "XTRIM s MINID 2 => 1"} {
		for _, deletion := range []string{
			"XDEL s 1-0 1-0 => 1",
			"XDELEX s IDS 2 1-0 1-0 => [1 -1]",
			"XDELEX s DELREF IDS 1 1-0 => [1]",
			"XACKDEL s h IDS 1 1-0 => [1]",
			"XTRIM s MAXLEN 0",
		} {
			k := enginetest.New(t)
			k.Transcript(redriven + earlier + "\n" + deletion + `
				(advance 2m)
				XREADGROUP GROUP g c STREAMS s > => nil
				XREADGROUP GROUP h c STREAMS s > => nil
				XREADGROUP GROUP h c STREAMS s 0 => [["s" []]]
				XINFO POLICY s g                 => [..."trimmed-while-pending" 1 ...]
			`)
			if strings.Contains(string(k.Do("DUMP", "s").Text), "secret") {
				t.Errorf("the text outlasts %s", deletion)
			}
		}
	}
}

func TestBoundingAStreamLeavesItsRedrivenMessages(t *testing.T) {
	enginetest.Transcript(t, redriven+`
		XDELEX s ACKED IDS 1 1-0                 => [2]
		XTRIM s MAXLEN 0 ACKED                   => 0
		XADD s MAXLEN 1 2-0 text new
		XTRIM s MINID 2 DELREF                   => 0
		XREADGROUP GROUP g c COUNT 1 STREAMS s > => [["s" [["1-0" ["text" "secret"]]]]]
	`)
}

func TestALetterAndANewEntryOfTheSameIDAreDeletedApart(t *testing.T) {
	const start = `
		XADD dead * f old x-stream s x-group g x-id 1-0 x-deliveries 1 x-reason failed
		XGROUP CREATE s g 0 MKSTREAM
		XREDRIVE dead => 1
		XADD s 1-0 f new
	`
	enginetest.Transcript(t, start+`
		XDELEX s DELREF IDS 1 1-0        => [1]
		XREADGROUP GROUP g c STREAMS s > => [["s" [["1-0" ["f" "old"]]]]]
	`)
	enginetest.Transcript(t, start+`
		XREADGROUP GROUP g c STREAMS s > => [["s" [["1-0" ["f" "old"]]]]]
		XACKDEL s g IDS 1 1-0            => [1]
		XREADGROUP GROUP g c STREAMS s > => [["s" [["1-0" ["f" "new"]]]]]
	`)
}
