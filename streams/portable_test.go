package streams_test

import (
	"bytes"
	"encoding/binary"
	"hash/crc64"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/contracts/format"
	"github.com/millrace-mq/millrace/internal/contracts/settings"
	"github.com/millrace-mq/millrace/internal/formats/resp"
	"github.com/millrace-mq/millrace/test/kit/commandfuzz"
	"github.com/millrace-mq/millrace/test/kit/enginetest"
)

// everyKindOfState gives the stream s all that Redis's layout lacks.
const everyKindOfState = `
	XADD s 1-0 k a
	XADD s 2-0 k a
	XADD s 3-0 k b
	XADD s 4-0 k deleted-secret
	XADD s 5-0 k c
	XADD s 6-0 k d
	XDEL s 4-0
	XGROUP CREATE s g 0
	XGROUP POLICY s g ACKWAIT 5000 MAXDELIVER 3 DEADLETTER dead ORDERBY k RATE 100 60000
	XREADGROUP GROUP g ann STREAMS s >
	XNACK s g FATAL IDS 1 3-0
	XDEL s 3-0
	XREDRIVE dead
	XNACK s g FAIL IDS 1 5-0 DELAY 2000
	XACK s g 6-0
	XADD s IDMP producer one * k e
	XCFGSET s MAXBYTES 100000 MAXAGE 8000 IDMP-DURATION 10
	XSCHEDULE ADD s later IN 3000 FIELDS k f
	XSCHEDULE ADD s tick CRON "@every 1h" FIELDS k g
`

func dumpOf(k *enginetest.Kit, key string) string { return string(k.Do("DUMP", key).Text) }

func requireReply(t *testing.T, got resp.Reply, want string) {
	t.Helper()
	if rendered := enginetest.Render(got); !strings.HasPrefix(rendered, want) {
		t.Fatalf("got %s, want %s", rendered, want)
	}
}

func TestAStreamMovesWithAllItsState(t *testing.T) {
	inBothTiers(t, func(t *testing.T, tier func(*settings.Values)) {
		from, to := enginetest.New(t, tier), enginetest.New(t)
		// The two agree on the time of day, and each has a steady clock that is hours from it.
		from.JumpWall(time.Hour)
		to.Advance(3 * time.Hour)
		to.JumpWall(-2 * time.Hour)
		from.Transcript(everyKindOfState)
		from.Snapshot()
		for _, key := range []string{"s", "dead"} {
			payload := dumpOf(from, key)
			if strings.Contains(payload, "deleted-secret") {
				t.Error("the payload holds a deleted entry's text")
			}
			requireReply(t, to.Do("RESTORE", key, "0", payload), "OK")
		}
		for second := range 13 {
			if got, want := to.Dump(), from.Dump(); got != want {
				t.Fatalf("after %d s:\n got %s\nwant %s", second, got, want)
			}
			for _, line := range []string{"XADD s IDMP producer one * k e", "XREADGROUP GROUP g bob STREAMS s >"} {
				requireReply(t, to.Do(strings.Fields(line)...), enginetest.Render(from.Do(strings.Fields(line)...)))
			}
			from.Advance(time.Second)
			to.Advance(time.Second)
		}
	})
}

// moveEveryKey is a script, so that no timer fires between the two payloads that it compares.
const moveEveryKey = `
	for _, key in ipairs(redis.call('KEYS', '*')) do
		local payload = redis.call('DUMP', key)
		redis.call('RESTORE', key, 0, payload, 'REPLACE')
		if redis.call('DUMP', key) ~= payload then
			return redis.error_reply('the payload of ' .. key .. ' has changed')
		end
	end
	return redis.status_reply('OK')`

// Whatever state commands lead to is accepted and restored exactly, takes further commands, and replays.
func TestAnyStreamMoves(t *testing.T) {
	inBothTiers(t, func(t *testing.T, tier func(*settings.Values)) {
		eachSeed(t, func(t *testing.T, random *rand.Rand) {
			k, recentIDs := enginetest.New(t, smallBlocks, tier), []string{"0"}
			k.JumpWall(time.Minute)
			for step := range 400 {
				if reply := k.Do(randomCommand(random, recentIDs)...); reply.Kind == resp.KindBulk {
					recentIDs = append(recentIDs[max(len(recentIDs)-8, 0):], string(reply.Text))
				}
				if step%10 == 0 {
					requireReply(t, k.Do("EVAL", moveEveryKey, "0"), "OK")
					k.Advance(time.Duration(random.IntN(30)) * time.Millisecond)
				}
			}
		})
	})
}

func TestRestoreAsksForTheRightsThatAPolicyNeeds(t *testing.T) {
	k := enginetest.New(t)
	k.Transcript(everyKindOfState)
	restoreAs := func(user rights) resp.Reply {
		c := k.Client("user")
		c.Session.User = user
		return c.Do("RESTORE", "mine", "0", dumpOf(k, "s"))
	}
	requireReply(t, restoreAs(rights{"mine": command.ReadsWrites}), "-NOPERM No permissions to access the 'dead' key")
	requireReply(t, restoreAs(rights{"mine": command.Writes, "dead": command.ReadsWrites}), "-NOPERM No permissions to access the 'mine' key")
	requireReply(t, k.Do("EXISTS", "mine"), "0")
	requireReply(t, restoreAs(rights{"mine": command.ReadsWrites, "dead": command.Writes}), "OK")
}

