//go:build external

package scripts

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/millrace-mq/millrace/test/internal/harness"
)

// prelude is on one line, so that it leaves line numbers alone.
const prelude = `local function show(...) local t = {} for i = 1, select("#", ...) do local v = select(i, ...) ` +
	`t[i] = type(v) .. " " .. (type(v) == "table" and "" or tostring(v)) end return t end ` +
	`local function try(...) return show(pcall(...)) end `

// pair is a connection to each server.
type pair struct{ millrace, redis *harness.Client }

func startPair(t *testing.T, peer harness.Peer) pair {
	t.Helper()
	return pair{harness.StartMillrace(t, "--appendfsync", "no").Client(), peer.Start(t).Client()}
}

func (p pair) must(words ...string) {
	p.millrace.Must(words...)
	p.redis.Must(words...)
}

func (p pair) compare(t *testing.T, words ...string) {
	t.Helper()
	if got, want := harness.Render(p.millrace.Do(words...)), harness.Render(p.redis.Do(words...)); got != want {
		t.Errorf("%s\nMillrace: %.1000s\n   Redis: %.1000s", strings.ReplaceAll(strings.Join(words, " "), prelude, ""), got, want)
	}
}

func TestScriptsReplyAsInRedis(t *testing.T) {
	for _, peer := range []harness.Peer{harness.Redis70, harness.Redis74} {
		t.Run(string(peer), func(t *testing.T) { compareCorpora(t, peer) })
	}
}

func compareCorpora(t *testing.T, peer harness.Peer) {
	p := startPair(t, peer)
	for _, corpus := range []struct{ file, prelude, protocol string }{
		{"syntax.lua", "", "2"},
		{"language.lua", prelude, "2"},
		{"libraries.lua", prelude, "2"},
		{"redis.lua", prelude, "2"},
		{"redis.lua", prelude, "3"},
	} {
		text, err := os.ReadFile(filepath.Join("testdata", corpus.file))
		if err != nil {
			t.Fatal(err)
		}
		p.must("HELLO", corpus.protocol)
		for line := range strings.Lines(string(text)) {
			if peer == harness.Redis74 && strings.HasPrefix(line, `error("a\r\n`) {
				continue // It sends the line break as it is, which breaks the protocol.
			}
			p.must("FLUSHALL")
			script := strings.ReplaceAll(strings.TrimSpace(line), "¶", "\n")
			p.compare(t, "EVAL", corpus.prelude+script, "2", "k", "l", "a", "", "10")
		}
	}
}

func TestCommandsReplyAsInRedis(t *testing.T) {
	const returnsOne = "e0e1f9fabfc9d4800c877a703b823ac0578ff8db"
	p := startPair(t, harness.Redis74)
	for line := range strings.Lines(`EVAL return x
		EVAL return -1
		EVAL return 1
		EVALSHA short x
		EVALSHA ` + returnsOne + ` x
		EVALSHA ` + returnsOne + ` 0
		EVAL_RO return(redis.call'get') 0
		EVAL_RO return(redis.call('del','k')) 0
		SCRIPT LOAD return+
		SCRIPT LOAD return
		SCRIPT EXISTS ` + returnsOne + ` 63143B6F8007B98C53CA2149822777B3566F9241 x
		SCRIPT FLUSH later
		SCRIPT FLUSH async
		SCRIPT KILL
		SCRIPT DEBUG no
		FUNCTION LIST
		FUNCTION LIST withcode libraryname x
		FUNCTION LIST libraryname
		FUNCTION LIST withcode withcode
		FUNCTION FLUSH sync
		FUNCTION FLUSH later
		FUNCTION FLUSH sync sync
		FUNCTION DELETE x
		FUNCTION STATS
		FUNCTION KILL`) {
		p.compare(t, strings.Fields(line)...)
	}
}
