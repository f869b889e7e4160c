package lists_test

import (
	"testing"

	"github.com/millrace-mq/millrace/test/kit/enginetest"
)

func TestAJobThatOutlivesTooManyLeasesIsDeadLettered(t *testing.T) {
	enginetest.Transcript(t, `
		LPUSH q poison
		LLEASE w q 1000 COUNTIN n MAXLAPSES 2 DEADLETTER dead => OK
		RPOPLPUSH q w
		(snapshot)
		(restart)
		(advance 1s)
		EVAL "return redis.call('HGET', 'n', redis.sha1hex('poison'))" 0 => "1"

		# The move takes the lease again, with its rule. Equal jobs count once.
		RPUSH q first
		LPUSH q twin twin
		RPOPLPUSH q w          => "first"
		RPOPLPUSH q w          => "poison"
		RPOPLPUSH q w
		RPOPLPUSH q w
		LPUSH q waiting
		(advance 1s)
		LRANGE dead 0 -1       => ["poison"]
		LRANGE q 0 -1          => ["waiting" "twin" "twin" "first"]
		HVALS n                => ["1" "1"]

		# Ending a lease is no lapse, and finishing a job forgets its count.
		RPOPLPUSH q w          => "first"
		LLEASE w q 0 COUNTIN n MAXLAPSES 1 DEADLETTER dead
		LLEASE w q 1000 COUNTIN n
		RPOPLPUSH q w          => "first"
		LREM w 1 first
		RPOPLPUSH q w          => "twin"
		LREM w 1 twin
		EXISTS n               => 0
	`)
}

func TestALapseWaitsWhileItsKeysHoldOtherTypes(t *testing.T) {
	enginetest.Transcript(t, `
		LPUSH w job
		LLEASE w q 1000 COUNTIN n MAXLAPSES 1 DEADLETTER dead
		SET dead 1
		(advance 3s)
		EXISTS n q             => 0
		LLEASE v q 1000 COUNTIN n MAXLAPSES 1 DEADLETTER dead => -WRONGTYPE ...
		LLEASE v q 1000 COUNTIN dead => -WRONGTYPE ...
		DEL dead
		(advance 1s)
		LRANGE dead 0 -1       => ["job"]
		EXISTS n q w           => 0
	`)
}

func TestBadLapseRules(t *testing.T) {
	enginetest.Transcript(t, `
		LLEASE w q 1000 COUNTIN                              => -ERR syntax error
		LLEASE w q 1000 COUNT n                              => -ERR unknown LLEASE option 'COUNT'
		LLEASE w q 1000 MAXLAPSES 1 DEADLETTER dead          => -ERR MAXLAPSES and DEADLETTER go together, and need COUNTIN
		LLEASE w q 1000 COUNTIN n MAXLAPSES 1                => -ERR MAXLAPSES and DEADLETTER ...
		LLEASE w q 1000 COUNTIN n MAXLAPSES 0 DEADLETTER d   => -ERR MAXLAPSES must be a positive integer
		LLEASE w q 1000 COUNTIN w                            => -ERR the keys of a lease must all differ
		LLEASE w q 1000 COUNTIN n MAXLAPSES 1 DEADLETTER q   => -ERR the keys of a lease must all differ
		LLEASE w q 1000 COUNTIN n MAXLAPSES 1 DEADLETTER n   => -ERR the keys of a lease must all differ
		COMMAND GETKEYS LLEASE w q 1 COUNTIN n MAXLAPSES 1 DEADLETTER d => ["w" "q" "n" "d"]
	`)
}
