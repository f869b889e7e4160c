package keyspace_test

import (
	"fmt"
	"log/slog"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/millrace-mq/millrace/engine/internal/keyspace"
	"github.com/millrace-mq/millrace/engine/internal/storage/store"
	"github.com/millrace-mq/millrace/engine/internal/values/hashes"
	"github.com/millrace-mq/millrace/engine/internal/values/lists"
	"github.com/millrace-mq/millrace/engine/internal/values/sets"
	"github.com/millrace-mq/millrace/engine/internal/values/strs"
	"github.com/millrace-mq/millrace/engine/internal/values/zsets"
	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/contracts/format"
	"github.com/millrace-mq/millrace/internal/contracts/keyslot"
	"github.com/millrace-mq/millrace/internal/contracts/settings"
	"github.com/millrace-mq/millrace/internal/formats/effect"
	"github.com/millrace-mq/millrace/internal/formats/resp"
	"github.com/millrace-mq/millrace/streams"
	"github.com/millrace-mq/millrace/test/kit/enginetest"
)

// keepSlot returns the part of a record or a chunk that concerns one slot. It knows no op and no value type.
func keepSlot(payload []byte, slot keyslot.Slot) (kept []byte, err error) {
	_, run := format.CutStep(payload)
	err = effect.EachEnvelope(run, func(e effect.Envelope) error {
		switch e.Slot {
		case slot, effect.AllKeys:
			kept = append(kept, e.Encoded...)
		case effect.TwoSlots:
			return fmt.Errorf("key %q has left its slot", e.Key)
		}
		return nil
	})
	return kept, err
}

func TestADataDirectoryCanBeFilteredBySlot(t *testing.T) {
	kit := enginetest.New(t)
	tags := []string{"{a}", "{b}", "{c}"}
	// Each command runs for all tags in one transaction, so that every record mixes the slots.
	run := func(commands ...string) {
		for _, line := range commands {
			kit.Do("MULTI")
			for _, tag := range tags {
				kit.Do(strings.Fields(strings.ReplaceAll(line, "{}", tag))...)
			}
			reply := kit.Do("EXEC")
			if len(reply.Items) != len(tags) || reply.Items[0].Kind == resp.KindError {
				t.Fatalf("%s: %s", line, enginetest.Render(reply))
			}
		}
	}
	run("SET {}large "+strings.Repeat("x", 300<<10), "HSET {}hash f {}", "SADD {}set {}", "ZADD {}zset 1 {}",
		"RPUSH {}list 1 2 {}", "XADD {}stream * f {}", "XGROUP CREATE {}stream g 0", "SET {}flushed v", "MOVE {}flushed 2")
	kit.Snapshot()
	run("APPEND {}large {}", "XREADGROUP GROUP g c STREAMS {}stream >", "XADD {}stream * f 2", "RENAME {}set {}renamed",
		"COPY {}hash {}copy DB 1", "PEXPIRE {}zset 99999", "DEL {}hash", "LMOVE {}list {}taken LEFT LEFT",
		"LLEASE {}taken {}list 99999", "SWAPDB 1 3", "SELECT 2", "FLUSHDB")

	replay := func(filter func([]byte) ([]byte, error)) map[string]string {
		k := newFullSpace()
		err := store.Read(t.Context(), kit.Disk.Copy(), kit.Settings.Dir, slog.New(slog.DiscardHandler), func(payload []byte) error {
			kept, err := filter(payload)
			if err != nil {
				return err
			}
			return k.Apply(kept)
		})
		if err != nil {
			t.Fatal(err)
		}
		return contents(k)
	}
	whole := replay(func(payload []byte) ([]byte, error) { return payload, nil })
	for _, tag := range tags {
		got := replay(func(payload []byte) ([]byte, error) { return keepSlot(payload, keyslot.Of([]byte(tag))) })
		want := strings.ReplaceAll("0 {}large, 0 {}list, 0 {}renamed, 0 {}stream, 0 {}taken, 0 {}zset, 3 {}copy, side 0 {}taken", "{}", tag)
		if names := strings.Join(slices.Sorted(maps.Keys(got)), ", "); names != want {
			t.Errorf("the slot of %s has the keys %q, want %q", tag, names, want)
		}
		for name, content := range got {
			if content != whole[name] {
				t.Errorf("%s holds %.60q, want %.60q", name, content, whole[name])
			}
		}
	}
}

type unobserved struct{}

func (unobserved) Touched(int, []byte)                        {}
func (unobserved) Wake(int, []byte)                           {}
func (unobserved) TouchedAll(int)                             {}
func (unobserved) Event(int, settings.Events, string, []byte) {}

func newFullSpace() *keyspace.Keyspace {
	k := keyspace.New(settings.Defaults(), unobserved{}, rand.New(rand.NewPCG(1, 1)))
	for _, m := range []command.Module{strs.Module(), lists.Module(), hashes.Module(), sets.Module(), zsets.Module(), streams.Module()} {
		for _, valueType := range m.Types {
			k.AddType(valueType)
		}
	}
	return k
}

// contents returns each key's expiry and saved value, by its database and name.
func contents(k *keyspace.Keyspace) map[string]string {
	found := map[string]string{}
	add := func(label string, d *keyspace.DB) {
		for cursor, more := uint64(0), true; more; more = cursor != 0 {
			cursor = d.Scan(cursor, func(key []byte, v command.Value) {
				var w effect.Writer
				v.Save(&w)
				found[label+" "+string(key)] = fmt.Sprintf("%d %s", d.ExpiresAt(key), w.Run())
			})
		}
	}
	for number := range settings.Databases {
		add(fmt.Sprint(number), k.DB(number))
		add(fmt.Sprint("side ", number), k.Side(number))
	}
	return found
}
