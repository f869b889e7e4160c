package commandfuzz

import "strings"

var (
	smallNumbers = strings.Fields("1 0 2 3 -1 10 1000 -2")
	edges        = append(strings.Fields(`0 -1 -0 63 64 65 255 256 65536 1048575 8388607 2147483647 2147483648 -2147483649 4294967295 4294967296
		9007199254740993 9223372036854775 4611686018427387904 -4611686018427387903 9223372036854775806 9223372036854775807
		-9223372036854775807 -9223372036854775808 18446744073709551615 18446744073709551616 0.5 0.0001 1e308 -1e308 5e-324 1e4932 0x1p3 inf -inf nan
		( (1 [ - + * $ > ~ = #1 #9223372036854775807 0-0 1-* (0-0 18446744073709551615-* 18446744073709551615-18446744073709551615
		(18446744073709551615-18446744073709551615 1700000000001 [^ \ *->`), "", "\x00", "a\r\nb", "a b", strings.Repeat("x", 65), strings.Repeat("long", 2500))
)

// likelyValues names the keys and members that Data makes.
func likelyValues() map[string][]string {
	values := map[string][]string{
		"script": {
			"return 1", "return {KEYS, ARGV}", "return redis.call('get', KEYS[1])", "return redis.pcall('lpush', KEYS[1], ARGV[1])",
			"return cjson.decode(ARGV[1])", "return redis.error_reply(ARGV[1])", "#!lua flags=no-writes\nreturn redis.call('del', KEYS[1])",
		},
		"expression": {"* * * * *", "@every 1s", "0 0 30 2 *", "@daily"},
	}
	for _, row := range [][2]string{
		{"key, destination, newkey", "string text list long hash wide set integers crowd zset ranking stream managed dead none"},
		{"string key, bitmap key, key1, key2", "string text none"},
		{"list key, list source, list destination, backup", "list long none backup"},
		{"hash key", "hash wide none"},
		{"set key, set source, set destination", "set integers crowd none"},
		{"sorted-set key, sorted-set source", "zset ranking none set"},
		{"stream key, DEADLETTER", "stream managed dead none"},
		{"xredrive key", "dead stream"},
		{"source, sort key, sort_ro key", "list long set zset stream managed hash string"},
		{"member, element, pivot, field, value, message, channel, shardchannel, name, ORDERBY", "a b 1 2 c 1.5 f"},
		{"group", "g h"},
		{"consumer, producer", "c d"},
		{"stream id, stream start, stream end, last-id, MINID", "1 2 3 4 0 9 1-1 - + > $"},
		{"xreadgroup id", "> > 0 2"},
		{"min, max, sorted-set start, sorted-set stop", "0 -1 2 -inf +inf (1 - + [a (c"},
		{"score, weight, increment", "1 0 -1 2.5 inf -inf"},
		{"pattern", "* a s* [a-c] *->f # nosort"},
		{"bitmap type", "u8 i64 u63 i1"},
		{"scan type", "string list stream"},
		{"unix-seconds", "1700000001 1 1800000000"},
		{"unix-ms, unix-milliseconds", "1700000000500 1 1800000000000"},
		{"zone", "UTC Europe/Berlin Pacific/Apia"},
		{"sha1", "e0e1f9fabfc9d4800c877a703b823ac0578ff8db"},
		{"command, command|docs name, command|info name, category", "get set eval sort xread xgroup zunion read"},
		{"arg", "1 a list STREAMS STORE 2"},
		{"event", "command"},
	} {
		for name := range strings.SplitSeq(row[0], ", ") {
			values[name] = strings.Fields(row[1])
		}
	}
	return values
}

// Data is a transcript that makes keys of every type, packed and not, and streams with every kind of state.
var Data = `
	MSET string 10 text "some text"
	PEXPIRE text 1500
	RPUSH list a b c 1 2
	RPUSH long ` + strings.Repeat("a b 1 ", 50) + `
	LLEASE backup list 500
	LMOVE list backup LEFT LEFT
	HSET hash f 1 a v
	HSET wide f 1.5 a ` + strings.Repeat("x", 65) + `
	SADD set a b 1
	SADD integers 1 2 70000
	SADD crowd a 1 ` + strings.Repeat("x", 65) + `
	ZADD zset 1 a 2 b inf c
	ZADD ranking 0 a 0 b 0 ` + strings.Repeat("x", 65) + `
	XADD stream 1 f a
	XADD stream 2 f b
	XADD stream 3 f a
	XGROUP CREATE stream g 0
	XREADGROUP GROUP g c COUNT 2 STREAMS stream >
	COPY stream managed
	XGROUP POLICY managed g ACKWAIT 300 MAXDELIVER 2 DEADLETTER dead BACKOFF 10 100 ORDERBY f
	XNACK managed g FATAL IDS 1 2
	XADD managed IDMP c 1 * f b
	XSCHEDULE ADD managed a IN 700 FIELDS f a
	SCRIPT LOAD "return 1"
`
