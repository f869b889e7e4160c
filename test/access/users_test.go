package access_test

import (
	"strings"
	"testing"

	"github.com/millrace-mq/millrace/test/internal/harness"
)

// withUser starts a broker, and returns a client of the default user and one of a user "app" with these rules.
func (t suite) withUser(rules string) (admin, app *harness.Client) {
	t.Helper()
	s := t.start()
	admin = s.Client()
	t.talk(admin, "ACL SETUSER app on >pw "+rules)
	return admin, t.login(s, "app", "pw")
}

func TestCommandsKeysAndChannels(t *testing.T) {
	onEachModel(t, func(t suite) {
		admin, app := t.withUser(`~jobs:* %R~ref:* %W~out:* &news.* +@all -@dangerous -lpop +config|get +sort "(+get ~extra)"`)
		t.talk(app, `
			RPUSH jobs:a 1                    => 1
			LPOP jobs:a                       => -NOPERM User app has no permissions to run the 'lpop' command
			FLUSHALL                          => -NOPERM ...
			CONFIG GET timeout                => ["timeout" "0"]
			CONFIG SET timeout 1              => -NOPERM User app has no permissions to run the 'config|set' command
			GET ref:a                         => nil
			SET ref:a v                       => -NOPERM No permissions to access a key
			SET out:a v                       => OK
			GET out:a                         => -NOPERM ...
			SET out:a v GET                   => -NOPERM ...
			COPY out:a jobs:b                 => -NOPERM ...
			GET extra                         => nil
			STRLEN extra                      => -NOPERM ...
			MSET jobs:b 1 other 2             => -NOPERM ...
			RPOPLPUSH jobs:a other            => -NOPERM ...
			ZUNIONSTORE jobs:z 2 jobs:y other => -NOPERM ...
			XREAD STREAMS jobs:s other 0 0    => -NOPERM ...
			SORT jobs:a STORE other           => -NOPERM ...
			SORT jobs:a GET other*            => -ERR GET option of SORT denied...
			PUBLISH news.a hi                 => 0
			PUBLISH other hi                  => -NOPERM No permissions to access a channel
			SPUBLISH other hi                 => -NOPERM ...
			SUBSCRIBE news.a other            => -NOPERM ...
			PSUBSCRIBE news.a*                => -NOPERM ...
			PSUBSCRIBE news.*                 => ["psubscribe" "news.*" 1]
		`)
		t.talk(admin, `
			DBSIZE                            => 2
			ACL LOG 1                         => [["count" 1 "reason" "channel" "context" "toplevel" "object" "news.a*" "username" "app" ...user=app...]]
			INFO stats                        => ...acl_access_denied_cmd:3\r...
			ACL SETUSER app resetchannels
		`)
		t.untilClosed(app)
	})
}

func TestEveryCommandThatTouchesDataIsHeldToKeyPatterns(t *testing.T) {
	const keyless = " dbsize flushall flushdb keys qscan randomkey scan swapdb " // QSCAN checks each key that it finds.
	onEachModel(t, func(t suite) {
		c := t.start().Client()
		for _, category := range []string{"read", "write"} {
			for _, name := range c.Must("ACL", "CAT", category).Items {
				info := c.Must("COMMAND", "INFO", string(name.Text)).Items[0]
				exempt := strings.Contains(keyless, " "+string(name.Text)+" ") || strings.HasPrefix(string(name.Text), "function|")
				if !exempt && len(info.Items[8].Items) == 0 {
					t.Errorf("%s declares no keys", name.Text)
				}
			}
		}
	})
}

func TestRulesHoldInScripts(t *testing.T) {
	onEachModel(t, func(t suite) {
		admin, app := t.withUser("~jobs:* &news +@all -del")
		t.talk(app, `
			EVAL "return redis.call('SET', 'jobs:a', 1)" 0      => OK
			EVAL "return 1" 1 other                             => -NOPERM No permissions to access a key
			EVAL "return redis.call('SET', 'other', 1)" 0       => -...No permissions to access a key...
			EVAL "return redis.pcall('DEL', 'jobs:a')" 0        => -...no permissions to run the 'del' command...
			EVAL "return redis.call('PUBLISH', 'other', 1)" 0   => -...No permissions to access a channel...
			EVAL "return redis.call('AUTH', 'default', 'x')" 0  => -ERR ...not allowed from script...
			EVAL "return redis.call('ACL', 'SETUSER', 'app', 'allkeys')" 0 => -ERR ...not allowed from script...
			EVAL "return {redis.acl_check_cmd('GET', 'jobs:a'), redis.acl_check_cmd('GET', 'other')}" 0 => [1 nil]
		`)
		t.talk(admin, `
			KEYS *                                              => ["jobs:a"]
			ACL LOG 1                                           => [["count" 1 "reason" "channel" "context" "lua" ...]]
		`)
	})
}

