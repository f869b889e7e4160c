package streams_test

import (
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/millrace-mq/millrace/internal/contracts/settings"
	"github.com/millrace-mq/millrace/internal/formats/resp"
	"github.com/millrace-mq/millrace/test/kit/enginetest"
)

// allCold sends every entry to disk as soon as its command has ended, and caches none.
func allCold(s *settings.Values) { s.StreamMemory = 1 }

// inBothTiers runs a test with its entries in memory, and on disk.
func inBothTiers(t *testing.T, test func(t *testing.T, tier func(*settings.Values))) {
	t.Run("hot", func(t *testing.T) { test(t, func(*settings.Values) {}) })
	t.Run("cold", func(t *testing.T) { test(t, allCold) })
}

// Blocks are divided in other places on each side, and the log of either must replay with any stream-memory.
func TestColdEntriesAnswerAsHotOnes(t *testing.T) {
	eachSeed(t, func(t *testing.T, random *rand.Rand) {
		blocks := func(s *settings.Values) { s.StreamNodeMaxEntries = 5 }
		hot, cold, recentIDs := enginetest.New(t, blocks), enginetest.New(t, blocks, allCold), []string{"0"}
		both := func(words ...string) resp.Reply {
			want, got := hot.Do(words...), cold.Do(words...)
			if enginetest.Render(want) != enginetest.Render(got) {
				t.Fatalf("%q\n hot: %s\ncold: %s", words, enginetest.Render(want), enginetest.Render(got))
			}
			return want
		}
		for range 800 {
			switch words, chance := randomCommand(random, recentIDs), random.IntN(100); {
			case chance < 8:
				both("MULTI")
				both(words...)
				both(randomCommand(random, recentIDs)...)
				both("EXEC")
			case chance < 16:
				both(slices.Concat([]string{"EVAL", "return {pcall(function() return redis.pcall(unpack(ARGV)) end)}", "0"}, words)...)
			case chance < 26:
				hot.Advance(time.Duration(chance) * time.Millisecond)
				cold.Advance(time.Duration(chance) * time.Millisecond)
			case chance < 29:
				cold.Settings.StreamMemory = pick[int64](random, 1, 1, 300, 2000, 1<<20)
			case chance == 29:
				cold.Snapshot()
			default:
				if reply := both(words...); reply.Kind == resp.KindBulk {
					recentIDs = append(recentIDs[max(len(recentIDs)-8, 0):], string(reply.Text))
				}
			}
		}
		if want, got := hot.Dump(), cold.Dump(); want != got {
			t.Fatalf(" hot: %s\ncold: %s", want, got)
		}
		hot.Settings.StreamMemory, cold.Settings.StreamMemory = 1, 0
	})
}
