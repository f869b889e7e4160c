package keys_test

import (
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/millrace-mq/millrace/internal/contracts/settings"
	"github.com/millrace-mq/millrace/test/kit/enginetest"
)

func TestPresence(t *testing.T) {
	enginetest.Transcript(t, `
		SET s v
		RPUSH l a
		TYPE s                => string
		TYPE l                => list
		TYPE none             => none
		EXISTS s s none l     => 3
		TOUCH s none          => 1
		DBSIZE                => 2
		DEL s s none          => 1
		UNLINK l              => 1
		RANDOMKEY             => nil
		SET "" v
		RANDOMKEY             => ""
		KEYS *                => [""]
	`)
}

func TestExpiry(t *testing.T) {
	enginetest.Transcript(t, `
		EXPIRE k 10           => 0
		TTL k                 => -2
		RPUSH k a
		PEXPIRETIME k         => -1
		PERSIST k             => 0
		EXPIRE k 10 XX        => 0
		EXPIRE k 10 GT        => 0
		EXPIRE k 10 LT        => 1
		EXPIRE k 20 NX        => 0
		EXPIRE k 10 GT        => 0
		EXPIRE k 10 LT        => 0
		PEXPIRE k 10500 xx gt => 1
		TTL k                 => 11
		EXPIRETIME k          => 1700000011
		(advance 1ms)
		TTL k                 => 10
		(restart)
		PEXPIRETIME k         => 1700000010500
		PERSIST k             => 1
		PTTL k                => -1
		EXPIREAT k 1700000001 => 1
		(advance 999ms)
		PTTL k                => 0
		(advance 1ms)
		EXISTS k              => 0
		SET k v
		PEXPIREAT k 9223372036854775807 => 1
		EXPIRETIME k          => 9223372036854776
		PEXPIREAT k 0         => 1
		DBSIZE                => 0
	`)
}

func TestExpiryErrors(t *testing.T) {
	enginetest.Transcript(t, `
		EXPIRE k x SOON                 => -ERR Unsupported option SOON
		EXPIRE k 1 NX XX                => -ERR NX and XX, GT or LT options at the same time are not compatible
		EXPIRE k 1 GT LT                => -ERR GT and LT options at the same time are not compatible
		EXPIRE k 1.5                    => -ERR value is not an integer or out of range
		EXPIRE k 9223372036854775       => -ERR invalid expire time in 'expire' command
		EXPIREAT k -9223372036854776    => -ERR invalid expire time in 'expireat' command
		PEXPIRE k 9223372036854775807   => -ERR invalid expire time in 'pexpire' command
	`)
}

func TestRename(t *testing.T) {
	enginetest.Transcript(t, `
		RENAME a a            => -ERR no such key
		RENAMENX a b          => -ERR no such key
		RPUSH a x y
		SET b v EX 5
		RENAME a a            => OK
		RENAMENX a a          => 0
		RENAMENX a b          => 0
		RENAME a b            => OK
		TTL b                 => -1
		EXPIRE b 7
		w: BLPOP c 0          => (blocked)
		RENAMENX b c          => 1
		w:                    => ["c" "x"]
		TTL c                 => 7
		KEYS *                => ["c"]
	`)
}

func TestCopyAndMove(t *testing.T) {
	enginetest.Transcript(t, `
		COPY a b              => 0
		COPY a a              => -ERR source and destination objects are the same
		COPY a b DB           => -ERR syntax error
		COPY a b DB 16        => -ERR DB index is out of range
		MOVE a 0              => -ERR source and destination objects are the same
		MOVE a x              => -ERR value is not an integer or out of range
		MOVE a 1              => 0
		RPUSH a x
		EXPIRE a 9
		COPY a b              => 1
		RPUSH a y
		COPY a b              => 0
		LRANGE b 0 -1         => ["x"]
		COPY a b REPLACE      => 1
		LLEN b                => 2
		COPY a a DB 1         => 1
		MOVE a 1              => 0
		MOVE b 1              => 1
		KEYS *                => ["a"]
		SELECT 1              => OK
		TTL a                 => 9
		TTL b                 => 9
	`)
}

