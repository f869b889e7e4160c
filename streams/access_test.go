package streams_test

import (
	"slices"
	"strings"
	"testing"

	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/streams"
	"github.com/millrace-mq/millrace/test/kit/enginetest"
)

// rights is a user who may run any command, and reach other keys than it names as listed.
type rights map[string]command.Access

func (rights) Authorize(*command.Session, *command.Spec, [][]byte, command.Origin) error { return nil }

func (r rights) MayAccess(key []byte, access command.Access) bool {
	return r[string(key)]&access == access
}

func (rights) MayAccessAll(command.Access) bool { return false }

func TestKeysThatAreNotNamedObeyACLs(t *testing.T) {
	k := enginetest.New(t)
	k.Client("worker").Session.User = rights{"s": command.ReadsWrites}
	k.Client("writer").Session.User = rights{"s": command.Writes, "dead": command.ReadsWrites}
	k.Client("clerk").Session.User = rights{"dead": command.ReadsWrites}
	k.Transcript(`
		XGROUP CREATE s g 0 MKSTREAM
		writer: XGROUP POLICY s g DEADLETTER dead   => -NOPERM No permissions to access the 's' key
		XGROUP POLICY s g ACKWAIT 1000 MAXDELIVER 5 DEADLETTER dead
		worker: XGROUP POLICY s g MAXDELIVER 1      => -NOPERM No permissions to access the 'dead' key
		worker: XGROUP POLICY s g MAXPENDING 10     => OK
		XADD s 1-0 a 1
		XREADGROUP GROUP g c STREAMS s >
		worker: XNACK s g FATAL IDS 1 1-0           => -NOPERM No permissions to access the 'dead' key
		worker: XNACK s g FAIL IDS 1 1-0            => 1
		writer: XNACK s g FATAL IDS 1 1-0           => 1
		worker: COPY s mine                         => -NOPERM No permissions to access the 'dead' key
		writer: COPY s mine                         => 1
		clerk: XREDRIVE dead                        => -NOPERM No permissions to access the 's' key
		writer: XREDRIVE dead                       => 1
	`)
}

func TestKeysAfterKeywordsAreFound(t *testing.T) {
	table := command.NewTable(streams.Module())
	for line, want := range map[string][]string{
		"XREAD COUNT 1 MAXSIZE 5 STREAMS a b 0 0":                      {"a", "b"},
		"XREADGROUP GROUP streams streams NOACK STREAMS a streams > >": {"a", "streams"},
		"XREADGROUP CLAIM 5 GROUP g c STREAMS a >":                     {"a"},
		"XREAD COUNT 1 STREAMS":                                        nil,
		"XGROUP POLICY s g ORDERBY deadletter RATE 1 1 DEADLETTER d":   {"s", "d"},
		"XGROUP POLICY s deadletter DEADLETTER":                        {"s"},
	} {
		args := arguments(strings.Fields(line)...)
		spec, err := table.Find(args)
		if err != nil {
			t.Fatal(err)
		}
		var got []string
		spec.EachKey(args, func(key []byte, _ command.Access) bool {
			got = append(got, string(key))
			return true
		})
		if !slices.Equal(got, want) {
			t.Errorf("%s has the keys %q, not %q", line, got, want)
		}
	}
}

func TestKeyspaceEvents(t *testing.T) {
	k := enginetest.New(t)
	k.Settings.NotifyKeyspaceEvents = ^k.Settings.NotifyKeyspaceEvents
	k.Transcript(`
		ear: SUBSCRIBE __keyspace@0__:s
		XGROUP CREATE s g 0 MKSTREAM
		ear: => [... "new"]
		ear: => [... "xgroup-create"]
		XADD s MAXLEN 0 1-0 a 1
		ear: => [... "xadd"]
		ear: => [... "xtrim"]
		XADD s 2-0 a 1
		ear: => [... "xadd"]
		XREADGROUP GROUP g c STREAMS s >
		ear: => [... "xgroup-createconsumer"]
		XACKDEL s g IDS 1 2-0
		ear: => [... "xdel"]
		XSETID s 5-0
		ear: => [... "xsetid"]
		XGROUP SETID s g $
		ear: => [... "xgroup-setid"]
		XGROUP DELCONSUMER s g c
		ear: => [... "xgroup-delconsumer"]
		XGROUP DESTROY s g
		ear: => [... "xgroup-destroy"]
		XTRIM s MAXLEN 0
		XDEL s 1-0
		ear: => (nothing)
	`)
}
