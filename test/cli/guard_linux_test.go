package cli_test

import (
	"fmt"
	"os"
	"os/signal"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/millrace-mq/millrace/test/internal/harness"
)

// startChildren is a script whose children run on: a plain one, one that ignores SIGTERM, and one that has left for a session of its own.
const startChildren = `sleep 600 & a=$!; (trap "" TERM; exec sleep 600) & b=$!; c=$(setsid sh -c 'sleep 600 >/dev/null 2>&1 & echo $!'); echo "tree $$ $a $b $c."; `

func (s *shell) spawnScript(flags, script string) *harness.Process {
	return s.spawn(append(strings.Fields("consume jobs g "+flags), "--", "sh", "-c", script)...)
}

func treeOf(p *harness.Process) []string { return p.Await(`tree (\d+) (\d+) (\d+) (\d+)\.`)[1:] }

func living(pids []string) (alive []string) {
	for _, pid := range pids {
		if stat, err := os.ReadFile("/proc/" + pid + "/stat"); err == nil && !strings.Contains(string(stat), ") Z ") {
			alive = append(alive, pid)
		}
	}
	return alive
}

func (s *shell) signal(pid int, signal syscall.Signal) {
	if err := syscall.Kill(pid, signal); err != nil {
		s.t.Fatal(err)
	}
}

func TestNoPartOfAnAttemptOutlivesItsOutcome(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct{ flags, ending, outcome string }{
		"timeout": {"--timeout 2s", "wait", "failed"},
		"success": {"", "exit 0", "acknowledged"},
	} {
		t.Run(name, func(t *testing.T) {
			s := start(t)
			s.makeGroup("ACKWAIT 600000 MAXDELIVER 1")
			s.run(0, "publish", "jobs", "a")
			tree := treeOf(s.spawnScript(c.flags, startChildren+c.ending))
			harness.Eventually(t, "the outcome", func() bool { return s.policy("jobs", "g", "in-flight") == 0 })
			s.want(living(tree), "[]")
			s.want(s.policy("jobs", "g", "acknowledged") == 1, fmt.Sprint(c.outcome == "acknowledged"))
		})
	}
}

func TestNoPartOfAnAttemptOutlivesItsDeadline(t *testing.T) {
	t.Parallel()
	for name, disrupt := range map[string]func(*shell, *harness.Process, *harness.Proxy){
		"killed":    func(_ *shell, p *harness.Process, _ *harness.Proxy) { p.Kill() },
		"suspended": func(_ *shell, p *harness.Process, _ *harness.Proxy) { p.Signal(syscall.SIGSTOP) },
		"cut off":   func(_ *shell, _ *harness.Process, network *harness.Proxy) { network.Stall(harness.Everything) },
	} {
		t.Run(name, func(t *testing.T) {
			s := start(t)
			s.makeGroup("ACKWAIT 5000")
			s.run(0, "publish", "jobs", "a")
			network := harness.NewProxy(t, s.server.Addr())
			p := s.spawnScript("-u redis://"+network.Addr(), startChildren+"wait")
			tree := treeOf(p)
			disrupt(s, p, network)
			s.Must("XREADGROUP", "GROUP", "g", "next", "BLOCK", "0", "STREAMS", "jobs", ">")
			s.want(living(tree), "[]")
		})
	}
}

func TestCtrlCLetsProgramsFinishAndASecondGivesTheirMessagesBack(t *testing.T) {
	s := start(t)
	s.makeGroup("ACKWAIT 600000 MAXDELIVER 1")
	s.run(0, "publish", "jobs", "quick", "slow")
	done := t.TempDir() + "/done"
	p := s.spawnScript("-c 3", `if [ "$(cat)" = quick ]; then echo started; until [ -e `+done+` ]; do sleep 0.01; done; else `+startChildren+`wait; fi`)
	tree := treeOf(p)
	p.Await("started")
	s.awaitReader()

	s.signal(-p.PID(), syscall.SIGINT) // as a terminal sends it
	harness.Eventually(t, "the read to end", func() bool { return strings.Contains(string(s.Must("INFO", "clients").Text), "blocked_clients:0") })
	s.run(0, "publish", "jobs", "late")
	if err := os.WriteFile(done, nil, 0o600); err != nil {
		t.Fatal(err)
	}
	harness.Eventually(t, "the quick job", func() bool { return s.policy("jobs", "g", "acknowledged") == 1 })
	s.want(len(living(tree)), "4")

	s.signal(-p.PID(), syscall.SIGINT)
	s.want(p.Wait(), "0")
	s.want(living(tree), "[]")
	s.want([]int64{s.policy("jobs", "g", "delivered"), s.policy("jobs", "g", "waiting"), s.Must("XLEN", "dead").Int}, "[2 1 0]")
}

