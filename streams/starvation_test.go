package streams_test

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/millrace-mq/millrace/internal/contracts/format"
	"github.com/millrace-mq/millrace/test/kit/enginetest"
)

// rounds has one consumer read a message a second. It refuses 1-0 with a command, or by silence, and acknowledges the others.
func rounds(k *enginetest.Kit, n int, count, refusal string) (seen []string) {
	for range n {
		reply := k.Do("XREADGROUP", "GROUP", "g", "c", "COUNT", count, "STREAMS", "s", ">")
		for _, entry := range reply.Items[0].Items[1].Items {
			id := string(entry.Items[0].Text)
			seen = append(seen, id)
			if id != "1-0" {
				k.Do("XACK", "s", "g", id)
			} else if refusal != "" {
				k.Transcript("XNACK s g " + refusal + " IDS 1 1-0 CONSUMER c => 1")
			}
		}
		k.Advance(time.Second)
	}
	return seen
}

func TestAMessageThatKeepsComingBackStarvesNoOther(t *testing.T) {
	const takingTurns = "1-0 1-0 2-0 1-0 3-0 1-0 1-0"
	for _, c := range []struct{ policy, count, refusal, want string }{
		{"MAXDELIVER 3", "1", "SILENT", takingTurns},
		{"MAXDELIVER 3", "1", "FAIL RETRYCOUNT 0", takingTurns},
		{"MAXDELIVER 0", "1", "FAIL", takingTurns},
		{"MAXDELIVER 0", "1", "", takingTurns},
		{"BACKOFF 60000 60000", "1", "FAIL DELAY 0", takingTurns},
		{"BACKOFF 10 10", "1", "FAIL", takingTurns},
		{"MAXPENDING 1", "9", "SILENT", takingTurns},
		{"RATE 1 1000", "9", "SILENT DELAY 10", takingTurns},
		// Attempts that are being used up end by themselves, and stay ahead.
		{"MAXDELIVER 5", "1", "FAIL", "1-0 1-0 1-0 1-0 1-0 2-0 3-0"},
	} {
		t.Run(c.policy+" "+c.refusal, func(t *testing.T) {
			for _, at := range []format.Version{format.V1, format.V2} {
				k := enginetest.NewAt(t, at)
				k.Transcript(`
					XGROUP CREATE s g 0 MKSTREAM
					XGROUP POLICY s g ACKWAIT 500 DEADLETTER dead ` + c.policy + `
					XADD s 1-0 a 1
					XADD s 2-0 a 2
					XADD s 3-0 a 3
				`)
				if seen := rounds(k, 7, c.count, c.refusal); !slices.Equal(seen, strings.Fields(c.want)) {
					t.Errorf("at format %d the consumer saw %v, not %s", at, seen, c.want)
				}
			}
		})
	}
}

func TestAMessageThatKeepsComingBackStarvesNoRetry(t *testing.T) {
	k := enginetest.New(t)
	k.Transcript(`
		XGROUP CREATE s g 0 MKSTREAM
		XGROUP POLICY s g ACKWAIT 500
		XADD s 1-0 a 1
		XADD s 2-0 a 2
		XREADGROUP GROUP g c STREAMS s >
		XNACK s g SILENT IDS 1 1-0
		XNACK s g FAIL IDS 1 2-0 DELAY 1500
	`)
	if seen := rounds(k, 5, "1", "SILENT"); !slices.Equal(seen, []string{"1-0", "1-0", "1-0", "2-0", "1-0"}) {
		t.Errorf("the consumer saw %v", seen)
	}
}

func TestAMessageThatKeepsComingBackStarvesNoLaterStream(t *testing.T) {
	k := enginetest.New(t)
	k.Transcript(`
		XGROUP CREATE high g 0 MKSTREAM
		XGROUP CREATE low g 0 MKSTREAM
		XGROUP POLICY high g ACKWAIT 500
		XADD high 1-0 a 1
		XADD low 1-0 a 1
		XADD low 2-0 a 2
	`)
	var seen []string
	for range 7 {
		reply := k.Do("XREADGROUP", "GROUP", "g", "c", "MAXCOUNT", "1", "STREAMS", "high", "low", ">", ">")
		seen = append(seen, string(reply.Items[0].Items[0].Text))
		k.Do("XNACK", "high", "g", "SILENT", "IDS", "1", "1-0")
	}
	if want := strings.Fields("high high low high low high high"); !slices.Equal(seen, want) {
		t.Errorf("the consumer was served from %v", seen)
	}
}