func TestDatabases(t *testing.T) {
	enginetest.Transcript(t, `
		SELECT 16             => -ERR DB index is out of range
		SELECT -1             => -ERR DB index is out of range
		SWAPDB x 99           => -ERR invalid first DB index
		SWAPDB 99 x           => -ERR invalid second DB index
		SWAPDB 0 16           => -ERR DB index is out of range
		FLUSHDB SOON          => -ERR syntax error
		FLUSHALL SYNC ASYNC   => -ERR syntax error
		w: BLPOP q 0          => (blocked)
		MULTI
		SELECT 15
		RPUSH q x y
		EXEC                  => [OK 2]
		w:                    => (nothing)
		SWAPDB 0 15           => OK
		w:                    => ["q" "x"]
		SET k v
		FLUSHDB ASYNC         => OK
		DBSIZE                => 0
		w: DBSIZE             => 1
		FLUSHALL              => OK
		w: DBSIZE             => 0
	`)
}

func TestNotificationsNameTheKeysOwnDatabase(t *testing.T) {
	k := enginetest.New(t)
	k.Settings.NotifyKeyspaceEvents = settings.EventsKeyevent | settings.EventsGeneric
	k.Transcript(`
		s: PSUBSCRIBE *
		SET a v
		EXPIRE a 5
		s:                    => [..."__keyevent@0__:expire" "a"]
		PERSIST a
		s:                    => [..."__keyevent@0__:persist" "a"]
		RENAME a b
		s:                    => [..."__keyevent@0__:rename_from" "a"]
		s:                    => [..."__keyevent@0__:rename_to" "b"]
		COPY b c DB 2
		s:                    => [..."__keyevent@2__:copy_to" "c"]
		MOVE b 2
		s:                    => [..."__keyevent@0__:move_from" "b"]
		s:                    => [..."__keyevent@2__:move_to" "b"]
		SELECT 2
		EXPIRE b 0
		s:                    => [..."__keyevent@2__:del" "b"]
		DEL b c
		s:                    => [..."__keyevent@2__:del" "c"]
		s:                    => (nothing)
	`)
}

func TestScan(t *testing.T) {
	k := enginetest.New(t)
	for i := range 200 {
		k.Do("RPUSH", "list"+strconv.Itoa(i), "x")
		k.Do("SET", "string"+strconv.Itoa(i), "x")
	}
	for options, want := range map[string]int{"": 400, "TYPE LIST": 200, "MATCH *7 COUNT 3": 40, "MATCH l* TYPE string": 0, "TYPE other": 0} {
		var found []string
		for cursor, more := "0", true; more; more = cursor != "0" {
			page := k.Do(append([]string{"SCAN", cursor}, strings.Fields(options)...)...)
			cursor = string(page.Items[0].Text)
			for _, key := range page.Items[1].Items {
				found = append(found, string(key.Text))
			}
			if n := len(page.Items[1].Items); n > 40 {
				t.Errorf("SCAN %s: a page of %d keys", options, n)
			}
		}
		slices.Sort(found)
		if len(found) != want || len(slices.Compact(found)) != want {
			t.Errorf("SCAN %s: found %d keys, want %d different ones", options, len(found), want)
		}
	}
	k.Transcript(`
		KEYS l*199            => ["list199"]
		SCAN x                => -ERR invalid cursor
		SCAN 0 NOVALUES       => -ERR NOVALUES option can only be used in HSCAN
		SCAN 0 TYPE           => -ERR syntax error
	`)
}

func TestObject(t *testing.T) {
	k := enginetest.New(t)
	k.Transcript(`
		OBJECT ENCODING k     => nil
		SET k 12
		OBJECT ENCODING k     => "int"
		OBJECT REFCOUNT k     => 1
		OBJECT FREQ k         => -ERR An LFU maxmemory policy is not selected...
		(advance 5s)
		EXISTS k
		TYPE k
		TTL k
		OBJECT IDLETIME k     => 5
		TOUCH k
		OBJECT IDLETIME k     => 0
	`)
	k.Settings.MaxMemoryPolicy = settings.AllKeysLFU
	k.Transcript(`
		SET n v
		GET n
		OBJECT FREQ n         => 6
		OBJECT IDLETIME n     => -ERR An LFU maxmemory policy is selected...
	`)
}
