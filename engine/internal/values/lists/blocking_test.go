package lists_test

import (
	"testing"

	"github.com/millrace-mq/millrace/test/kit/enginetest"
)

func TestFirstComeFirstServed(t *testing.T) {
	enginetest.Transcript(t, `
		a: BRPOP other q 0                 => (blocked)
		b: BLMPOP 0 1 q LEFT COUNT 2       => (blocked)
		c: BLMOVE q r LEFT LEFT 0          => (blocked)
		d: BLPOP q 0                       => (blocked)
		RPUSH q 1 2 3                      => 3
		a:                                 => ["q" "3"]
		b:                                 => ["q" ["1" "2"]]
		c:                                 => (nothing)
		a: BLPOP q 0                       => (blocked)
		RPUSH q 4 5                        => 2
		c:                                 => "4"
		d:                                 => ["q" "5"]
		a:                                 => (nothing)
	`)
}

func TestTimeoutIsNeverRestarted(t *testing.T) {
	enginetest.Transcript(t, `
		a: BLPOP q 0           => (blocked)
		b: BRPOPLPUSH q r 1    => (blocked)
		(advance 600ms)
		RPUSH q x
		a:                     => ["q" "x"]
		MULTI
		RPUSH q y
		DEL q
		EXEC
		(advance 399ms)
		b:                     => (nothing)
		(advance 2ms)
		b:                     => nil
		BLPOP q -1             => -ERR timeout is negative
		BLMPOP soon 1 q LEFT   => -ERR timeout is not a float or out of range
	`)
}

func TestAMoveWakesTheNextList(t *testing.T) {
	enginetest.Transcript(t, `
		c: BLPOP third 0                 => (blocked)
		b: BRPOPLPUSH second third 0     => (blocked)
		a: BRPOPLPUSH first second 0     => (blocked)
		RPUSH first x
		a:                               => "x"
		b:                               => "x"
		c:                               => ["third" "x"]
		DBSIZE                           => 0
	`)
}

func TestAWaiterThatCannotTakeLeavesItForTheNext(t *testing.T) {
	enginetest.Transcript(t, `
		a: BRPOPLPUSH q text 0   => (blocked)
		b: BLPOP q 0             => (blocked)
		SET text v
		SET q v
		a:                       => (nothing)
		RPUSH staging x
		RENAME staging q
		a:                       => -WRONGTYPE ...
		b:                       => ["q" "x"]
	`)
}

func TestTransactionsNeitherWaitNorWakeEarly(t *testing.T) {
	enginetest.Transcript(t, `
		a: BLPOP q 0          => (blocked)
		MULTI
		BLPOP q 0
		BRPOPLPUSH q r 0
		BLMPOP 0 1 q LEFT
		LPUSH q 1
		LPUSH q 2
		EXEC                  => [nil nil nil 1 2]
		a:                    => ["q" "2"]
	`)
}
