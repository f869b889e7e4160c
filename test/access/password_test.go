package access_test

import (
	"strings"
	"testing"

	"github.com/millrace-mq/millrace/test/internal/harness"
)

func TestRequirepass(t *testing.T) {
	onEachModel(t, func(t suite) {
		s := t.start("--requirepass", "first")
		c := s.Client()
		t.talk(c, `
			SET k v                     => -NOAUTH Authentication required.
			HELLO 3                     => -NOAUTH ...
			AUTH wrong                  => -WRONGPASS ...
			AUTH nobody first           => -WRONGPASS ...
			HELLO 3 AUTH default wrong  => -WRONGPASS ...
			AUTH first                  => OK
			GET k                       => nil
			AUTH wrong                  => -WRONGPASS ...
			CONFIG SET requirepass second
			ACL WHOAMI                  => "default"
			RESET                       => RESET
			PING                        => -NOAUTH ...
			AUTH first                  => -WRONGPASS ...
			HELLO 3 AUTH default second => %[...]
			CONFIG SET requirepass ""
		`)
		t.talk(s.Client(), `
			PING                        => PONG
			AUTH second                 => -ERR AUTH <password> called without any password configured...
		`)
	})
}

func TestNothingElseRunsBeforeAuthentication(t *testing.T) {
	onEachModel(t, func(t suite) {
		s := t.start("--requirepass", "secret")
		admin, anonymous := t.login(s, "secret"), s.Client()
		names := admin.Must("COMMAND", "LIST").Items
		if len(names) < 200 {
			t.Fatalf("only %d commands", len(names))
		}
		for _, name := range names {
			words := strings.Split(string(name.Text), "|")
			if words[0] == "auth" || words[0] == "hello" || words[0] == "quit" || words[0] == "reset" {
				continue
			}
			info := admin.Must("COMMAND", "INFO", string(name.Text)).Items[0]
			arity := info.Items[1].Int
			if arity < -1 && len(info.Items[9].Items) > 0 {
				continue // only its subcommands can be called
			}
			for len(words) < int(max(arity, -arity)) {
				words = append(words, "0")
			}
			want := "NOAUTH"
			if name := string(name.Text); name == "group|link" || name == "group|vouch" {
				want = "-ERR this node is not in a group" // Peers prove themselves without a password: see test/group.
			}
			if got := harness.Render(anonymous.Do(words...)); !strings.Contains(got, want) {
				t.Errorf("%q: %s", words, got)
			}
		}
	})
}

func TestLimitsAreSmallBeforeAuthentication(t *testing.T) {
	onEachModel(t, func(t suite) {
		s := t.start("--requirepass", "secret")
		const login = "AUTH secret\r\n"
		for request, want := range map[string]string{
			"*11\r\n":                           "-ERR Protocol error: unauthenticated multibulk length",
			"*2\r\n$4\r\nAUTH\r\n$16385\r\n":    "-ERR Protocol error: unauthenticated bulk length",
			"AUTH wrong\r\n*11\r\n":             "unauthenticated multibulk length",
			login + "RESET\r\n*1\r\n$16385\r\n": "unauthenticated bulk length",
		} {
			c := s.Client()
			t.send(c, request)
			if got := t.untilClosed(c); !strings.HasSuffix(got, want) {
				t.Errorf("%q: got %s, want %s", request, got, want)
			}
		}

		// The limits lift for a command in the same packet as AUTH.
		c := s.Client()
		t.must(c.Send([]string{"AUTH", "secret"}, append([]string{"RPUSH", "q", strings.Repeat("x", 20000)}, strings.Fields("a b c d e f g h i")...), []string{"QUIT"}))
		if got := t.untilClosed(c); got != "OK\n10\nOK" {
			t.Errorf("got %q", got)
		}
	})
}

func TestAnUnauthenticatedClientCannotPileUpReplies(t *testing.T) {
	onEachModel(t, func(t suite) {
		s := t.start("--requirepass", "secret")
		admin, c := t.login(s, "secret"), s.Client()
		t.talk(c, "PING => -NOAUTH ...")
		// Each line earns an error, which is never read. Sockets hold only a few megabytes of those.
		go func() { _, _ = c.Conn.Write([]byte(strings.Repeat("PING\n", 1<<20))) }()
		harness.Eventually(t, "the unauthenticated client to be dropped", func() bool { return admin.Info("connected_clients") == "1" })
	})
}

func TestSecretsAppearNowhere(t *testing.T) {
	const secret = "hunter2"
	onEachModel(t, func(t suite) {
		s := t.start(t.file("millrace.conf", "requirepass hunter2\nmasterauth hunter2\nuser app on >hunter2 +ping\n"),
			"--loglevel", "debug", "--slowlog-log-slower-than", "0")
		monitor, c := t.login(s, secret), s.Client()
		monitor.Must("MONITOR")
		t.talk(c, `
			AUTH hunter2-wrong                        => -WRONGPASS ...
			AUTH app hunter2
			CONFIG SET requirepass hunter2            => -NOPERM ...
			HELLO 2 AUTH default hunter2-wrong        => -WRONGPASS ...
			HELLO 2 AUTH default hunter2 SETNAME me
			AUTH a b hunter2                          => -ERR syntax error
			CONFIG SET requirepass hunter2 masterauth hunter2
			CONFIG SET tls-key-file-pass hunter2      => -ERR ...
			ACL SETUSER app >hunter2-new <hunter2
			ACL SETUSER app <hunter2-unknown          => -ERR ...(redacted)...
			ACL DRYRUN app AUTH hunter2
			COMMAND GETKEYS AUTH hunter2              => -ERR ...
			MULTI
			AUTH hunter2
			EXEC                                      => [OK]
			EVAL "return redis.pcall('AUTH', 'hunter' .. 2)" 0 => -ERR ...
			ECHO done
		`)
		broken := s.Client()
		t.send(broken, "AUTH \"hunter2\r\n")
		t.untilClosed(broken)

		var monitored string
		for !strings.Contains(monitored, `"done"`) {
			line, err := monitor.Receive()
			t.must(err)
			monitored += string(line.Text) + "\n"
		}
		shown := map[string]string{"MONITOR": monitored}
		for _, request := range []string{"SLOWLOG GET -1", "ACL LOG", "ACL LIST", "CLIENT LIST", "INFO everything"} {
			shown[request] = harness.Render(c.Must(strings.Fields(request)...))
		}
		s.Stop()
		shown["the log"] = s.Output()
		for where, text := range shown {
			if at := strings.Index(text, secret); at >= 0 {
				t.Errorf("%s shows the password: %s", where, text[max(at-100, 0):at+len(secret)])
			}
		}
		for _, where := range []string{"MONITOR", "SLOWLOG GET -1"} {
			if !strings.Contains(shown[where], `"AUTH" "(redacted)"`) {
				t.Errorf("%s does not show AUTH at all: %s", where, shown[where])
			}
		}
	})
}

func TestAMistakeInTheSettingsDoesNotShowAPassword(t *testing.T) {
	onEachModel(t, func(t suite) {
		for _, line := range []string{
			"requirepass two hunter2", `requirepass "hunter2`, "requirepas hunter2", "requirepass=hunter2",
			"user app on <hunter2", "user app on #hunter2", "user app on hunter2", "tls-key-file-pass hunter2",
		} {
			if output := t.refusesToStart("millrace.conf:1", t.file("millrace.conf", line)); strings.Contains(output, "hunter2") {
				t.Errorf("%s: %s", line, output)
			}
		}
	})
}
