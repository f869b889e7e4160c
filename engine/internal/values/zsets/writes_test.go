package zsets_test

import "testing"

func TestAddOptions(t *testing.T) {
	inBothLayouts(t, `
		ZADD z XX 1 a            => 0
		EXISTS z                 => 0
		ZADD z 1 a 2 b 3 a       => 2
		ZADD z NX 9 a 4 c        => 1
		ZADD z XX CH 5 c 2 b 1 d => 1
		ZADD z GT CH 1 a 6 c 0 d => 2
		ZADD z LT CH 1 a 7 c     => 1
		(restart)
		ZRANGE z 0 -1 WITHSCORES => ["d" "0" "a" "1" "b" "2" "c" "6"]
		ZADD z NX XX 1 a         => -ERR XX and NX options at the same time are not compatible
		ZADD z GT LT 1 a         => -ERR GT, LT, and/or NX options at the same time are not compatible
		ZADD z INCR 1 a 2 b      => -ERR INCR option supports a single increment-element pair
		ZADD z 1 a 2             => -ERR syntax error
		ZADD z NX CH             => -ERR syntax error
		ZADD z 1 new nan a       => -ERR value is not a valid float
		ZCARD z                  => 4
	`)
}

func TestIncrements(t *testing.T) {
	inBothLayouts(t, `
		ZINCRBY z 1.5 a             => "1.5"
		ZADD z INCR -2 a            => "-0.5"
		ZADD z INCR 0 a             => "-0.5"
		ZADD z NX INCR 1 a          => nil
		ZADD z XX INCR 1 b          => nil
		ZADD z GT INCR -1 a         => nil
		ZINCRBY z inf a             => "inf"
		ZINCRBY z -inf a            => -ERR resulting score is not a number (NaN)
		ZINCRBY z x a               => -ERR value is not a valid float
		ZADD z -0 zero 0.1 tenth    => 2
		(restart)
		ZMSCORE z a none zero tenth => ["inf" nil "0" "0.1"]
	`)
}

func TestRemovals(t *testing.T) {
	inBothLayouts(t, `
		ZADD z 1 a 2 b 3 c 4 d 5 e 6 f 7 g => 7
		ZREM z none a a                    => 1
		ZREMRANGEBYRANK z -2 -2            => 1
		ZREMRANGEBYRANK z 3 1              => 0
		(snapshot)
		ZREMRANGEBYSCORE z (2 4            => 2
		ZREMRANGEBYSCORE z x 4             => -ERR min or max is not a float
		(restart)
		ZRANGE z 0 -1                      => ["b" "e" "g"]
		ZREMRANGEBYRANK z 0 99             => 3
		ZADD w 0 a 0 b 0 c                 => 3
		ZREMRANGEBYLEX w (a [b             => 1
		ZREM w a c                         => 2
		ZREMRANGEBYLEX w - +               => 0
		EXISTS z w                         => 0
	`)
}

func TestPops(t *testing.T) {
	inBothLayouts(t, `
		ZADD z 1 a 2 b 3 c 4 d 5 e 6 f 7 g 8 h => 8
		ZPOPMIN z                              => ["a" "1"]
		ZPOPMAX z 2                            => ["h" "8" "g" "7"]
		ZPOPMIN z 0                            => []
		ZPOPMIN none                           => []
		ZPOPMIN z -1                           => -ERR value is out of range, must be positive
		ZPOPMIN z 1 1                          => -ERR syntax error
		ZMPOP 2 none z MAX                     => ["z" [["f" "6"]]]
		(restart)
		ZMPOP 0 z MIN                          => -ERR numkeys should be greater than 0
		ZMPOP 2 z MIN                          => -ERR syntax error
		ZMPOP 1 z LEFT                         => -ERR syntax error
		ZMPOP 1 z MIN COUNT 0                  => -ERR count should be greater than 0
		ZMPOP 1 z MIN COUNT 1 COUNT 1          => -ERR syntax error
		BZPOPMAX none z 0                      => ["z" "e" "5"]
		BZMPOP 0 1 z MIN COUNT 9               => ["z" [["b" "2"] ["c" "3"] ["d" "4"]]]
		ZMPOP 1 z MIN                          => nil
		BZPOPMIN z -1                          => -ERR timeout is negative
		BZMPOP x 1 z MIN                       => -ERR timeout is not a float or out of range
	`)
}

func TestBlockedPopsAreServedInOrder(t *testing.T) {
	inBothLayouts(t, `
		a: BZPOPMIN y z 0           => (blocked)
		b: BZPOPMAX z 0             => (blocked)
		c: BZMPOP 0 1 z MIN COUNT 5 => (blocked)
		SADD y member               => 1
		a:                          => (nothing)
		DEL y                       => 1
		ZADD z 1 low 2 high         => 2
		a:                          => ["z" "low" "1"]
		b:                          => ["z" "high" "2"]
		c:                          => (nothing)
		ZADD source 1 m 2 n         => 2
		ZUNIONSTORE z 1 source      => 2
		c:                          => ["z" [["m" "1"] ["n" "2"]]]
		(restart)
		EXISTS z                    => 0
	`)
}

func TestBlockedPopGivesUp(t *testing.T) {
	inBothLayouts(t, `
		a: BZPOPMIN z 1.5 => (blocked)
		(advance 1400ms)
		a:                => (nothing)
		(advance 200ms)
		a:                => nil
		MULTI             => OK
		BZPOPMAX z 0      => QUEUED
		BZMPOP 0 1 z MAX  => QUEUED
		EXEC              => [nil nil]
	`)
}
