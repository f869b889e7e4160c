package streams_test

import (
	"strings"
	"testing"

	"github.com/millrace-mq/millrace/internal/contracts/settings"
	"github.com/millrace-mq/millrace/test/kit/enginetest"
)

func TestTextIsCutBetweenCharacters(t *testing.T) {
	k := enginetest.New(t, func(s *settings.Values) { s.SlowlogLogSlowerThan = 0 })
	euros := func(n int) string { return strings.Repeat("€", n) }
	check := func(what string, got []byte, want string) {
		t.Helper()
		if string(got) != want {
			t.Errorf("%s has %d bytes, not %d, and ends %q", what, len(got), len(want), got[max(len(got)-24, 0):])
		}
	}
	k.Transcript(`
		XGROUP CREATE s g 0 MKSTREAM
		XGROUP POLICY s g ACKWAIT 1000 DEADLETTER dead
		XADD s 1-0 a 1
		XREADGROUP GROUP g alice STREAMS s >
	`)
	k.Do("XNACK", "s", "g", "FATAL", "IDS", "1", "1-0", "REASON", euros(5462))
	check("SLOWLOG's word", k.Do("SLOWLOG", "GET", "1").Items[0].Items[3].Items[8].Text, euros(42)+"... (16260 more bytes)")
	check("the reason", field(k.Do("XRANGE", "dead", "-", "+").Items[0].Items[1], "x-reason").Text, euros(5461))
	check("a quoted option", k.Do("XNACK", "s", "g", "FAIL", "IDS", "1", "1-0", euros(50)).Text,
		"ERR Unrecognized XNACK option '"+euros(42)+"'")
	check("an unknown command's arguments", k.Do("nothing", "a", euros(50)).Text,
		"ERR unknown command 'nothing', with args beginning with: 'a' '"+euros(41)+"' ")
}
