package gate_test

import (
	"bytes"
	"strconv"
	"strings"
	"testing"

	"github.com/millrace-mq/millrace/engine/internal/gate"
	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/test/kit/enginetest"
)

// numbered returns a command with the numbers from 10,000 to 11,999 as arguments, each followed by suffix.
func numbered(start, suffix string) []string {
	words := strings.Fields(start)
	for n := 10_000; n < 12_000; n++ {
		words = append(words, strings.Fields(strconv.Itoa(n)+suffix)...)
	}
	return words
}

func TestTheEstimateCoversTheEnvelopesOfManyKeysAndNoOthers(t *testing.T) {
	k := enginetest.New(t)
	log, _ := k.Engine.Replication()
	log.SetRetention(1 << 20)
	k.Do(numbered("SADD set", "")...)
	for _, c := range []struct {
		words     []string
		envelopes bool
	}{
		{numbered("MSET", " v"), true},
		{numbered("DEL", ""), true},
		{numbered("SREM set", ""), false},
	} {
		args := bytes.Fields([]byte(strings.Join(c.words, " ")))
		estimate := gate.LogCost(k.Table.Named(args[0]), args)
		before := log.Bounds().Last
		k.Do(c.words...)
		records, err := log.Read(before, before.Index+1, 1<<20)
		if err != nil || len(records) != 1 {
			t.Fatalf("%s has logged %d records: %v", args[0], len(records), err)
		}
		if logged := len(records[0].Payload); logged > estimate {
			t.Errorf("%s has logged %d bytes, and %d were expected", args[0], logged, estimate)
		}
		if charged := estimate > 2*command.ArgBytes(args); charged != c.envelopes {
			t.Errorf("%s is charged for envelopes: %v", args[0], charged)
		}
	}
}
