package sorting_test

import (
	"strconv"
	"testing"

	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/test/kit/enginetest"
)

func TestOrders(t *testing.T) {
	enginetest.Transcript(t, `
		RPUSH l 10 9 1e1 -inf
		SORT l                          => ["-inf" "9" "10" "1e1"]
		SORT_RO l DESC LIMIT 1 2        => ["10" "9"]
		SORT l ALPHA LIMIT -5 -1        => ["-inf" "10" "1e1" "9"]
		SORT l LIMIT 4 1                => []
		SORT l BY nosort LIMIT 1 2      => ["9" "1e1"]
		SORT l BY nosort DESC LIMIT 0 3 => ["-inf" "1e1" "9"]
		ZADD z 1 c 2 a 3 b
		SORT z BY nosort DESC           => ["b" "a" "c"]
		SORT z                          => -ERR One or more scores can't be converted into double
		SADD s c a b
		SORT s BY nosort                => ["a" "b" "c"]
		SORT none                       => []
		SET text 1
		SORT text                       => -WRONGTYPE ...
		SORT l LIMIT 1                  => -ERR syntax error
		SORT l LIMIT a 1                => -ERR value is not an integer or out of range
		SORT_RO l STORE d               => -ERR syntax error
	`)
}

func TestPatternsAndStore(t *testing.T) {
	enginetest.Transcript(t, `
		RPUSH l a b c
		MSET w:a 2 w:b -1 w:c-> 7
		HSET h:a name Zoe
		HSET h:c name Ann
		SORT l BY w:*                              => ["b" "c" "a"]
		SORT l BY h:*->name ALPHA                  => ["b" "c" "a"]
		SORT l BY h:*->name                        => -ERR One or more scores ...
		SORT l ALPHA GET # GET h:*->name           => ["a" "Zoe" "b" nil "c" "Ann"]
		SORT l ALPHA LIMIT 2 1 GET w:*-> GET h:*   => ["7" nil]
		SORT l ALPHA LIMIT 0 1 GET w:a GET w:*->f  => [nil nil]
		SET d old EX 5
		SORT l ALPHA GET w:* STORE d               => 3
		LRANGE d 0 -1                              => ["2" "-1" ""]
		TTL d                                      => -1
		a: BLPOP woken 0                           => (blocked)
		SORT l ALPHA DESC STORE woken              => 3
		a:                                         => ["woken" "c"]
		SORT l BY w:* STORE l                      => 3
		LRANGE l 0 -1                              => ["b" "c" "a"]
		SORT none STORE d                          => 0
		EXISTS d                                   => 0
		COMMAND GETKEYS SORT l STORE x GET store STORE y => ["l" "y"]
	`)
}

// confined may run anything, but not reach every key.
type confined struct{}

func (confined) Authorize(*command.Session, *command.Spec, [][]byte, command.Origin) error {
	return nil
}
func (confined) MayAccess([]byte, command.Access) bool { return true }
func (confined) MayAccessAll(command.Access) bool      { return false }

func TestPatternsNeedEveryKey(t *testing.T) {
	k := enginetest.New(t)
	k.Client("a").Session.User = confined{}
	k.Transcript(`
		RPUSH l 2 1
		a: SORT l BY nosort      => ["2" "1"]
		a: SORT l BY w:*         => -ERR BY option of SORT denied due to insufficient ACL permissions.
		a: SORT_RO l GET w:*     => -ERR GET option of SORT denied due to insufficient ACL permissions.
	`)
}

func TestShortWindowOfALongList(t *testing.T) {
	k := enginetest.New(t)
	for i := range 2000 {
		k.Do("RPUSH", "l", strconv.Itoa(i*769%2000))
	}
	k.Transcript(`
		SORT l LIMIT 5 3       => ["5" "6" "7"]
		SORT l DESC LIMIT 0 2  => ["1999" "1998"]
		SORT l LIMIT 0 0       => []
	`)
}

func TestPatternsCannotMultiplyALargeValueWithoutBound(t *testing.T) {
	k := enginetest.New(t)
	k.Settings.ProtoMaxBulkLen = 1 << 20
	k.Transcript(`
		SETRANGE big_a 99999 x
		RPUSH few a a a
		RPUSH many a a a a a a a a a a a a
		SET out kept
		SORT many BY big_* ALPHA                          => -ERR the values that SORT would hold...
		SORT many BY nosort GET big_* STORE out           => -ERR the values that SORT would hold...
		GET out                                           => "kept"
		SORT few BY big_* ALPHA GET big_* GET # STORE out => 6
		SORT missing GET big_* STORE out                  => 0
		EXISTS out                                        => 0
	`)
}