func TestASignalThatReachesTheProgramsFirstUsesNoAttempt(t *testing.T) {
	s := start(t)
	s.makeGroup("ACKWAIT 600000 MAXDELIVER 1")
	const jobs = 20
	s.stdin = strings.Repeat("a\n", jobs)
	s.run(0, "publish", "jobs")
	p := s.spawnScript(fmt.Sprint("-c ", jobs), `echo "pid $$"; exec sleep 600`)
	p.Await(fmt.Sprintf(`(pid \d+\n){%d}`, jobs))
	for line := range strings.Lines(p.Output()) { // as systemd stops a service
		pid, _ := strconv.Atoi(strings.Fields(line)[1])
		s.signal(pid, syscall.SIGTERM)
	}
	p.Signal(syscall.SIGTERM)
	s.want(p.Wait(), "0")
	s.want([]int64{s.policy("jobs", "g", "waiting"), s.Must("XLEN", "dead").Int}, fmt.Sprint([]int{jobs, 0}))
}

func TestPrimaryOfGetsPastANodeThatHangs(t *testing.T) {
	t.Parallel()
	g := harness.StartGroup(t, 3)
	s := &shell{server: g.Primary(), t: t} // The URL names the very node that will hang.
	s.run(0, "publish", "jobs", "before")
	readers := []*harness.Process{s.spawn("tail", "jobs", "--follow", "--after", "0", "--primary-of", "millrace"), s.spawn(consume("--primary-of millrace")...)}
	for _, p := range readers {
		p.Await("before")
	}
	hung := s.server
	hung.Signal(syscall.SIGSTOP)
	for _, node := range g.Nodes {
		if node != hung {
			s.server = node
		}
	}
	harness.Eventually(t, "a publish after the election", func() bool { return s.spawn("publish", "jobs", "after", "--primary-of", "millrace").Wait() == 0 })
	for _, p := range readers {
		p.Await("(payload=|ran )after")
		s.want(strings.Contains(p.Output(), "is no longer the primary"), "true") // and not a timeout, which takes 30 seconds
	}
}

func TestNoPartOfAnAttemptOutlivesItsGuard(t *testing.T) {
	s := start(t)
	s.makeGroup("ACKWAIT 600000 MAXDELIVER 1")
	s.run(0, "publish", "jobs", "a")
	p := s.spawnScript("--count 1", `timeout 600 sh -c "echo tree $PPID $$ \$PPID \$\$.; exec sleep 600"; :`)
	tree := treeOf(p)
	guard, _ := strconv.Atoi(tree[0])
	s.signal(guard, syscall.SIGKILL)
	s.want(p.Wait(), "5")
	s.want(living(tree), "[]")
}

func TestLosingItsTerminalOrReaderCostsNoJobAnAttempt(t *testing.T) {
	t.Parallel()
	for _, flags := range []string{"", "--json"} {
		t.Run("pipe"+flags, func(t *testing.T) {
			s := start(t)
			s.makeGroup("ACKWAIT 600000 MAXDELIVER 1")
			s.stdin = strings.Repeat("a\n", 200)
			s.run(0, "publish", "jobs")
			reader, writer, err := os.Pipe()
			if err != nil {
				t.Fatal(err)
			}
			_ = reader.Close()
			cmd := s.command(t.Context(), strings.Fields("consume jobs g -c 4 --drain "+flags+" -- cat")...)
			cmd.Stdout = writer
			_ = cmd.Run()
			_ = writer.Close()
			s.want([]int64{int64(cmd.ProcessState.ExitCode()), s.Must("XLEN", "dead").Int, s.policy("jobs", "g", "in-flight")}, "[1 0 0]")
		})
	}
	t.Run("terminal", func(t *testing.T) {
		if signal.Ignored(syscall.SIGHUP) { // as under nohup, which a child inherits unless the signal is caught here
			signal.Notify(make(chan os.Signal, 1), syscall.SIGHUP)
		}
		s := start(t)
		s.makeGroup("ACKWAIT 600000 MAXDELIVER 1")
		finish := s.slowJob()
		p := s.spawn(consume("")...)
		p.Await("ran await")
		p.Signal(syscall.SIGHUP)
		finish()
		s.want([]int64{int64(p.Wait()), s.policy("jobs", "g", "acknowledged")}, "[0 1]")
	})
}

func TestAMessageThatWasLostWhileConsumeWasSuspendedIsNotStarted(t *testing.T) {
	s := start(t)
	s.makeGroup("ACKWAIT 600")
	p := s.spawn(consume("--count 1")...)
	s.awaitReader()
	p.Signal(syscall.SIGSTOP)
	s.run(0, "publish", "jobs", "lost")
	s.Must("XREADGROUP", "GROUP", "g", "next", "BLOCK", "0", "STREAMS", "jobs", ">")
	s.Must("XGROUP", "POLICY", "jobs", "g", "ACKWAIT", "600000")
	s.run(0, "publish", "jobs", "fresh")
	p.Signal(syscall.SIGCONT)
	s.want(p.Wait(), "0")
	s.want(p.Output(), "ran fresh\n")
}
