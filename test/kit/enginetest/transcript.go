package enginetest

import (
	"regexp"
	"strings"
	"time"

	"github.com/millrace-mq/millrace/internal/formats/resp"
)

// Transcript runs a transcript on a new engine.
func Transcript(t T, text string) {
	t.Helper()
	New(t).Transcript(text)
}

var clientPrefix = regexp.MustCompile(`^(\w+):(\s+|$)`)

// Transcript runs lines of these forms, and fails at the first reply that differs:
//
//	LRANGE q 0 -1  => ["a" ...]    a command and its reply, as Render gives it; ... matches any text
//	RPUSH q a                      any reply but an error
//	a: BLPOP w 0   => (blocked)    the same for a named client
//	a:             => (nothing)    the next reply or message that it has had
//	a: (resp3)                     also (disconnect)
//	(advance 2s)                   also (jump -1h), (stall 1m), (snapshot), (restart) and (down 1h)
//	# a comment
func (k *Kit) Transcript(text string) {
	k.t.Helper()
	for line := range strings.Lines(text) {
		line = strings.TrimSpace(line)
		if line == "" || line[0] == '#' {
			continue
		}
		request, want, checked := strings.Cut(line, " => ")
		name := ""
		if match := clientPrefix.FindStringSubmatch(request); match != nil {
			name, request = match[1], request[len(match[0]):]
		}
		request = strings.TrimSpace(request)
		if strings.HasPrefix(request, "(") {
			k.direct(name, strings.Fields(strings.Trim(request, "()")))
			continue
		}
		got := k.Client(name).exchange(request)
		if checked && !matches(strings.TrimSpace(want), got) || !checked && isFailure(got) {
			k.t.Fatalf("%s\n got: %s", line, got)
		}
	}
}

// isFailure tells an error from a negative number, and from no reply at all.
func isFailure(got string) bool {
	return len(got) > 1 && got[0] == '-' && 'A' <= got[1] && got[1] <= 'Z' || got == "(blocked)"
}

func (c *Client) exchange(request string) string {
	c.kit.t.Helper()
	if request != "" {
		args, err := resp.SplitLine([]byte(request))
		if err != nil {
			c.kit.t.Fatalf("%s: %v", request, err)
		}
		words := make([]string, len(args))
		for i, arg := range args {
			words[i] = string(arg)
		}
		c.Send(words...)
		for strings.EqualFold(words[0], "save") && c.Session.Waiting() {
			c.kit.await()
			c.kit.settle()
		}
	}
	switch reply, ok := c.Next(); {
	case ok:
		return Render(reply)
	case request != "" && c.Session.Waiting():
		return "(blocked)"
	}
	return "(nothing)"
}

func matches(want, got string) bool {
	pattern := strings.ReplaceAll(regexp.QuoteMeta(want), `\.\.\.`, ".*")
	return want == got || regexp.MustCompile("^(?s)"+pattern+"$").MatchString(got)
}

func (k *Kit) direct(client string, words []string) {
	k.t.Helper()
	duration := func() time.Duration {
		d, err := time.ParseDuration(words[len(words)-1])
		if err != nil {
			k.t.Fatalf("%q: %v", words, err)
		}
		return d
	}
	switch words[0] {
	case "advance":
		k.Advance(duration())
	case "jump":
		k.JumpWall(duration())
	case "stall":
		k.Stall(duration())
	case "down":
		k.RestartAfter(duration())
	case "snapshot":
		k.Snapshot()
	case "restart":
		k.Restart()
	case "resp3":
		k.Client(client).Session.Out.RESP3 = true
	case "disconnect":
		k.Disconnect(client)
	default:
		k.t.Fatalf("unknown direction %q", words)
	}
}
