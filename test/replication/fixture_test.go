package replication

import (
	"fmt"
	"net"
	"strconv"
	"strings"
	"testing"

	"github.com/millrace-mq/millrace/test/internal/harness"
)

type server = harness.Server

func start(t *testing.T, flags ...string) *server {
	t.Helper()
	s := harness.NewMillrace(t, flags...)
	s.Port = harness.OwnPort(t)
	s.Start()
	return s
}

func replicaOf(primary *server) []string {
	return []string{"--replicaof", "127.0.0.1", strconv.Itoa(primary.Port)}
}

func replicaThrough(p *harness.Proxy) []string {
	host, port, _ := net.SplitHostPort(p.Addr())
	return []string{"--replicaof", host, port}
}

func startReplica(t *testing.T, primary *server, flags ...string) *server {
	t.Helper()
	replica := start(t, append(replicaOf(primary), flags...)...)
	awaitInfo(t, replica, "master_link_status", "up")
	return replica
}

func follow(replica, primary *server) {
	replica.Client().Must("REPLICAOF", "127.0.0.1", strconv.Itoa(primary.Port))
}

// expect sends a line, and checks how the reply begins.
func expect(t *testing.T, c *harness.Client, line, want string) {
	t.Helper()
	if got := harness.Render(c.Do(strings.Fields(line)...)); !strings.HasPrefix(got, want) {
		t.Fatalf("%s: got %.300s, want %s", line, got, want)
	}
}

// await repeats a line until the reply holds a text.
func await(t *testing.T, s *server, line, want string) {
	t.Helper()
	harness.Eventually(t, fmt.Sprintf("%s to give %s", line, want), func() bool {
		c := s.Client()
		defer c.Close()
		reply, err := c.Try(strings.Fields(line)...)
		return err == nil && strings.Contains(harness.Render(reply), want)
	})
}

func awaitInfo(t *testing.T, s *server, field, value string) {
	t.Helper()
	await(t, s, "INFO", `\n`+field+":"+value)
}

func receive(t *testing.T, c *harness.Client, want string) {
	t.Helper()
	reply, err := c.Receive()
	if got := harness.Render(reply); err != nil || !strings.HasPrefix(got, want) {
		t.Fatalf("got %s (%v), want %s", got, err, want)
	}
}

func send(t *testing.T, c *harness.Client, lines ...string) {
	t.Helper()
	var commands [][]string
	for _, line := range lines {
		commands = append(commands, strings.Fields(line))
	}
	if err := c.Send(commands...); err != nil {
		t.Fatal(err)
	}
}

func expectSyncs(t *testing.T, primary *server, full, resumed int) {
	t.Helper()
	c := primary.Client()
	if got, want := c.Info("sync_full")+" "+c.Info("sync_partial_ok"), fmt.Sprint(full, resumed); got != want {
		t.Fatalf("full and resumed syncs: %s, want %s", got, want)
	}
}

// write changes a key of every type, in two databases, with commands that Redis has too.
func write(c *harness.Client, tag string) {
	for _, db := range []string{"3", "0"} {
		c.Must("SELECT", db)
		c.Do("XGROUP", "CREATE", "stream", "g", "0", "MKSTREAM")
		for _, line := range []string{
			"SET string:# # EX 100000", "INCRBYFLOAT float 1.5", "RPUSH list # x", "LPOP list", "HSET hash # 1", "SADD set # #2", "SPOP set",
			"ZADD zset 1 #", "XADD stream MAXLEN ~ 1000 * f #", "XADD stream * f #2", "XREADGROUP GROUP g # COUNT 1 STREAMS stream >",
		} {
			c.Must(strings.Fields(strings.ReplaceAll(line, "#", tag))...)
		}
		c.Must("EVAL", "redis.call('LPUSH', KEYS[1], math.random(1000)) return redis.call('INCR', 'scripts')", "1", "list")
	}
}

// contents describes what write has left, in a form that Redis shares.
func contents(t *testing.T, s *server) string {
	t.Helper()
	c := s.Client()
	defer c.Close()
	var lines []string
	for _, db := range []string{"0", "3"} {
		c.Must("SELECT", db)
		found, err := c.Contents("XRANGE # - +", "XPENDING # g")
		if err != nil {
			t.Fatal(err)
		}
		for _, line := range found {
			lines = append(lines, db+" "+line)
		}
	}
	return strings.Join(lines, "\n")
}

func awaitSame(t *testing.T, primary *server, replicas ...*server) {
	t.Helper()
	want := contents(t, primary)
	if want == "" {
		t.Fatal("the primary holds nothing")
	}
	for _, replica := range replicas {
		harness.Eventually(t, "the replica to hold the primary's data", func() bool { return contents(t, replica) == want })
	}
}

// scantMemory makes a backlog of a few mebibytes go to segment files.
var scantMemory = []string{"--stream-memory", "256kb"}

// backlog adds about two mebibytes to the stream that contents reads.
func backlog(t *testing.T, c *harness.Client, tag string) {
	t.Helper()
	const entries = 2000
	c.Do("XGROUP", "CREATE", "backlog", "g", "0", "MKSTREAM")
	lines := make([]string, entries)
	for i := range lines {
		lines[i] = fmt.Sprintf("XADD backlog * %s %01000d", tag, i)
	}
	send(t, c, lines...)
	for range entries {
		receive(t, c, `"`)
	}
	c.Must("XREADGROUP", "GROUP", "g", "c", "COUNT", "500", "STREAMS", "backlog", ">")
}

func awaitSegments(t *testing.T, s *server) {
	t.Helper()
	harness.Eventually(t, "entries to be in segment files", func() bool {
		c := s.Client()
		defer c.Close()
		return c.Info("stream_segment_files") != "0"
	})
}

// flood writes about that many mebibytes to one key, which it leaves small.
func flood(c *harness.Client, mebibytes int) {
	for i := range mebibytes {
		c.Must("SET", "flood", strings.Repeat(strconv.Itoa(i%10), 1<<20))
	}
	c.Must("SET", "flood", "over")
}
