package zsets_test

import (
	"testing"

	"github.com/millrace-mq/millrace/internal/contracts/settings"
	"github.com/millrace-mq/millrace/test/kit/enginetest"
)

func inBothLayouts(t *testing.T, transcript string) {
	for layout, packedEntries := range map[string]int{"packed": 128, "indexed": 0} {
		t.Run(layout, func(t *testing.T) {
			enginetest.New(t, func(s *settings.Values) { s.ZSetMaxListpackEntries = packedEntries }).Transcript(transcript)
		})
	}
}

func TestScoresAndRanks(t *testing.T) {
	inBothLayouts(t, `
		ZADD z 1 b 1 a 2.5 c        => 3
		ZCARD z                     => 3
		ZSCORE z c                  => "2.5"
		ZSCORE z none               => nil
		ZRANK z b                   => 1
		ZREVRANK z a                => 2
		ZRANK z none                => nil
		ZRANK z c WITHSCORE         => [2 "2.5"]
		ZREVRANK z none WITHSCORE   => nil
		ZRANK z c WITHSCORES        => -ERR syntax error
		ZCOUNT z 1 (2.5             => 2
		ZCOUNT z (1 +inf            => 1
		ZCOUNT z 3 1                => 0
		ZCOUNT z "" 1               => 2
		ZCOUNT z " 1" 1e999         => 3
		ZCOUNT z nan 1              => -ERR min or max is not a float
		ZSCAN z 0 MATCH [cd]        => ["0" ["c" "2.5"]]
		ZREM z a b                  => 2
		ZRANDMEMBER z               => "c"
		ZRANDMEMBER z -2 WITHSCORES => ["c" "2.5" "c" "2.5"]
	`)
}

func TestMissingKeyIsAnEmptySortedSet(t *testing.T) {
	inBothLayouts(t, `
		ZCARD z            => 0
		ZMSCORE z a        => [nil]
		ZRANK z a          => nil
		ZCOUNT z -inf +inf => 0
		ZLEXCOUNT z - +    => 0
		ZRANGE z 0 -1 REV  => []
		ZRANDMEMBER z      => nil
		ZSCAN z 0          => ["0" []]
		ZREM z a           => 0
	`)
}

func TestRangesByRankAndScore(t *testing.T) {
	inBothLayouts(t, `
		ZADD z -inf a 2 b 3 c 4 d inf e                => 5
		ZRANGE z 1 2                                   => ["b" "c"]
		ZRANGE z -99 0 WITHSCORES                      => ["a" "-inf"]
		ZRANGE z 0 1 REV                               => ["e" "d"]
		ZREVRANGE z -2 99                              => ["b" "a"]
		ZRANGE z 5 9                                   => []
		ZRANGE z (-inf (inf BYSCORE                    => ["b" "c" "d"]
		ZRANGE z 4 -inf BYSCORE REV LIMIT 1 2          => ["c" "b"]
		ZRANGEBYSCORE z 2 inf LIMIT 2 -1 WITHSCORES    => ["d" "4" "e" "inf"]
		ZRANGEBYSCORE z 2 inf LIMIT -1 2               => []
		ZRANGEBYSCORE z 2 inf LIMIT 0 0                => []
		ZREVRANGEBYSCORE z (4 2                        => ["c" "b"]
		ZRANGE z 0 1 LIMIT 0 1                         => -ERR syntax error, LIMIT is only supported in combination with either BYSCORE or BYLEX
		ZRANGE z 0 1 BYSCORE BYLEX                     => -ERR syntax error
		ZRANGEBYSCORE z 0 1 REV                        => -ERR syntax error
		ZRANGE z 0 1.5                                 => -ERR value is not an integer or out of range

		ZRANGESTORE part z inf 3 BYSCORE REV LIMIT 0 2 => 2
		ZRANGESTORE part z 0 1 WITHSCORES              => -ERR syntax error
		ZRANGESTORE z none 0 -1                        => 0
		(restart)
		ZRANGE part 0 -1 WITHSCORES                    => ["d" "4" "e" "inf"]
		EXISTS z                                       => 0
	`)
}

