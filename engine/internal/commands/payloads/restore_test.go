package payloads_test

import (
	"encoding/binary"
	"hash/crc64"
	"strconv"
	"strings"
	"testing"

	"github.com/millrace-mq/millrace/internal/contracts/settings"
	"github.com/millrace-mq/millrace/test/kit/enginetest"
)

// payload seals a serialized value with a version and Redis's checksum, and quotes it for a transcript.
func payload(value string, version uint16) string {
	data := binary.LittleEndian.AppendUint16([]byte(value), version)
	sum := ^crc64.Update(^uint64(0), crc64.MakeTable(0x95AC9329AC4BC9B5), data)
	quoted := `"`
	for _, c := range binary.LittleEndian.AppendUint64(data, sum) {
		quoted += `\x` + strconv.FormatUint(0x100|uint64(c), 16)[1:]
	}
	return quoted + `"`
}

var payloads = strings.NewReplacer(
	"$string", payload("\x00\x0212", 9),
	"$list", payload("\x01\x02\x01a\x01b", 12),
	"$newer", payload("\x00\x01v", 15),
	"$cut", payload("\x01\x02\x01a", 9),
	"$empty", payload("\x01\x00", 9),
	"$twiceInSet", payload("\x02\x02\x01a\x01a", 9),
	"$twiceInHash", payload("\x04\x02\x01f\x01a\x01f\x01b", 9),
	"$twiceInZSet", payload("\x03\x02\x01m\x011\x01m\x012", 9),
	"$fieldExpiry", payload("\x18\x01\x00\x00\x00\x00\x00\x00\x00\x01\x01\x01f\x01v", 12),
)

func TestRestoreExpiry(t *testing.T) {
	enginetest.Transcript(t, payloads.Replace(`
		DUMP k                                  => nil
		RESTORE k 0 $string                     => OK
		OBJECT ENCODING k                       => "int"
		PTTL k                                  => -1
		RESTORE k 1500 $list replace            => OK
		PTTL k                                  => 1500
		RESTORE k 0 $list REPLACE               => OK
		PTTL k                                  => -1
		RESTORE k 1700000000200 $string ABSTTL REPLACE => OK
		(restart)
		PTTL k                                  => 200
		(advance 201ms)
		RESTORE k 0 $list                       => OK
		LRANGE k 0 -1                           => ["a" "b"]
		RESTORE k 1 $list ABSTTL REPLACE        => OK
		EXISTS k                                => 0
	`))
}

func TestARefusedRestoreKeepsTheOldValue(t *testing.T) {
	enginetest.Transcript(t, payloads.Replace(`
		SET k old
		RESTORE k bad junk                      => -BUSYKEY Target key name already exists.
		RESTORE k 0 $list NOW                   => -ERR syntax error
		RESTORE k 0 $list IDLETIME              => -ERR syntax error
		RESTORE k 0 $list IDLETIME 1 FREQ 1     => -ERR syntax error
		RESTORE k 0 $list FREQ 1 IDLETIME 1     => -ERR syntax error
		RESTORE k 0 $list IDLETIME -1           => -ERR Invalid IDLETIME value, must be >= 0
		RESTORE k 0 $list FREQ 256              => -ERR Invalid FREQ value, must be >= 0 and <= 255
		RESTORE k 0 $list FREQ x                => -ERR value is not an integer or out of range
		RESTORE k -1 $list REPLACE              => -ERR Invalid TTL value, must be >= 0
		RESTORE k 9223372036854775807 $list REPLACE => -ERR invalid expire time in 'restore' command
		RESTORE k 0 junk REPLACE                => -ERR DUMP payload version or checksum are wrong
		RESTORE k 0 $newer REPLACE              => -ERR DUMP payload version or checksum are wrong
		RESTORE k 0 $cut REPLACE                => -ERR Bad data format
		RESTORE k 0 $empty REPLACE              => -ERR Bad data format
		RESTORE k 0 $twiceInSet REPLACE         => -ERR Bad data format
		RESTORE k 0 $twiceInHash REPLACE        => -ERR Bad data format
		RESTORE k 0 $twiceInZSet REPLACE        => -ERR Bad data format
		RESTORE k 0 $fieldExpiry REPLACE        => -ERR Millrace cannot hold a hash whose fields expire
		GET k                                   => "old"
	`))
}

func TestRestoreSetsUsage(t *testing.T) {
	k := enginetest.New(t)
	k.Transcript(payloads.Replace(`
		RESTORE idle 0 $list IDLETIME 1000      => OK
		OBJECT IDLETIME idle                    => 1000
		RESTORE other 0 $list FREQ 100          => OK
		OBJECT IDLETIME other                   => 0
	`))
	k.Settings.MaxMemoryPolicy = settings.AllKeysLFU
	k.Transcript(payloads.Replace(`
		RESTORE busy 5000 $string FREQ 100      => OK
		OBJECT FREQ busy                        => 100
	`))
}

func TestRestoreWakesAndNotifies(t *testing.T) {
	k := enginetest.New(t)
	k.Transcript(payloads.Replace(`
		a: BLPOP q 0                            => (blocked)
		RESTORE q 0 $list                       => OK
		a:                                      => ["q" "a"]
		b: SUBSCRIBE __keyspace@0__:q
	`))
	k.Settings.NotifyKeyspaceEvents = settings.EventsKeyspace | settings.EventsGeneric
	k.Transcript(payloads.Replace(`
		RESTORE q 0 $string REPLACE             => OK
		b:                                      => ["message" "__keyspace@0__:q" "restore"]
		RESTORE q 1 $string REPLACE ABSTTL      => OK
		b:                                      => ["message" "__keyspace@0__:q" "del"]
		RESTORE q 1 $string ABSTTL              => OK
		b:                                      => (nothing)
	`))
}

func TestEveryTypeRestoresFromItsDump(t *testing.T) {
	k := enginetest.New(t)
	k.Transcript(`
		SET flat v
		SETBIT bits 800000 1
		RPUSH list a 1 ""
		SADD set 3 1 2
		HSET hash f v g 2
		ZADD zset -inf a 0.1 b
		XADD stream 1-1 f v
		XADD stream 2-1 g w
		XGROUP CREATE stream workers 0
		XREADGROUP GROUP workers ann STREAMS stream >
		XDEL stream 1-1
	`)
	for key, read := range map[string]string{
		"flat": "GET flat", "bits": "GET bits", "list": "LRANGE list 0 -1", "set": "SMEMBERS set", "hash": "HGETALL hash",
		"zset": "ZRANGE zset 0 -1 WITHSCORES", "stream": "XINFO STREAM stream FULL",
	} {
		want, dumped := enginetest.Render(k.Do(strings.Fields(read)...)), k.Do("DUMP", key)
		k.Do("DEL", key)
		restored := enginetest.Render(k.Do("RESTORE", key, "0", string(dumped.Text)))
		if got := enginetest.Render(k.Do(strings.Fields(read)...)); got != want {
			t.Errorf("after RESTORE replied %s, %s gives\n%.500s\nwant\n%.500s", restored, read, got, want)
		}
	}
}
