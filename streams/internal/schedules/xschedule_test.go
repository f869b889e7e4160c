package schedules_test

import (
	"strconv"
	"testing"
	"time"

	"github.com/millrace-mq/millrace/test/kit/enginetest"
)

// The clock starts at 1700000000000, which is 2023-11-14 22:13:20 UTC.

func TestOneOffs(t *testing.T) {
	enginetest.Transcript(t, `
		XSCHEDULE ADD s z IN 100 FIELDS n 1                => "z"
		XSCHEDULE ADD s a AT 1700000000100 FIELDS n 2      => "a"
		XSCHEDULE ADD s gone IN 10 FIELDS n 0
		XSCHEDULE ADD s moved IN 10 FIELDS n 0
		XSCHEDULE ADD s moved IN 200 FIELDS n 3 "" ""      => "moved"
		XSCHEDULE ADD s * IN 300 FIELDS n 4                => "...-...-4...-...-..."
		XSCHEDULE DEL s gone                               => 1
		XSCHEDULE DEL s gone                               => 0
		XSCHEDULE LIST s OFFSET 1 COUNT 1                  => [["name" "a" "due" 1700000000100 "cron" nil "tz" nil "fields" ["n" "2"] "fault" nil]]
		XSCHEDULE LIST s OFFSET 4                          => []
		(snapshot)
		(restart)
		(advance 99ms)
		XLEN s                                             => 0
		(advance 1ms)
		(restart)
		XRANGE s - +                                       => [["1700000000100-0" ["n" "1"]] ["1700000000100-1" ["n" "2"]]]
		a: XREAD BLOCK 0 STREAMS s $                       => (blocked)
		(advance 100ms)
		a:                                                 => [["s" [["1700000000200-0" ["n" "3" "" ""]]]]]
		(advance 1h)
		XLEN s                                             => 4
		XSCHEDULE LIST s                                   => []
		XSCHEDULE ADD s past AT 0 FIELDS n 5
		(advance 1ms)
		XLEN s                                             => 5
	`)
}

func TestCronAcrossClockJumps(t *testing.T) {
	k := enginetest.New(t)
	k.Transcript(`
		XSCHEDULE ADD s c CRON "0 * * * *" TZ Asia/Kolkata FIELDS n 1
		XSCHEDULE ADD s i CRON "@every 24h" FIELDS n 2
		XSCHEDULE LIST s COUNT 1  => [["name" "c" "due" 1700001000000 "cron" "0 * * * *" "tz" "Asia/Kolkata" "fields" ["n" "1"] "fault" nil]]
		(advance 1000s)
		XLEN s                    => 1
	`)
	k.JumpWall(-30 * time.Minute)
	k.Transcript(`
		XSCHEDULE ADD s c CRON "0 * * * *" TZ Asia/Kolkata FIELDS n changed
		(restart)
		(advance 89m)
		XLEN s                    => 1
		(advance 1m)
		XREVRANGE s + - COUNT 1   => [["1700004600000-0" ["n" "changed"]]]
	`)
	k.JumpWall(100 * time.Hour)
	k.Transcript(`
		(advance 1s)
		(restart)
		XLEN s                    => 3
		XSCHEDULE LIST s          => [["name" "c" "due" 1700368200000 ...] ["name" "i" "due" 1700444600000 ...]]
	`)
}

func TestSchedulesFollowTheirKey(t *testing.T) {
	enginetest.Transcript(t, `
		XSCHEDULE ADD s a IN 10 FIELDS n 1
		XSCHEDULE ADD s b IN 10 FIELDS n 2
		COPY s copied
		COPY s deleted
		COPY s expired
		RENAME s renamed
		DEL deleted
		PEXPIRE expired 5
		XSCHEDULE DEL copied a      => 1
		(advance 10ms)
		XLEN renamed                => 2
		XLEN copied                 => 1
		EXISTS s deleted expired    => 0
	`)
}

func TestInTransactionsAndScripts(t *testing.T) {
	enginetest.Transcript(t, `
		MULTI
		XSCHEDULE ADD s a IN 0 FIELDS n 1
		XSCHEDULE DEL s a
		EXEC            => ["a" 1]
		EVAL "return redis.call('XSCHEDULE', 'ADD', KEYS[1], 'b', 'IN', 5, 'FIELDS', 'n', 2)" 1 s => "b"
		(advance 5ms)
		XRANGE s - +    => [["1700000000005-0" ["n" "2"]]]
	`)
}

func TestRefusedEntriesWaitInOrder(t *testing.T) {
	enginetest.Transcript(t, `
		XSCHEDULE ADD s a IN 1 FIELDS n 1
		XSCHEDULE ADD s b IN 2 FIELDS n 2
		XSETID s 18446744073709551615-18446744073709551615
		(advance 1s)
		XSCHEDULE LIST s COUNT 1    => [["name" "a" ... "fault" "ERR The stream has exhausted..."]]
		XSETID s 1-0
		(advance 100ms)
		XRANGE s - +                => [["..." ["n" "1"]] ["..." ["n" "2"]]]
	`)
}

