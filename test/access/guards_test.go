package access_test

import (
	"net"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"github.com/millrace-mq/millrace/test/internal/harness"
)

// dialAsOutsider reaches the broker's loopback port from another of this machine's addresses, so nothing listens on a network.
func (t suite) dialAsOutsider(addr string) net.Conn {
	t.Helper()
	addresses, err := net.InterfaceAddrs()
	t.must(err)
	for _, address := range addresses {
		if own, ok := address.(*net.IPNet); ok && runtime.GOOS == "linux" && own.IP.To4() != nil && !own.IP.IsLoopback() {
			conn, err := (&net.Dialer{LocalAddr: &net.TCPAddr{IP: own.IP}}).Dial("tcp", addr)
			t.must(err)
			return conn
		}
	}
	t.Skip("needs Linux, and an IPv4 address besides loopback")
	return nil
}

func TestProtectedMode(t *testing.T) {
	onEachModel(t, func(t suite) {
		s := t.start()
		local := s.Client()
		outsider := func() *harness.Client { return harness.NewClient(t, t.dialAsOutsider(s.Addr())) }

		c := outsider()
		_ = c.Send([]string{"SET", "k", "v"}) // the broker may have closed the connection already
		if got := t.untilClosed(c); !matches("-DENIED ...protected mode...", got) {
			t.Errorf("got %q", got)
		}
		t.talk(local, "DBSIZE => 0\nCONFIG SET requirepass pw")
		waiting, member := outsider(), outsider()
		t.talk(waiting, "PING => -NOAUTH ...")
		t.talk(member, "AUTH pw\nPING => PONG")

		// An outsider that never logged in must not be let in when the password goes.
		t.talk(local, `CONFIG SET requirepass ""`)
		t.talk(waiting, "PING => -DENIED ...")
		t.talk(member, "PING => PONG")
		t.talk(local, "CONFIG SET protected-mode no")
		t.talk(outsider(), "PING => PONG")
	})
}

func TestHTTPIsDroppedUnexecuted(t *testing.T) {
	onEachModel(t, func(t suite) {
		s := t.start()
		const body = "\r\nSET k v\r\n*3\r\n$3\r\nSET\r\n$1\r\nk\r\n$1\r\nv\r\n"
		for _, head := range []string{
			"POST / HTTP/1.1\r\nHost: localhost\r\n",
			"PUT / HTTP/1.1\r\nhost: localhost\r\n",
			"GET / HTTP/1.1\r\nHost:localhost\r\n",
			"OPTIONS * HTTP/1.0\r\n",
			"SET /k HTTP/1.1\r\nHost: localhost\r\n",
			"PRI * HTTP/2.0\r\n\r\nSM\r\n",
		} {
			c := s.Client()
			t.send(c, head+body+"QUIT\r\n")
			t.untilClosed(c)
			if keys := s.Client().Must("DBSIZE").Int; keys != 0 {
				t.Errorf("%q was executed", head)
				s.Client().Must("FLUSHALL")
			}
		}
		s.Await("HTTP")
		t.talk(s.Client(), "SET /k HTTP/1.1 => OK")
	})
}

func TestUnixSocket(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("sockets have no permission bits")
	}
	onEachModel(t, func(t suite) {
		path := filepath.Join(t.TempDir(), "s")
		dial := func() *harness.Client {
			conn, err := net.Dial("unix", path)
			t.must(err)
			return harness.NewClient(t, conn)
		}
		s := t.start("--unixsocket", path, "--unixsocketperm", "660")
		info, err := os.Stat(path)
		t.must(err)
		if info.Mode().Perm() != 0o660 {
			t.Errorf("the socket has the mode %v", info.Mode())
		}
		t.talk(dial(), "SET k v\nCLIENT INFO => ...flags=U...")
		t.refusesToStart(path, "--unixsocket", path)
		t.talk(dial(), "CONFIG SET requirepass pw")
		t.talk(dial(), "GET k => -NOAUTH ...")

		s.Crash() // which leaves the socket's file behind
		t.talk(dial(), `GET k => "v"`)
		s.Stop()
		if _, err := os.Stat(path); err == nil {
			t.Error("the socket outlives a clean stop")
		}

		t.write(path, "precious")
		t.refusesToStart(path, "--unixsocket", path)
		if t.read(path) != "precious" {
			t.Error("a file in the socket's place was overwritten")
		}
	})
}

func TestNoClientCanChooseAFilePath(t *testing.T) {
	onEachModel(t, func(t suite) {
		c, folder := t.start().Client(), t.TempDir()
		path := filepath.Join(folder, "chosen")
		for name := range strings.FieldsSeq(`dir dbfilename appendfilename appenddirname logfile pidfile aclfile unixsocket
			include loadmodule cluster-config-file tls-cert-file tls-key-file tls-ca-cert-file tls-ca-cert-dir`) {
			if got := harness.Render(c.Do("CONFIG", "SET", name, path)); !strings.HasPrefix(got, "-ERR") {
				t.Errorf("CONFIG SET %s: %s", name, got)
			}
		}
		for _, words := range [][]string{{"MODULE", "LOAD"}, {"SAVE"}, {"BGSAVE"}, {"ACL", "SAVE"}, {"ACL", "LOAD"}, {"CONFIG", "REWRITE"}} {
			if got := harness.Render(c.Do(append(words, path)...)); !strings.HasPrefix(got, "-ERR") {
				t.Errorf("%q: %s", words, got)
			}
		}
		for _, global := range []string{"io", "dofile", "loadfile", "require", "package", "os.remove", "os.execute"} {
			t.talk(c, `EVAL "local found, v = pcall(function() return `+global+` end) return found and v ~= nil" 0 => nil`)
		}
		t.talk(c, "SET k v\nSAVE")
		if entries, err := os.ReadDir(folder); err != nil || len(entries) > 0 {
			t.Errorf("the folder holds %v, %v", entries, err)
		}
	})
}
