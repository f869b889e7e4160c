package hashes_test

import (
	"testing"

	"github.com/millrace-mq/millrace/test/kit/enginetest"
)

func TestWritingAndReadingFields(t *testing.T) {
	enginetest.Transcript(t, `
		HSET h b 1 a 2 b 3 => 2
		HSET h a 22 c ""   => 1
		HMSET h d 4        => OK
		HSETNX h d 5       => 0
		HSETNX h e 5       => 1
		HSET h a 1 b       => -ERR wrong number of arguments for 'hset' command
		HMSET h a 1 b      => -ERR wrong number of arguments for 'hmset' command
		(snapshot)
		HGET h a           => "22"
		HGET h none        => nil
		HMGET h c none b   => ["" nil "3"]
		HEXISTS h c        => 1
		HEXISTS h none     => 0
		HSTRLEN h a        => 2
		HSTRLEN h none     => 0
		HLEN h             => 5
		HDEL h none d d e  => 2
		(restart)
		HKEYS h            => ["b" "a" "c"]
		HVALS h            => ["3" "22" ""]
		HGETALL h          => ["b" "3" "a" "22" "c" ""]
		HDEL h a b c       => 3
		EXISTS h           => 0
	`)
}

func TestMissingKeyIsAnEmptyHash(t *testing.T) {
	enginetest.Transcript(t, `
		HGET h a        => nil
		HMGET h a b     => [nil nil]
		HEXISTS h a     => 0
		HSTRLEN h a     => 0
		HLEN h          => 0
		HKEYS h         => []
		HVALS h         => []
		HGETALL h       => []
		HDEL h a        => 0
		HRANDFIELD h    => nil
		HRANDFIELD h -2 => []
		HSCAN h 7       => ["0" []]
		EXISTS h        => 0
	`)
}

func TestIncrements(t *testing.T) {
	enginetest.Transcript(t, `
		HINCRBY h n 5                     => 5
		HINCRBY h n -7                    => -2
		HINCRBY h n -9223372036854775807  => -ERR increment or decrement would overflow
		HINCRBY h top 9223372036854775807 => 9223372036854775807
		HINCRBY h top 1                   => -ERR increment or decrement would overflow
		HINCRBY h n 1.5                   => -ERR value is not an integer or out of range
		HINCRBYFLOAT h f 0.1              => "0.1"
		HINCRBYFLOAT h f 0.2              => "0.3"
		HINCRBYFLOAT h n 5e3              => "4998"
		HINCRBY h f 1                     => -ERR hash value is not an integer
		HSET h word x endless inf         => 2
		HINCRBYFLOAT h word 1             => -ERR hash value is not a float
		HINCRBYFLOAT h endless 1          => -ERR increment would produce NaN or Infinity
		HINCRBYFLOAT new f x              => -ERR value is not a valid float
		HINCRBYFLOAT new f inf            => -ERR value is NaN or Infinity
		EXISTS new                        => 0
		(restart)
		HMGET h n f                       => ["4998" "0.3"]
	`)
}

func TestScanAndRandomFields(t *testing.T) {
	enginetest.Transcript(t, `
		HSET h ab 1 ac 2 b 3                         => 3
		HSCAN h 0 COUNT 1                            => ["0" ["ab" "1" "ac" "2" "b" "3"]]
		HSCAN h 0 MATCH a* NOVALUES                  => ["0" ["ab" "ac"]]
		HSCAN h x                                    => -ERR invalid cursor
		HSCAN h 0 COUNT 0                            => -ERR syntax error
		HSCAN h 0 MATCH                              => -ERR syntax error
		HRANDFIELD h 9                               => ["ab" "ac" "b"]
		HRANDFIELD h 0                               => []
		HDEL h ab ac                                 => 2
		HRANDFIELD h                                 => "b"
		HRANDFIELD h -2 WITHVALUES                   => ["b" "3" "b" "3"]
		HRANDFIELD h 1 WITHSCORES                    => -ERR syntax error
		HRANDFIELD h x                               => -ERR value is not an integer or out of range
		HRANDFIELD h -9223372036854775807 WITHVALUES => -ERR value is out of range
		HRANDFIELD h -16777217                       => -ERR value is out of range
	`)
}

func TestHashRepliesInRESP3(t *testing.T) {
	enginetest.Transcript(t, `
		(resp3)
		HSET h a 1                 => 1
		HGETALL h                  => {"a" "1"}
		HGETALL none               => {}
		HRANDFIELD h -2 WITHVALUES => [["a" "1"] ["a" "1"]]
		HINCRBYFLOAT h a 0.5       => "1.5"
	`)
}