func TestRetention(t *testing.T) {
	enginetest.Transcript(t, `
		XGROUP CREATE s g 0 MKSTREAM
		XSCHEDULE ADD s large IN 1 FIELDS n 12345
		XCFGSET s MAXBYTES 3
		XSCHEDULE ADD s larger IN 1 FIELDS n 123456   => -FULL the entry has 7 bytes...
		XSCHEDULE ADD s a IN 2 FIELDS n 1
		XSCHEDULE ADD s b IN 3 FIELDS n 2
		(advance 1s)
		(restart)
		XSCHEDULE LIST s      => [["name" "b" ... "FULL the stream is at ..."] ["name" "large" ... "FULL the entry has 6 bytes..."]]
		XREADGROUP GROUP g c NOACK STREAMS s >        => [["s" [["1700000000002-0" ["n" "1"]]]]]
		(advance 100ms)
		XRANGE s - +                                  => [["1700000001100-0" ["n" "2"]]]
		XCFGSET s MAXBYTES 0
		(advance 1m)
		XREVRANGE s + - COUNT 1                       => [["..." ["n" "12345"]]]
	`)
}

func TestBadArgumentsAreNamedAndChangeNothing(t *testing.T) {
	enginetest.Transcript(t, `
		XSCHEDULE ADD s a IN -1 FIELDS f v                           => -ERR IN must be ...
		XSCHEDULE ADD s a IN 9223372036854775807 FIELDS f v          => -ERR IN must be ...
		XSCHEDULE ADD s a AT noon FIELDS f v                         => -ERR AT must be ...
		XSCHEDULE ADD s a ON 1 FIELDS f v                            => -ERR expected IN, AT or CRON, not 'ON'
		XSCHEDULE ADD s "" IN 1 FIELDS f v                           => -ERR the name of a schedule ...
		XSCHEDULE ADD s a IN 1 TZ UTC FIELDS f v                     => -ERR TZ goes only with CRON
		XSCHEDULE ADD s a IN 1 f v g                                 => -ERR expected FIELDS, not 'f'
		XSCHEDULE ADD s a IN 1 FIELDS f v g                          => -ERR FIELDS needs ...
		XSCHEDULE ADD s a CRON @daily TZ UTC FIELDS                  => -ERR FIELDS needs ...
		XSCHEDULE ADD s a CRON "61 * * * *" FIELDS f v               => -ERR invalid CRON expression '61 * * * *': ...
		XSCHEDULE ADD s a CRON "" FIELDS f v                         => -ERR invalid CRON expression '': ...
		XSCHEDULE ADD s a CRON "0 0 30 2 *" FIELDS f v               => -ERR invalid CRON expression ...: it never comes due
		XSCHEDULE ADD s a CRON @manual FIELDS f v                    => -ERR invalid CRON expression ...
		XSCHEDULE ADD s a CRON "@every 0s" FIELDS f v                => -ERR invalid CRON expression ...
		XSCHEDULE ADD s a CRON "TZ=UTC 0 0 * * *" FIELDS f v         => -ERR ...: give the zone with the TZ option
		XSCHEDULE ADD s a CRON @daily TZ Mars/Olympus FIELDS f v     => -ERR unknown TZ 'Mars/Olympus'...
		XSCHEDULE ADD s a CRON @daily TZ Local FIELDS f v            => -ERR unknown TZ 'Local'...
		XSCHEDULE ADD s a CRON @daily TZ localtime FIELDS f v        => -ERR unknown TZ 'localtime'...
		XSCHEDULE LIST s COUNT -1                                    => -ERR COUNT must be ...
		XSCHEDULE LIST s OFFSET                                      => -ERR expected OFFSET n or COUNT n, not 'OFFSET'
		XSCHEDULE LIST s                                             => []
		XSCHEDULE DEL s a                                            => 0
		EXISTS s                                                     => 0
		SET s text
		XSCHEDULE ADD s a IN 1 FIELDS f v                            => -WRONGTYPE ...
		XSCHEDULE DEL s a                                            => -WRONGTYPE ...
		XSCHEDULE LIST s                                             => -WRONGTYPE ...
	`)
}

func TestEachFiresOnceAndInOrderThroughSnapshotsAndCrashes(t *testing.T) {
	const perMilli, millis = 150, 12 // more than a slice at a time
	k := enginetest.New(t)
	for i := range perMilli * millis {
		k.Do("XSCHEDULE", "ADD", "s", "*", "IN", strconv.Itoa(1+i/perMilli), "FIELDS", "n", strconv.Itoa(i))
	}
	for range millis / 3 {
		k.StartSnapshot()
		k.Advance(2 * time.Millisecond)
		k.Restart()
		k.Snapshot()
		k.Advance(time.Millisecond)
	}
	entries := k.Do("XRANGE", "s", "-", "+").Items
	for i, entry := range entries {
		if n := string(entry.Items[1].Items[1].Text); n != strconv.Itoa(i) {
			t.Fatalf("entry %d is from schedule %s", i, n)
		}
	}
	if len(entries) != perMilli*millis {
		t.Errorf("%d entries were appended", len(entries))
	}
}

func TestOnlyRepeatingSchedulesWaitForMemory(t *testing.T) {
	k := enginetest.New(t)
	k.Transcript(`
		XSCHEDULE ADD s tick CRON "@every 1s" FIELDS a 1
		XSCHEDULE ADD s once IN 5000 FIELDS a 2
	`)
	k.Settings.MaxMemory = 1
	k.Transcript(`
		(advance 10s)
		XRANGE s - +       => [["1700000005000-0" ["a" "2"]]]
		XSCHEDULE LIST s   => [["name" "tick" ... "fault" "OOM ..."]]
	`)
	k.Settings.MaxMemory = 0
	k.Transcript(`
		(advance 51s)
		XLEN s             => 2
	`)
}