func TestRestoreLogsNothingThatAnOlderMemberCannotRead(t *testing.T) {
	old, upgraded := enginetest.NewAt(t, format.V1), enginetest.New(t)
	old.Transcript(everyKindOfState)
	requireReply(t, old.Do("RESTORE", "copy", "0", dumpOf(old, "s")), "OK")
	upgraded.Transcript(`
		XADD s 1-0 k v
		XCFGSET s IDMP-MAXBYTES 5000 => OK
	`)
	requireReply(t, old.Do("RESTORE", "newer", "0", dumpOf(upgraded, "s")), "-ERR this payload needs data format 2")
}

const checksumBytes = 8

// sealed adds Redis's checksum to the rest of a payload.
func sealed(body []byte) string {
	sum := ^crc64.Update(^uint64(0), crc64.MakeTable(0x95AC9329AC4BC9B5), body)
	return string(binary.LittleEndian.AppendUint64(bytes.Clone(body), sum))
}

func TestForgedOutlinesAreRefused(t *testing.T) {
	k := enginetest.New(t)
	k.Do("XADD", "s", "1-1", "f", "v")
	described, _, _ := strings.Cut(dumpOf(k, "s"), "MILLRACE")
	restore := func(versions, outline string) resp.Reply {
		body := described + "MILLRACE" + versions + string([]byte{byte(len(outline))}) + outline + "\x00\x00\x0A\x00"
		return k.Do("RESTORE", "forged", "0", sealed([]byte(body)), "REPLACE")
	}
	const (
		block   = "\x38\x00\x00\x01\x00\x00\x06" + "\x01\x01\x06\x01\x00\x00"
		end     = "\x39\x01\x01\x02\x01\x01"
		header  = "\x23\x01\x01\x00\x00\x02\x04\x00"
		sound   = block + end + header
		group   = "\x40\x01g\x00\x00\x00"
		waiting = "\x02\x00\x00\x00"
		// The first of two pending messages, and the ID of the second.
		pending  = "\x51\x00\x02" + "\x02\x02\x00\x00" + waiting + "\x02\x00"
		redriven = "\x4D\x00\x01\x01\x02\x01f\x01v"
		maxAge   = "\x24\x00\x7E\x00\x00"
	)
	requireReply(t, restore("\x01\x02", sound+maxAge+group+pending+"\x02\x00"+waiting+redriven), "OK")
	for name, outline := range map[string]string{
		"a block in a segment file":  "\x3A\x00\x00\x01\x00\x00\x01\x01\x02\x01\x00\x09\x00" + end + header,
		"an effect of the keyspace":  sound + "\x08",
		"no entries":                 header,
		"another entry":              "\x38\x00\x00\x01\x00\x00\x06\x01\x00\x06\x01\x00\x00" + header,
		"an entry above the last ID": block + end,
		"a tail that ends elsewhere": block + "\x39\x01\x01\x02\x02\x00" + header,
		"a negative MAXAGE":          sound + "\x24\x00\x01\x00\x00",
		"an age from before 1970":    sound + "\x26\x01\x00\x00\x01\x00",
		"two messages in one turn":   sound + group + pending + "\x00\x00" + waiting,
		"a copy that is not pending": sound + group + redriven,
		"cut short":                  sound + group[:2],
	} {
		if got := enginetest.Render(restore("\x01\x02", outline)); got != "-ERR Bad data format" {
			t.Errorf("%s: got %s", name, got)
		}
	}
	requireReply(t, restore("\x02\x02", sound), "-ERR the payload was made by a later release")
	requireReply(t, restore("\x01\x7F", sound+"\xFF"), "-ERR the payload was made by a later release")
	requireReply(t, restore("\x01\x7F", sound), "OK")
}

// FuzzPortableForm changes what follows a stream's description. Whatever RESTORE accepts must take any commands,
// come to rest, replay from the log, and move again.
func FuzzPortableForm(f *testing.F) {
	commandfuzz.CollectSeldom(f)
	source := enginetest.New(f, smallBlocks)
	source.Transcript(everyKindOfState)
	payload := dumpOf(source, "s")
	described, extension, _ := strings.Cut(payload[:len(payload)-checksumBytes], "MILLRACE")
	f.Add(uint16(0), []byte{}, uint64(0))
	f.Fuzz(func(t *testing.T, at uint16, patch []byte, seed uint64) {
		changed := []byte(extension)
		copy(changed[int(at)%len(changed):], patch)
		k := enginetest.New(t, smallBlocks)
		k.SkipReplay = k.Do("RESTORE", "s", "0", sealed(append([]byte(described+"MILLRACE"), changed...))).Kind == resp.KindError
		if k.SkipReplay {
			return
		}
		random := rand.New(rand.NewPCG(seed, 0))
		for range 20 {
			k.Do(randomCommand(random, []string{"1-0", "2-0", "3-0", "5-0"})...)
			k.Advance(400 * time.Millisecond)
		}
		if again := dumpOf(k, "s"); again != "" {
			requireReply(t, k.Do("RESTORE", "again", "0", again), "OK")
		}
	})
}
