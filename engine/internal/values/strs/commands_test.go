package strs_test

import (
	"strings"
	"testing"

	"github.com/millrace-mq/millrace/engine/internal/values/strs"
	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/test/kit/enginetest"
)

func TestSetOptions(t *testing.T) {
	enginetest.Transcript(t, `
		SET k a XX                      => nil
		SET k a nx                      => OK
		SET k b NX                      => nil
		SET k b NX GET                  => "a"
		SET k b XX GET PX 1500          => "a"
		SET k c KEEPTTL                 => OK
		PTTL k                          => 1500
		SET k d                         => OK
		PTTL k                          => -1
		SET k e EX 1 EX 2               => OK
		PTTL k                          => 2000
		SET k f EXAT 1700000003         => OK
		(restart)
		PTTL k                          => 3000
		SET k g PXAT 1 GET              => "f"
		GET k                           => nil
		SET k v NX XX                   => -ERR syntax error
		SET k v EX 1 PX 1               => -ERR syntax error
		SET k v EX 1 KEEPTTL            => -ERR syntax error
		SET k v PERSIST                 => -ERR syntax error
		SET k v EX                      => -ERR syntax error
		SET k v EX soon                 => -ERR value is not an integer or out of range
		SET k v EX 0                    => -ERR invalid expire time in 'set' command
		SET k v PX 9223372036854775807  => -ERR invalid expire time in 'set' command
		SETEX k 9223372036854776 v      => -ERR invalid expire time in 'setex' command
		RPUSH l a
		SET l v GET                     => -WRONGTYPE ...
		SET l v NX                      => nil
		SET l v XX                      => OK
	`)
}

func TestOtherWaysToSetAndGet(t *testing.T) {
	enginetest.Transcript(t, `
		SETNX a 1             => 1
		SETNX a 2             => 0
		MSETNX b 2 a 3        => 0
		MSETNX b 2 c ""       => 1
		MSET a 4 d            => -ERR wrong number of arguments for 'mset' command
		MSET a 4 a 5          => OK
		RPUSH l x
		MGET a b c l none     => ["5" "2" "" nil nil]
		STRLEN none           => 0
		STRLEN l              => -WRONGTYPE ...
		GETSET l v            => -WRONGTYPE ...
		GETDEL l              => -WRONGTYPE ...
		SETEX e 5 v           => OK
		PTTL e                => 5000
		GETSET e w            => "v"
		PTTL e                => -1
		PSETEX e 5 v          => OK
		GETEX e               => "v"
		PTTL e                => 5
		GETEX e EX 7          => "v"
		PTTL e                => 7000
		GETEX e PERSIST       => "v"
		PTTL e                => -1
		GETEX e PX -1         => -ERR invalid expire time in 'getex' command
		GETEX e NX            => -ERR syntax error
		GETEX e PXAT 1        => "v"
		GETEX e PX 5          => nil
		GETDEL a              => "5"
		EXISTS a e            => 0
	`)
}

func TestCounters(t *testing.T) {
	enginetest.Transcript(t, `
		INCR n                          => 1
		PEXPIRE n 100
		DECRBY n 11                     => -10
		DECR n                          => -11
		INCRBY n -9223372036854775797   => -9223372036854775808
		DECR n                          => -ERR increment or decrement would overflow
		DECRBY n -9223372036854775808   => -ERR decrement would overflow
		PTTL n                          => 100
		SET n 9223372036854775807
		INCR n                          => -ERR increment or decrement would overflow
		SET n " 1"
		INCR n                          => -ERR value is not an integer or out of range
		INCRBYFLOAT n 1                 => -ERR value is not a valid float
		INCRBYFLOAT f 10.5              => "10.5"
		INCRBYFLOAT f 0.1               => "10.6"
		INCRBYFLOAT f 5.0e3             => "5010.60000000000000009"
		INCRBYFLOAT f inf               => -ERR increment would produce NaN or Infinity
		RPUSH l x
		INCR l                          => -WRONGTYPE ...
	`)
}

func TestRanges(t *testing.T) {
	enginetest.Transcript(t, `
		APPEND e ""              => 0
		SETRANGE none 9 ""       => 0
		EXISTS e none            => 1
		APPEND s mill            => 4
		APPEND s race            => 8
		GETRANGE s -4 -1         => "race"
		SUBSTR s 0 -100          => "m"
		GETRANGE s -50 -100      => ""
		GETRANGE s 8 100         => ""
		GETRANGE none 0 -1       => ""
		SETRANGE s 9 !           => 10
		GET s                    => "millrace\x00!"
		SETRANGE s -1 x          => -ERR offset is out of range
		SETRANGE s 536870912 x   => -ERR string exceeds maximum allowed size (proto-max-bulk-len)
		SETRANGE s 9223372036854775807 x => -ERR string exceeds ...
	`)
}

func TestLargeStringsChangeInPlace(t *testing.T) {
	k := enginetest.New(t)
	k.Transcript(`
		SET s head PX 5000
		SETRANGE s 1100000 tail       => 1100004
		PTTL s                        => 5000
		COPY s twin                   => 1
		SETRANGE s 8190 seam          => 1100004
		(snapshot)
		APPEND s !                    => 1100005
		(restart)
		GETRANGE s 0 4                => "head\x00"
		GETRANGE s 8189 8194          => "\x00seam\x00"
		GETRANGE s -6 -1              => "\x00tail!"
		GETRANGE twin 8190 8191       => "\x00\x00"
		INCR s                        => -ERR value is not an integer or out of range
		INCRBYFLOAT s 1               => -ERR value is not a valid float
	`)
	if used := k.Do("MEMORY", "USAGE", "s").Int; used < 1 || used > 64<<10 {
		t.Errorf("a string of nearly all zeros takes %d bytes", used)
	}
	k.Do("SET", "f", strings.Repeat("0", 300))
	k.Transcript(`
		APPEND f 1         => 301
		INCRBYFLOAT f 0.5  => "1.5"
	`)
}

