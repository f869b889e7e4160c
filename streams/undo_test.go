package streams_test

import (
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"github.com/millrace-mq/millrace/internal/contracts/settings"
	"github.com/millrace-mq/millrace/internal/formats/resp"
	"github.com/millrace-mq/millrace/test/kit/enginetest"
)

// Whatever a transaction has done, a refusal leaves the state as it was, and fit to go on from and to replay.
func TestAnyRefusedTransactionIsUndone(t *testing.T) {
	inBothTiers(t, func(t *testing.T, tier func(*settings.Values)) {
		eachSeed(t, func(t *testing.T, random *rand.Rand) {
			k, recentIDs := enginetest.New(t, smallBlocks, tier), []string{"0"}
			for round := range 100 {
				if round%20 == 0 {
					k.StartSnapshot()
				}
				before := k.Dump()
				k.Do("MULTI")
				for range 1 + random.IntN(6) {
					k.Do(randomCommand(random, recentIDs)...)
				}
				doomed := random.IntN(3) == 0
				if doomed {
					k.Do(strings.Fields("XADD other IFLAST 1-1 * f v")...)
				}
				reply := k.Do("EXEC")
				if refused := reply.Kind == resp.KindError; doomed && !refused || refused && k.Dump() != before {
					t.Fatalf("EXEC gave %s, and changed\n%s\nto\n%s", enginetest.Render(reply), before, k.Dump())
				}
				for _, item := range reply.Items {
					if item.Kind == resp.KindBulk {
						recentIDs = append(recentIDs[max(len(recentIDs)-8, 0):], string(item.Text))
					}
				}
				k.Advance(time.Duration(random.IntN(10)) * time.Millisecond)
			}
		})
	})
}
