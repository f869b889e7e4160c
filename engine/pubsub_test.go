package engine_test

import (
	"testing"

	"github.com/millrace-mq/millrace/internal/contracts/settings"
	"github.com/millrace-mq/millrace/test/kit/enginetest"
)

func TestPubSub(t *testing.T) {
	enginetest.Transcript(t, `
		a: SUBSCRIBE news sport  => ["subscribe" "news" 1]
		a:                       => ["subscribe" "sport" 2]
		a: PSUBSCRIBE n*         => ["psubscribe" "n*" 3]
		b: SSUBSCRIBE news       => ["ssubscribe" "news" 1]
		PUBLISH news hi          => 2
		a:                       => ["message" "news" "hi"]
		a:                       => ["pmessage" "n*" "news" "hi"]
		b:                       => (nothing)
		SPUBLISH news ho         => 1
		b:                       => ["smessage" "news" "ho"]
		a:                       => (nothing)
		a: GET k                 => -ERR Can't execute 'get': only ...
		a: PING                  => ["pong" ""]
		a: PING x                => ["pong" "x"]
		PUBSUB CHANNELS          => ["news" "sport"]
		PUBSUB CHANNELS s*       => ["sport"]
		PUBSUB NUMSUB news none  => ["news" 1 "none" 0]
		PUBSUB NUMPAT            => 1
		PUBSUB SHARDCHANNELS     => ["news"]
		PUBSUB SHARDNUMSUB news  => ["news" 1]
		a: UNSUBSCRIBE           => ["unsubscribe" "news" 2]
		a:                       => ["unsubscribe" "sport" 1]
		a: UNSUBSCRIBE           => ["unsubscribe" nil 1]
		a: PUNSUBSCRIBE n*       => ["punsubscribe" "n*" 0]
		a: PING                  => PONG
		b: (disconnect)
		SPUBLISH news ho         => 0
	`)
}

func TestOwnMessageFollowsTheReply(t *testing.T) {
	enginetest.Transcript(t, `
		(resp3)
		SUBSCRIBE c
		MULTI
		PUBLISH c m
		PING
		EXEC => [1 PONG]
		PING => ["message" "c" "m"]
	`)
}

func TestKeyspaceNotifications(t *testing.T) {
	k := enginetest.New(t)
	k.Settings.NotifyKeyspaceEvents = settings.EventsKeyspace | settings.EventsKeyevent | settings.EventsList | settings.EventsExpired
	k.Transcript(`
		a: PSUBSCRIBE __key*
		SELECT 3
		SET k v PX 10
		a:  => (nothing)
		RPUSH q x
		a:  => ["pmessage" "__key*" "__keyspace@3__:q" "rpush"]
		a:  => ["pmessage" "__key*" "__keyevent@3__:rpush" "q"]
		(advance 11ms)
		a:  => ["pmessage" "__key*" "__keyspace@3__:k" "expired"]
	`)
}