func TestRulesHoldInTransactions(t *testing.T) {
	onEachModel(t, func(t suite) {
		admin, app := t.withUser("~jobs:* +@all")
		t.talk(app, `
			WATCH other       => -NOPERM ...
			MULTI
			SET jobs:a 1      => QUEUED
			SET other 1       => -NOPERM No permissions to access a key
			EXEC              => -EXECABORT ...
			MULTI
			SET jobs:a 1      => QUEUED
			INCR jobs:b       => QUEUED
		`)
		t.talk(admin, "ACL SETUSER app -set")
		t.talk(app, "EXEC => [-NOPERM ... 1]")
		t.talk(admin, `
			KEYS *            => ["jobs:b"]
			ACL LOG 1         => [["count" 1 "reason" "command" "context" "multi" "object" "set" ...]]
		`)
	})
}

func TestABlockedClientThatLosesItsRightsTakesNothing(t *testing.T) {
	onEachModel(t, func(t suite) {
		for _, change := range []string{"ACL SETUSER app resetkeys", "ACL DELUSER app"} {
			admin, app := t.withUser("~q +@all")
			t.must(app.Send([]string{"BLPOP", "q", "0"}, []string{"QUIT"}))
			harness.Eventually(t, "the client to block", func() bool { return admin.Info("blocked_clients") == "1" })
			t.talk(admin, change+"\nRPUSH q message\nLLEN q => 1")
			if got := t.untilClosed(app); strings.Contains(got, "message") {
				t.Errorf("after %s the client got %s", change, got)
			}
		}
	})
}

func TestDeletingAUserEndsItsConnections(t *testing.T) {
	onEachModel(t, func(t suite) {
		admin, app := t.withUser("+@all")
		t.talk(admin, "ACL SETUSER app off\nAUTH app pw => -WRONGPASS ...")
		t.must(app.Send([]string{"ACL", "DELUSER", "app"}, []string{"PING"}))
		if got := t.untilClosed(app); got != "1" {
			t.Errorf("got %q", got)
		}
	})
}

func TestACLFile(t *testing.T) {
	onEachModel(t, func(t suite) {
		const base = "user default off\nuser admin on >admin-pw ~* &* +@all\n"
		path := t.file("users.acl", base+"user old on >old-pw +ping\n")
		s := t.start("--aclfile", path)
		admin, old := t.login(s, "admin", "admin-pw"), t.login(s, "old", "old-pw")
		t.talk(s.Client(), "PING => -NOAUTH ...")

		t.write(path, base+"user new on >new-pw +pong\n")
		t.talk(admin, "ACL LOAD => -ERR ...users.acl:3...+pong...")
		t.talk(old, "PING => PONG")
		t.refusesToStart("users.acl:3", "--aclfile", path)

		t.write(path, base+"user new on >new-pw +@all ~a*\u00a0-flushall\n")
		t.talk(admin, "ACL LOAD => -ERR ...users.acl:3...U+00A0...")

		for _, silent := range []string{"", "user admin on >admin-pw ~* &* +@all\n"} {
			t.write(path, silent)
			t.talk(admin, "ACL LOAD => -ERR ...does not declare the default user...")
			t.talk(s.Client(), "PING => -NOAUTH ...")
		}

		t.write(path, base+"user new on >new-pw +ping -debug -cluster|reset -psync\n")
		t.talk(admin, `
			ACL LOAD
			ACL SETUSER saved on ">saved pw" %R~a* "&b\xc2\xa0" -@all +get "(+set ~c ~\x01)"
			ACL SAVE
		`)
		t.untilClosed(old)
		users := harness.Render(admin.Must("ACL", "LIST"))
		if saved := t.read(path); strings.Contains(saved, "-pw") {
			t.Errorf("passwords were saved:\n%s", saved)
		}
		s.Crash()
		t.talk(t.login(s, "admin", "admin-pw"), "ACL LIST => "+users)
		t.talk(t.login(s, "saved", "saved pw"), "SET c v\nSET a v => -NOPERM ...")
		t.refusesToStart("missing.acl", "--aclfile", path+".missing.acl")
	})
}

func TestDeliveryFeaturesReachNoForbiddenKey(t *testing.T) {
	onEachModel(t, func(t suite) {
		admin, app := t.withUser("~jobs:* +@all")
		t.talk(admin, `
			XGROUP CREATE other g 0 MKSTREAM
			XGROUP POLICY other g ACKWAIT 60000 MAXDELIVER 1 DEADLETTER jobs:dead
			XADD other 1-0 f v
			XREADGROUP GROUP g c STREAMS other >
			XNACK other g FATAL IDS 1 1-0
			XLEN jobs:dead                          => 1
		`)
		t.talk(app, `
			XGROUP CREATE jobs:s g 0 MKSTREAM
			XGROUP POLICY jobs:s g DEADLETTER other => -NOPERM ...
			XSCHEDULE ADD other * IN 1 FIELDS f v   => -NOPERM ...
			LLEASE jobs:backup other 1              => -NOPERM ...
			LLEASE other jobs:source 1              => -NOPERM ...
		`)
		app.Do("XREDRIVE", "jobs:dead")
		t.talk(admin, "XLEN jobs:dead => 1")
	})
}
