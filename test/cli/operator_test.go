package cli_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/millrace-mq/millrace/test/internal/harness"
)

func TestStats(t *testing.T) {
	s := start(t)
	s.shows(0, "stats", "No streams")
	s.shows(0, "stats --json", `{"queues":[]}`)
	s.run(0, "publish", "jobs", "a", "b", "c")
	s.Must("XGROUP", "CREATE", "jobs", "g", "0")
	s.Must("XREADGROUP", "GROUP", "g", "c", "COUNT", "1", "STREAMS", "jobs", ">")
	s.Must("RPUSH", "list", "a")
	type report struct {
		Queues []struct {
			Key, Type string
			Length    int
			Groups    []struct{ Lag, Pending int }
		}
	}
	s.want(objects[report](s, 0, "stats", "--json"), "[{[{jobs stream 3 [{2 1}]} {list list 1 []}]}]")
	s.shows(0, "__complete consume jobs g", "g\n")
}

func TestBenchDoesTheWorkAndLeavesNothing(t *testing.T) {
	s := start(t)
	type phase struct {
		PerSecond float64 `json:"per_second"`
	}
	r := objects[struct{ Publish, Consume phase }](s, 0, "bench", "-n", "103", "-c", "3", "--batch", "10", "--json")[0]
	if r.Publish.PerSecond <= 0 || r.Consume.PerSecond <= 0 {
		t.Error(r)
	}
	s.want([]string{s.Info("cmdstat_xadd")[:10], s.Info("cmdstat_xack")[:9]}, "[calls=103, calls=11,]")
	s.want(s.Must("DBSIZE").Int, "0")
}

func TestDoctorFindsWhatIsWrongWithARealBroker(t *testing.T) {
	s := start(t, "--appendfsync", "no", "--slowlog-log-slower-than", "0")
	s.Must("SET", "big", strings.Repeat("x", 17<<20))
	s.Must("EVAL", `for i = 1, 12000 do redis.call('SET', 'k' .. i, 'v', 'EXAT', 4000000000) end`, "0")
	s.Must("XADD", "history", "*", "payload", strings.Repeat("x", 17<<20))
	s.Must("XGROUP", "CREATE", "history", "unread", "0")
	type report struct{ Findings []struct{ Check string } }
	found := fmt.Sprint(objects[report](s, 5, "doctor", "--json", "--watch", "1ms"))
	for _, check := range []string{"weak-durability", "open-access", "slow-commands", "big-keys", "mass-expiry", "stuck-groups"} {
		if !strings.Contains(found, check) {
			t.Errorf("no %s in %s", check, found)
		}
	}
	s.Info("used_memory_swap")
	s.Info("transparent_huge_pages")

	s.Must("FLUSHALL")
	s.Must("CONFIG", "SET", "appendfsync", "always")
	s.Must("ACL", "SETUSER", "viewer", "on", ">pw", "~*", "+@read", "+info")
	s.shows(0, "doctor --watch 1ms -u redis://viewer:pw@"+s.server.Addr(), "Not checked: slow commands: NOPERM")
}

func TestURLsAndExitStatuses(t *testing.T) {
	pem := harness.SelfSigned(t)
	s := start(t, "--requirepass", "hunter2/", "--tls-port", "auto", "--tls-cert-file", pem, "--tls-key-file", pem, "--tls-ca-cert-file", pem)
	addr, secure := s.server.Addr(), s.server.Await(`tls\S*=\S*?(127.0.0.1:\d+)`)[1]
	s.shows(0, "publish s m -u redis://:hunter2%2F@"+addr+"/3")
	s.run(0, "tail", "s", "-u", "rediss://default:hunter2%2F@"+secure+"/3", "--cacert", pem, "--cert", pem)
	for line, status := range map[string]int{
		"tail s -u redis://:hunter2%2F@" + addr: 1, "publish s -f missing": 1,
		"stats -u redis://:hunter2/@" + addr: 2, "stats --cacert x": 2, "tail": 2, "tial": 2, "tail s --nope": 2, "tail s -n -1": 2,
		"dead lsit": 2, "dead redrive s": 2, "consume s g cat": 2, "consume s g -- ./missing": 2, "publish s m --whole": 2, "check": 2,
		"stats -u rediss://:hunter2@" + secure: 3,
		"stats":                                4, "stats -u redis://:hunter2@" + addr: 4,
	} {
		if said := s.shows(status, line, "millrace: "); strings.Contains(said, "hunter2") {
			t.Errorf("%s: %s", line, said)
		}
	}
	s.shows(2, "stats -u redis://:hunter2/@"+addr, "USER:PASSWORD@")
	s.server.Kill()
	s.shows(3, "stats", "no answer from the broker at "+addr)
}

func TestHelpVersionAndCompletion(t *testing.T) {
	s := start(t)
	s.shows(0, "version", "millrace ")
	s.shows(0, "version --json", `"redis_version":"7.4.0"`)
	for _, name := range []string{"bash", "zsh", "fish", "powershell"} {
		s.shows(0, "completion "+name, "__complete")
	}
	for _, name := range []string{"publish", "tail", "consume", "stats", "dead list", "dead redrive", "bench", "doctor"} {
		s.shows(0, name+" --help", "Examples:", "--json", "--url")
	}
}