func TestRangesByString(t *testing.T) {
	inBothLayouts(t, `
		ZADD z 0 "" 0 a 0 ab 0 b 0 c  => 5
		ZRANGEBYLEX z - (ab           => ["" "a"]
		ZRANGEBYLEX z ( + LIMIT 1 2   => ["ab" "b"]
		ZREVRANGEBYLEX z [b (a        => ["b" "ab"]
		ZRANGE z + [b BYLEX REV       => ["c" "b"]
		ZRANGEBYLEX z + -             => []
		ZLEXCOUNT z [a [b             => 3
		ZLEXCOUNT z a [b              => -ERR min or max not valid string range item
		ZRANGE z - + BYLEX WITHSCORES => -ERR syntax error, WITHSCORES not supported in combination with BYLEX
	`)
}

func TestSortedSetAlgebra(t *testing.T) {
	inBothLayouts(t, `
		ZADD x 1 a 2 b 3 c                                => 3
		ZADD y 10 b 0 c 5 d                               => 3
		SADD s c d                                        => 2
		ZUNION 3 x y none WITHSCORES                      => ["a" "1" "c" "3" "d" "5" "b" "12"]
		ZUNION 2 x s WEIGHTS 2 7 AGGREGATE MAX WITHSCORES => ["a" "2" "b" "4" "c" "7" "d" "7"]
		ZINTER 2 x y AGGREGATE MIN WITHSCORES             => ["c" "0" "b" "2"]
		ZINTER 3 x y s WITHSCORES                         => ["c" "4"]
		ZINTER 2 x none                                   => []
		ZINTER 2 s s AGGREGATE SUM WITHSCORES             => ["c" "2" "d" "2"]
		ZDIFF 2 x s WITHSCORES                            => ["a" "1" "b" "2"]
		ZDIFF 4 x y s none                                => ["a"]
		ZINTERCARD 2 x y                                  => 2
		ZINTERCARD 2 x y LIMIT 1                          => 1

		# What would be NaN is 0.
		ZADD far inf a                                    => 1
		ZUNION 1 far WEIGHTS 0 WITHSCORES                 => ["a" "0"]
		ZINTER 2 far far WEIGHTS 1 -1 WITHSCORES          => ["a" "0"]

		ZUNION 0 x                                        => -ERR at least 1 input key is needed for 'zunion' command
		ZUNION 2 x                                        => -ERR syntax error
		ZUNION 2 x y WEIGHTS 1                            => -ERR syntax error
		ZUNION 1 x WEIGHTS nan                            => -ERR weight value is not a float
		ZUNION 1 x AGGREGATE MEAN                         => -ERR syntax error
		ZDIFF 1 x WEIGHTS 1                               => -ERR syntax error
		ZUNIONSTORE d 1 x WITHSCORES                      => -ERR syntax error
		ZINTERCARD 1 x LIMIT -1                           => -ERR LIMIT can't be negative

		ZUNIONSTORE s 2 s x                               => 4
		ZINTERSTORE x 2 x y                               => 2
		ZDIFFSTORE y 2 y s                                => 0
		(restart)
		ZRANGE s 0 -1 WITHSCORES                          => ["a" "1" "d" "1" "b" "2" "c" "4"]
		ZRANGE x 0 -1 WITHSCORES                          => ["c" "3" "b" "12"]
		EXISTS y                                          => 0
	`)
}

func TestSortedSetRepliesInRESP3(t *testing.T) {
	inBothLayouts(t, `
		(resp3)
		ZADD z 1.5 a 2 b 3 c 4 d 5 e => 5
		ZSCORE z a                   => 1.5
		ZMSCORE z a none             => [1.5 nil]
		ZINCRBY z 0.5 e              => 5.5
		ZRANK z a WITHSCORE          => [0 1.5]
		ZRANGE z 0 1 WITHSCORES      => [["a" 1.5] ["b" 2]]
		ZSCAN z 0 MATCH a            => ["0" ["a" "1.5"]]
		ZPOPMIN z                    => ["a" 1.5]
		ZPOPMIN z 1                  => [["b" 2]]
		BZPOPMAX z 0                 => ["z" "e" 5.5]
		ZMPOP 1 z MIN                => ["z" [["c" 3]]]
		ZRANDMEMBER z 1 WITHSCORES   => [["d" 4]]
		ZUNION 1 z WITHSCORES        => [["d" 4]]
	`)
}
