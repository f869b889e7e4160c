package engine_test

import (
	"testing"

	"github.com/millrace-mq/millrace/test/kit/enginetest"
)

func TestTransaction(t *testing.T) {
	enginetest.Transcript(t, `
		EXEC          => -ERR EXEC without MULTI
		DISCARD       => -ERR DISCARD without MULTI
		MULTI         => OK
		MULTI         => -ERR MULTI calls can not be nested
		WATCH k       => -ERR WATCH inside MULTI is not allowed
		SET k v       => QUEUED
		LPOP k        => QUEUED
		BLPOP none 0  => QUEUED
		SELECT 1      => QUEUED
		SET k other   => QUEUED
		b: GET k      => nil
		EXEC          => [OK -WRONGTYPE ... nil OK OK]
		b: GET k      => "v"
		GET k         => "other"
		MULTI
		DEL k
		DISCARD       => OK
		EXISTS k      => 1
	`)
}

func TestRejectedCommandSpoilsTransaction(t *testing.T) {
	for _, bad := range []string{"NOSUCH", "GET", "SAVE"} {
		enginetest.Transcript(t, `
			MULTI
			SET k v
			`+bad+`   => -ERR ...
			SET j v   => QUEUED
			EXEC      => -EXECABORT Transaction discarded because of previous errors.
			DBSIZE    => 0
		`)
	}
}

func TestTransactionIsBounded(t *testing.T) {
	k := enginetest.New(t)
	k.Settings.ClientQueryBufferLimit = 150
	k.Transcript(`
		MULTI
		SET k v  => QUEUED
		SET k v  => -ERR the transaction is larger than client-query-buffer-limit
		EXEC     => -EXECABORT ...
	`)
}

func TestWatch(t *testing.T) {
	for change, want := range map[string]string{
		"b: SET k w":        "nil",
		"b: DEL k":          "nil",
		"b: PERSIST k":      "nil",
		"b: FLUSHALL":       "nil",
		"b: SWAPDB 0 1":     "nil",
		"b: SET missing v":  "nil",
		"(advance 2s)":      "nil",
		"b: GET k":          "[PONG]",
		"b: SET other v":    "[PONG]",
		"b: SWAPDB 1 2":     "[PONG]",
		"b: DEL k\nUNWATCH": "[PONG]",
	} {
		t.Run(change, func(t *testing.T) {
			enginetest.Transcript(t, `
				SET k v EX 1
				WATCH k missing k
				`+change+`
				MULTI
				PING
				EXEC => `+want+`
				MULTI
				EXEC => []
			`)
		})
	}
}

func TestWaitersSeeNoHalfTransaction(t *testing.T) {
	enginetest.Transcript(t, `
		a: BLPOP q 0  => (blocked)
		MULTI
		RPUSH q x
		DEL q
		EXEC          => [1 1]
		a:            => (nothing)
		MULTI
		RPUSH q y
		LPUSH q z
		EXEC          => [1 2]
		a:            => ["q" "z"]
	`)
}
