package server_test

import (
	"context"
	"errors"
	"io"
	"log/slog"
	"net"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/millrace-mq/millrace/broker/internal/config"
	"github.com/millrace-mq/millrace/broker/internal/server"
	"github.com/millrace-mq/millrace/internal/contracts/settings"
	"github.com/millrace-mq/millrace/internal/formats/resp"
	"github.com/millrace-mq/millrace/test/kit/commandfuzz"
	"github.com/millrace-mq/millrace/test/kit/disktest"
	"github.com/millrace-mq/millrace/test/kit/enginetest"
)

const (
	fuzzCommands        = 16
	fuzzAllocationBytes = 64 << 20
)

// sandbox keeps fuzzed brokers to one directory and to two addresses, on which the test itself listens.
type sandbox struct {
	dir        string
	self, peer string
}

func newSandbox(t testing.TB) sandbox {
	own := func() string {
		l, err := net.Listen("tcp", "127.0.0.1:0")
		check(t, err)
		t.Cleanup(func() { _ = l.Close() })
		return l.Addr().String()
	}
	dir, err := os.MkdirTemp("", "fuzz") //nolint:usetesting // TempDir's path can be too long for a socket.
	check(t, err)
	t.Cleanup(func() { _ = os.RemoveAll(dir) })
	return sandbox{dir, own(), own()}
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

var (
	pathSetting    = regexp.MustCompile(`(?i)file|dir|socket|include|module`)
	addressSetting = regexp.MustCompile(`(?i)^(bind|group$|(replica|slave)of|nats)|port$|announce|addr|hosts`)
)

// confine replaces each argument that could be taken for an address or a path.
func (p sandbox) confine(words []string) []string {
	is := func(i int, names ...string) bool {
		return i < len(words) && slices.ContainsFunc(names, func(name string) bool { return strings.EqualFold(words[i], name) })
	}
	host, port, _ := net.SplitHostPort(p.peer)
	switch {
	case is(0, "replicaof", "slaveof", "migrate") && (!is(1, "no") || !is(2, "one")):
		copy(words[1:], []string{host, port})
	case is(0, "psync") && len(words) > 3:
		copy(words[3:], []string{port, host})
	case is(0, "group") && len(words) > 2 && words[2] != p.self:
		words[2] = p.peer
	case is(0, "config") && is(1, "set"):
		for i := 3; i < len(words); i += 2 {
			if pathSetting.MatchString(words[i-1]) {
				words[i] = filepath.Join(p.dir, "set")
			} else if addressSetting.MatchString(words[i-1]) {
				words[i] = p.peer
			}
		}
	}
	return words
}

// sandboxedBroker is a broker whose data is in memory, and whose attempts to connect all fail.
type sandboxedBroker struct {
	t      testing.TB
	socket string
}

func (p sandbox) start(t testing.TB, inGroup bool) sandboxedBroker {
	b := sandboxedBroker{t, filepath.Join(p.dir, "socket")}
	source := config.Source{File: filepath.Join(p.dir, "conf"), Args: []string{
		"--port", "auto", "--http-port", "0", "--unixsocket", b.socket, "--dir", filepath.Join(p.dir, "data"), "--aclfile", filepath.Join(p.dir, "acl"),
	}}
	if inGroup {
		source.Args = append(source.Args, "--group", p.self, "--announce", p.self, "--group-timeout", "100")
	}
	check(t, os.WriteFile(source.File, nil, 0o600))
	check(t, os.WriteFile(filepath.Join(p.dir, "acl"), []byte("user alice on >secret ~a* +@all\n"), 0o600))
	cfg, err := config.Load(source)
	check(t, err)
	cfg.Log = slog.New(slog.DiscardHandler)
	s, err := server.Open(t.Context(), server.Options{
		Config: cfg, Modules: enginetest.Modules(), Logger: cfg.Log, Level: new(slog.LevelVar), FS: disktest.New(),
		Dial: func(_ context.Context, _ *settings.Values, addr string) (net.Conn, error) {
			if addr != p.self && addr != p.peer {
				t.Errorf("the broker would have connected to %s", addr)
			}
			return nil, errors.New("there is no network")
		},
	})
	check(t, err)
	ended := make(chan error)
	go func() { ended <- s.Run() }()
	t.Cleanup(func() {
		s.Stop()
		check(t, <-ended)
		s.Close()
		_, err := config.Load(source) // as CONFIG REWRITE has left it
		check(t, err)
	})
	return b
}

// send returns nil once SHUTDOWN has stopped the broker. Errors are left to the reader, since the broker may hang up at any time.
func (b sandboxedBroker) send(commands ...[]string) *net.UnixConn {
	conn, err := net.DialUnix("unix", nil, &net.UnixAddr{Name: b.socket})
	if err != nil {
		return nil
	}
	b.t.Cleanup(func() { _ = conn.Close() })
	var w resp.Writer
	for _, words := range commands {
		w.Strings(words...)
	}
	_ = conn.SetDeadline(time.Now().Add(time.Minute))
	_, _ = conn.Write(w.Bytes())
	return conn
}

// exchange sends commands, and returns all that comes back. Since it then stops sending, the broker must hang up even if one blocks.
func (b sandboxedBroker) exchange(commands ...[]string) (replies []resp.Reply) {
	b.t.Logf("%.100q", commands)
	conn := b.send(commands...)
	if conn == nil {
		return nil
	}
	_ = conn.CloseWrite()
	rest, err := io.ReadAll(conn)
	if errors.Is(err, os.ErrDeadlineExceeded) {
		b.t.Fatal("the broker neither answers nor hangs up")
	}
	for len(rest) > 0 && err == nil {
		var reply resp.Reply
		reply, rest, err = resp.ParseReply(rest)
		check(b.t, err)
		replies = append(replies, reply)
		if slices.Contains([]string{"FULLRESYNC", "CONTINUE"}, string(reply.Text)) {
			break // What follows is for a replica.
		}
	}
	return replies
}

// brokerGrammar leaves the commands on data to the engine's fuzzer.
func brokerGrammar(b sandboxedBroker) *commandfuzz.Grammar {
	replies := b.exchange([]string{"COMMAND", "DOCS"}, []string{"CONFIG", "GET", "*"})
	g := commandfuzz.NewGrammar(replies[0])
	g.Commands = slices.DeleteFunc(g.Commands, func(c commandfuzz.Command) bool {
		return !slices.Contains([]string{"connection", "pubsub", "replication", "server", "transactions"}, c.Group)
	})
	for pair := range slices.Chunk(replies[1].Items, 2) {
		g.Values["config|set name"] = append(g.Values["config|set name"], string(pair[0].Text))
	}
	g.Values["config|set value"] = []string{"1", "yes", "no", "0", "100", "2mb", "everysec", "KEA", "1 1", "allkeys-lfu", "normal 1 1 1", "TLSv1.3", "debug"}
	for role, values := range map[string]string{
		"username": "alice default bob", "USER": "alice default", "password": "secret wrong", "protover": "3 2", "TYPE": "normal pubsub replica master",
		"replication name": "millrace other", "section": "all everything replication commandstats keyspace", "id": "1 2 3 4 5",
		"rule": "on off nopass >secret <secret ~* %R~a* &* +@all -@write +get -config|set +select|0 (+get ~a) () reset clearselectors #00",
	} {
		g.Values[role] = strings.Fields(values)
	}
	return g
}

var traffic = [][]string{
	{"XADD", "stream", "*", "f", "v"}, {"SET", "a", "1"}, {"RPUSH", "list", "a"}, {"BLPOP", "none", "0"},
	{"EVAL", "return redis.call('incr', 'a')", "0"}, {"MULTI"}, {"EXEC"}, {"HELLO", "3"}, {"AUTH", "alice", "secret"},
}

// FuzzCommands sends arbitrary arguments to the commands on connections, settings, users and replication, in a group and
// outside one. The broker must answer in RESP or hang up, allocate within bounds, and stop cleanly afterwards.
func FuzzCommands(f *testing.F) {
	commandfuzz.CollectSeldom(f)
	p := newSandbox(f)
	g := brokerGrammar(newSandbox(f).start(f, false))
	g.Values["host:port"] = []string{p.self, p.peer}
	for i, c := range g.Commands {
		f.Add([]byte(commandfuzz.Seed(i, 0)), strings.HasPrefix(c.Name, "group") || strings.HasPrefix(c.Name, "sentinel"))
	}
	f.Fuzz(func(t *testing.T, input []byte, inGroup bool) {
		b, allocated := p.start(t, inGroup), commandfuzz.AllocatedBytes()
		for _, bystander := range [][]string{{"BLPOP", "list", "0"}, {"PSUBSCRIBE", "*"}, {"MONITOR"}} {
			b.send(bystander)
		}
		var pipeline [][]string
		for tape, n := commandfuzz.Tape(input), 0; len(tape) > 0 && n < fuzzCommands; n++ {
			pipeline = append(pipeline, p.confine(g.Next(&tape)))
			if tape.OneIn(3) {
				pipeline = append(pipeline, traffic[tape.Below(len(traffic))])
			}
			if tape.OneIn(2) {
				b.exchange(pipeline...)
				pipeline = nil
			}
		}
		b.exchange(append(pipeline, []string{"INFO", "everything"}, []string{"CLIENT", "LIST"})...)
		allocated = commandfuzz.AllocatedBytes() - allocated
		if allocated > fuzzAllocationBytes {
			t.Fatalf("%d bytes were allocated", allocated)
		}
	})
}

func TestNoCommandEscapesBothFuzzers(t *testing.T) {
	b, ofEngine := newSandbox(t).start(t, false), enginetest.New(t).Table
	g, listed := brokerGrammar(b), b.exchange([]string{"COMMAND", "LIST"})[0].Items
	if len(listed) < len(g.Commands) {
		t.Fatalf("only %d commands are listed", len(listed))
	}
	for _, name := range listed {
		fuzzed := slices.ContainsFunc(g.Commands, func(c commandfuzz.Command) bool { return c.Name == string(name.Text) })
		if !fuzzed && ofEngine.Named(name.Text) == nil {
			t.Errorf("%s is left out", name.Text)
		}
	}
}
