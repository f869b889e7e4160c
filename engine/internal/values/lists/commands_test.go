package lists_test

import (
	"strings"
	"testing"

	"github.com/millrace-mq/millrace/test/kit/enginetest"
)

func TestPushAndPop(t *testing.T) {
	enginetest.Transcript(t, `
		LPUSHX q a                    => 0
		RPUSHX q a                    => 0
		LPUSH q c b                   => 2
		RPUSH q d e                   => 4
		LPUSHX q a                    => 5
		RPUSHX q f g                  => 7
		LPOP q                        => "a"
		RPOP q 2                      => ["g" "f"]
		LPOP q 0                      => []
		LPOP q -1                     => -ERR value is out of range, must be positive
		LPOP q 1 1                    => -ERR wrong number of arguments for 'lpop' command
		LMPOP 2 none q RIGHT          => ["q" ["e"]]
		LMPOP 1 q LEFT COUNT 9        => ["q" ["b" "c" "d"]]
		EXISTS q                      => 0
		RPOP q                        => nil
		LMPOP 1 q LEFT                => nil
		LMPOP 0 q LEFT                => -ERR numkeys should be greater than 0
		LMPOP 2 q LEFT                => -ERR syntax error
		LMPOP 1 q LEFT COUNT 0        => -ERR count should be greater than 0
	`)
}

func TestReading(t *testing.T) {
	enginetest.Transcript(t, `
		RPUSH q a b a c a
		LLEN q                       => 5
		LLEN none                    => 0
		LINDEX q -2                  => "c"
		LINDEX q 5                   => nil
		LRANGE q -100 1              => ["a" "b"]
		LRANGE q 3 100               => ["c" "a"]
		LRANGE q 3 2                 => []
		LPOS q c                     => 3
		LPOS q z                     => nil
		LPOS q a RANK -2             => 2
		LPOS q a RANK 2 COUNT 0      => [2 4]
		LPOS q a COUNT 0 MAXLEN 3    => [0 2]
		LPOS none a COUNT 1          => []
		LPOS q a RANK 0              => -ERR RANK can't be zero...
		LPOS q a COUNT -1            => -ERR COUNT can't be negative
		LPOS q a MAXLEN -1           => -ERR MAXLEN can't be negative
	`)
}

func TestEditing(t *testing.T) {
	enginetest.Transcript(t, `
		RPUSH q a b a c a
		LINSERT q AFTER a x        => 6
		LINSERT q BEFORE a y       => 7
		LINSERT q BEFORE z y       => -1
		LINSERT none BEFORE a y    => 0
		LINSERT q NEAR a y         => -ERR syntax error
		LSET q -2 C                => OK
		LSET q 7 x                 => -ERR index out of range
		LSET none 0 x              => -ERR no such key
		LREM q -2 a                => 2
		(restart)
		LRANGE q 0 -1              => ["y" "a" "x" "b" "C"]
		LTRIM q 1 -3               => OK
		LREM q 0 x                 => 1
		LRANGE q 0 -1              => ["a"]
		LREM q 1 a                 => 1
		RPUSH r a
		LTRIM r 1 0                => OK
		EXISTS q r                 => 0
	`)
}

func TestMoving(t *testing.T) {
	enginetest.Transcript(t, `
		RPUSH q a b c
		RPOPLPUSH q q              => "c"
		LMOVE q r LEFT RIGHT       => "c"
		BLMOVE q r RIGHT RIGHT 0   => "b"
		SET text v
		RPOPLPUSH q text           => -WRONGTYPE ...
		LMOVE q r UP LEFT          => -ERR syntax error
		PEXPIRE q 100
		RPOPLPUSH q q              => "a"
		PTTL q                     => 100
		BRPOPLPUSH q r 0           => "a"
		LRANGE r 0 -1              => ["a" "c" "b"]
		RPOPLPUSH q text           => nil
	`)
}

func TestEveryCommandRefusesAnotherType(t *testing.T) {
	k := enginetest.New(t)
	k.Do("SET", "k", "v")
	for _, line := range []string{
		"LPUSH k a", "RPUSH k a", "LPUSHX k a", "RPUSHX k a", "LINSERT k AFTER a b", "LSET k 0 a", "LPOP k", "RPOP k 2",
		"BLPOP none k 0", "BRPOP k 0", "LMPOP 1 k LEFT", "BLMPOP 0 1 k LEFT", "RPOPLPUSH k r", "BRPOPLPUSH k r 0",
		"LMOVE k r LEFT LEFT", "BLMOVE k r LEFT LEFT 0", "LLEN k", "LINDEX k 0", "LRANGE k 0 1", "LPOS k a",
		"LREM k 0 a", "LTRIM k 0 1", "LLEASE k r 1", "LLEASE r k 1",
	} {
		k.Transcript(line + " => -WRONGTYPE ...")
	}
}

func TestDumpAndRestore(t *testing.T) {
	k := enginetest.New(t)
	k.Do("RPUSH", "q", "a", "", "12")
	k.Do("RESTORE", "r", "0", string(k.Do("DUMP", "q").Text))
	k.Transcript(`LRANGE r 0 -1 => ["a" "" "12"]`)
}

func TestAPopWhoseReplyIsTooLargeTakesNothing(t *testing.T) {
	k := enginetest.New(t)
	k.Do("RPUSH", "q", strings.Repeat("x", 2000))
	for _, line := range []string{"LPOP q", "RPOP q 1", "BLPOP q 0", "LMPOP 1 q LEFT", "RPOPLPUSH q backup", "BLMOVE q backup LEFT LEFT 0"} {
		c := k.Client(line)
		c.Session.Out.Limit = 1000
		c.Send(strings.Fields(line)...)
		if left := k.Do("LLEN", "q").Int; left != 1 || !c.Session.Out.Overflowed() {
			t.Fatalf("%s left %d elements", line, left)
		}
	}
}
