package sets_test

import (
	"testing"

	"github.com/millrace-mq/millrace/test/kit/enginetest"
)

func TestAddingAndRemovingMembers(t *testing.T) {
	enginetest.Transcript(t, `
		SADD s 3 -70000 3 9223372036854775807 => 3
		SADD s 3                              => 0
		SMEMBERS s                            => ["-70000" "3" "9223372036854775807"]
		SISMEMBER s 3                         => 1
		SISMEMBER s 03                        => 0
		SREM s 03 x                           => 0
		(snapshot)
		SADD s 03 ""                          => 2
		SMISMEMBER s 3 03 "" x                => [1 1 1 0]
		SREM s x 3 3 -70000                   => 2
		(restart)
		SCARD s                               => 3
		SREM s 03 "" 9223372036854775807      => 3
		EXISTS s                              => 0
	`)
}

func TestMissingKeyIsAnEmptySet(t *testing.T) {
	enginetest.Transcript(t, `
		SCARD s          => 0
		SMEMBERS s       => []
		SISMEMBER s a    => 0
		SMISMEMBER s a b => [0 0]
		SREM s a         => 0
		SPOP s           => nil
		SPOP s 2         => []
		SRANDMEMBER s    => nil
		SRANDMEMBER s -2 => []
		SSCAN s 0        => ["0" []]
		SMOVE s t a      => 0
		EXISTS s t       => 0
	`)
}

func TestMovingMembers(t *testing.T) {
	enginetest.Transcript(t, `
		SADD s 1 2     => 2
		HSET h f v     => 1
		SMOVE s h 1    => -WRONGTYPE ...
		SMOVE none h 1 => 0
		SMOVE s s 1    => 1
		SMOVE s t 3    => 0
		SMOVE s t 1    => 1
		SADD t 2       => 1
		SMOVE s t 2    => 1
		(restart)
		EXISTS s       => 0
		SMEMBERS t     => ["1" "2"]
	`)
}

func TestPopsPicksAndScans(t *testing.T) {
	enginetest.Transcript(t, `
		SADD s 1 2 13      => 3
		SSCAN s 0 MATCH 1* => ["0" ["1" "13"]]
		SSCAN s 0 NOVALUES => -ERR NOVALUES option can only be used in HSCAN
		SRANDMEMBER s 5    => ["1" "2" "13"]
		SRANDMEMBER s 1 1  => -ERR syntax error
		SPOP s 0           => []
		SPOP s -1          => -ERR value is out of range, must be positive
		SPOP s 1 1         => -ERR syntax error
		SPOP s 2           => ["..." "..."]
		SCARD s            => 1
		SADD one a         => 1
		SRANDMEMBER one    => "a"
		SRANDMEMBER one -3 => ["a" "a" "a"]
		SPOP one           => "a"
		SPOP s 5           => ["..."]
		EXISTS s one       => 0
	`)
}

func TestSetAlgebra(t *testing.T) {
	enginetest.Transcript(t, `
		SADD a 1 2 3 4           => 4
		SADD b 3 4 5             => 3
		SADD c 1 4               => 2
		SUNION a none b          => ["1" "2" "3" "4" "5"]
		SINTER a b               => ["3" "4"]
		SINTER a none            => []
		SDIFF a b                => ["1" "2"]
		SDIFF a none b c         => ["2"]
		SDIFF a a                => []
		SDIFF none a             => []
		SINTERCARD 2 a b         => 2
		SINTERCARD 2 a b LIMIT 1 => 1
		SINTERCARD 1 a LIMIT 0   => 4
		SINTERCARD 0 a           => -ERR numkeys should be greater than 0
		SINTERCARD 2 a           => -ERR Number of keys can't be greater than number of args
		SINTERCARD 1 a LIMIT -1  => -ERR LIMIT can't be negative
		SINTERCARD 1 a b         => -ERR syntax error

		# A result replaces a key of any type, with its expiry, and may be one of the inputs.
		HSET d f v               => 1
		PEXPIRE d 5000           => 1
		SINTER none d            => -WRONGTYPE ...
		SUNIONSTORE d b c        => 4
		PTTL d                   => -1
		SDIFFSTORE d d c         => 2
		SINTERSTORE a a d        => 1
		SINTERSTORE b a c        => 0
		(restart)
		SMEMBERS d               => ["3" "5"]
		SMEMBERS a               => ["3"]
		EXISTS b                 => 0
	`)
}
