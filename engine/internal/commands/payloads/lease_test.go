package payloads_test

import (
	"testing"
	"time"

	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/test/kit/enginetest"
)

func leasedList(t *testing.T) string {
	k := enginetest.New(t)
	k.Advance(time.Hour)
	k.JumpWall(-time.Hour) // so that its steady clock is not the other engine's
	k.Transcript(`
		RPUSH working job
		LLEASE working queue 5000
	`)
	return string(k.Do("DUMP", "working").Text)
}

func TestALeaseMovesWithTheListThatKeepsItsName(t *testing.T) {
	k, dumped := enginetest.New(t), leasedList(t)
	k.Do("RESTORE", "working", "0", dumped)
	k.Do("RESTORE", "copy", "0", dumped)
	k.Transcript(`
		(advance 4999ms)
		EXISTS queue                            => 0
		(advance 2ms)
		LRANGE queue 0 -1                       => ["job"]
		EXISTS working                          => 0
		LRANGE copy 0 -1                        => ["job"]
	`)
}

func TestALeaseThatRanOutInAPayloadStartsAgain(t *testing.T) {
	k := enginetest.New(t)
	k.Advance(time.Minute)
	k.Do("RESTORE", "working", "0", leasedList(t))
	k.Transcript(`
		(advance 4999ms)
		EXISTS queue                            => 0
		(advance 2ms)
		LRANGE queue 0 -1                       => ["job"]
	`)
}

// onlyKey is a user who may do anything to one key.
type onlyKey string

func (onlyKey) Authorize(*command.Session, *command.Spec, [][]byte, command.Origin) error { return nil }
func (u onlyKey) MayAccess(key []byte, _ command.Access) bool                             { return string(key) == string(u) }
func (onlyKey) MayAccessAll(command.Access) bool                                          { return false }

func TestRestoringALeaseNeedsTheRightToItsSource(t *testing.T) {
	c := enginetest.New(t).Client("worker")
	c.Session.User = onlyKey("working")
	if got := enginetest.Render(c.Do("RESTORE", "working", "0", leasedList(t))); got != "-NOPERM No permissions to access the 'queue' key" {
		t.Errorf("got %s", got)
	}
}