func TestLCS(t *testing.T) {
	enginetest.Transcript(t, `
		MSET a "the mill race" b "millstone rack"
		LCS a b                                   => "mill rac"
		LCS a b LEN                               => 8
		LCS a b IDX                               => ["matches" [[[8 11] [9 12]] [[4 7] [0 3]]] "len" 8]
		LCS a b IDX MINMATCHLEN 5                 => ["matches" [] "len" 8]
		LCS a a IDX WITHMATCHLEN                  => ["matches" [[[0 12] [0 12] 13]] "len" 13]
		LCS a none                                => ""
		LCS a b IDX LEN                           => -ERR If you want both ...
		LCS a b MINMATCHLEN                       => -ERR syntax error
		RPUSH l x
		LCS a l                                   => -ERR The specified keys must contain string values
		SETRANGE a 20000 x
		LCS a a                                   => -ERR Insufficient memory...
	`)
}

func TestBits(t *testing.T) {
	enginetest.Transcript(t, `
		SETBIT b 9 0              => 0
		STRLEN b                  => 2
		SETBIT b 9 1              => 0
		SETBIT b 1 1              => 0
		GET b                     => "@@"
		GETBIT b 9                => 1
		GETBIT b 900              => 0
		SETBIT b 4294967296 1     => -ERR bit offset is not an integer or out of range
		SETBIT b 0 2              => -ERR bit is not an integer or out of range
		BITCOUNT b                => 2
		BITCOUNT b -1 -1          => 1
		BITCOUNT b 2 8 BIT        => 0
		BITCOUNT b 1              => -ERR syntax error
		BITCOUNT none 0 1 WORD    => -ERR syntax error
		BITPOS b 1 1              => 9
		BITPOS b 1 2 8 BIT        => -1
		BITPOS b 2                => -ERR The bit argument must be 1 or 0.
		BITPOS none 0             => 0
		BITPOS none 1             => -1
		SET ones "\xff"
		BITPOS ones 0             => 8
		BITPOS ones 0 0 -1        => -1
		BITPOS ones 0 1           => -1
		BITOP AND r b ones        => 2
		GET r                     => "@\x00"
		BITOP OR r b ones none    => 2
		GET r                     => "\xff@"
		BITOP XOR r r b           => 2
		BITOP NOT r r             => 2
		GET r                     => "@\xff"
		BITOP NOT r b b           => -ERR BITOP NOT must be called with a single source key.
		BITOP OR r none           => 0
		EXISTS r                  => 0
	`)
}

func TestBitfield(t *testing.T) {
	enginetest.Transcript(t, `
		BITFIELD f GET u8 0                                          => [0]
		EXISTS f                                                     => 0
		BITFIELD f SET u8 #1 200 GET i8 8 INCRBY u8 8 100            => [0 -56 44]
		BITFIELD f OVERFLOW SAT INCRBY u8 8 -99 INCRBY i8 8 999      => [0 127]
		BITFIELD f OVERFLOW SAT SET u8 8 -1 GET u8 8                 => [127 255]
		BITFIELD f OVERFLOW FAIL INCRBY u8 8 1 SET i4 100 8          => [nil nil]
		STRLEN f                                                     => 13
		BITFIELD f SET i64 3 9223372036854775807 INCRBY i64 3 1      => [... -9223372036854775808]
		BITFIELD f OVERFLOW SAT INCRBY i64 3 -1                      => [-9223372036854775808]
		BITFIELD f SET u16 65530 513 GET u16 65530                   => [0 513]
		BITFIELD_RO f GET u1 3                                       => [1]
		BITFIELD_RO f SET u1 3 0                                     => -ERR BITFIELD_RO only supports the GET subcommand
		BITFIELD f SET u1 3 0 GET u64 0                              => -ERR Invalid bitfield type...
		BITFIELD f GET "" 0                                          => -ERR Invalid bitfield type...
		BITFIELD f GET i64 #144115188075855872                       => -ERR bit offset is not an integer or out of range
		BITFIELD f OVERFLOW UP                                       => -ERR Invalid OVERFLOW type specified
		BITFIELD f INCRBY u8 0                                       => -ERR syntax error
		GETBIT f 3                                                   => 1
	`)
}

func TestAccessFollowsTheArguments(t *testing.T) {
	table := command.NewTable(strs.Module(), strs.BitmapModule())
	for line, want := range map[string]command.Access{
		"set k get":                      command.Writes,
		"set k v nx GET":                 command.ReadsWrites,
		"bitfield set get u8 0":          command.Reads,
		"bitfield k get u8 0 SET u8 0 1": command.ReadsWrites,
		"bitfield k incrby u8 0 1":       command.ReadsWrites,
	} {
		var args [][]byte
		for word := range strings.FieldsSeq(line) {
			args = append(args, []byte(word))
		}
		var got command.Access
		table.Named(args[0]).EachKey(args, func(_ []byte, access command.Access) bool {
			got |= access
			return true
		})
		if got != want {
			t.Errorf("%s needs access %d, not %d", line, got, want)
		}
	}
}
