package replication

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/millrace-mq/millrace/test/internal/harness"
)

func TestAReplicaServesReadsAndMessages(t *testing.T) {
	t.Parallel()
	primary := start(t)
	replica := startReplica(t, primary, "--replica-priority", "7")
	p, r, reader, listener := primary.Client(), replica.Client(), replica.Client(), replica.Client()
	expect(t, p, "WAIT 1 0", "1")

	expect(t, r, "SET k v", "-READONLY")
	expect(t, r, "XREADGROUP GROUP g c STREAMS s >", "-READONLY")
	expect(t, r, "EVAL return(redis.call('del','k')) 0", "-READONLY")
	expect(t, r, "WAIT 0 0", "-ERR WAIT cannot be used with replica instances")
	expect(t, r, "CONFIG SET appendonly no", "-ERR CONFIG SET failed")
	expect(t, r, fmt.Sprint("SLAVEOF 127.0.0.1 ", primary.Port), "OK Already connected")

	send(t, reader, "XREAD BLOCK 0 STREAMS s 0")
	expect(t, listener, "SUBSCRIBE news", `["subscribe"`)
	p.Must("XADD", "s", "1-1", "f", "v")
	receive(t, reader, `[["s" [["1-1" ["f" "v"]]]]]`)
	p.Must("PUBLISH", "news", "from-the-primary")
	receive(t, listener, `["message" "news" "from-the-primary"]`)
	expect(t, r, "PUBLISH news local", "1")
	receive(t, listener, `["message" "news" "local"]`)

	expect(t, p, "WAIT 1 0", "1")
	expect(t, p, "ROLE", fmt.Sprintf(`["master" 2 [["127.0.0.1" "%d" "2"]]]`, replica.Port))
	expect(t, r, "ROLE", fmt.Sprintf(`["slave" "127.0.0.1" %d "connected" 2]`, primary.Port))
	await(t, replica, "HELLO", `"role" "replica"`)
	awaitInfo(t, replica, "slave_priority", "7")
	awaitInfo(t, replica, "master_replid", p.Info("master_replid"))
	awaitInfo(t, primary, "slave0", fmt.Sprintf("ip=127.0.0.1,port=%d,state=online,offset=2,", replica.Port))
}

func TestTimersRunOnThePrimaryAlone(t *testing.T) {
	t.Parallel()
	primary := start(t)
	replica := startReplica(t, primary)
	p := primary.Client()
	send(t, p, "MULTI", "SET k v PX 1", "CLIENT PAUSE 1000000 WRITE", "EXEC", "WAIT 1 0")
	for _, reply := range []string{"OK", "QUEUED", "QUEUED", "[OK OK]", "1"} {
		receive(t, p, reply)
	}
	await(t, replica, "GET k", "nil")
	r := replica.Client()
	expect(t, r, "DBSIZE", "1")
	r.Must("REPLICAOF", "NO", "ONE")
	await(t, replica, "DBSIZE", "0")
}

func TestWait(t *testing.T) {
	t.Parallel()
	primary := start(t)
	network := harness.NewProxy(t, primary.Addr())
	startReplica(t, primary, "--appendfsync", "no")
	far := start(t, replicaThrough(network)...)
	c, other := primary.Client(), primary.Client()
	expect(t, c, "WAIT 2 0", "2")
	for range 50 {
		count := c.Must("INCR", "n").Int
		expect(t, c, "WAIT 2 0", "2")
		expect(t, far.Client(), "GET n", fmt.Sprintf(`"%d"`, count))
	}
	expect(t, c, "WAITAOF 1 1 0", "[1 1]")
	expect(t, c, "WAITAOF 1 2 30", "[1 1]")

	network.Stall(harness.Everything)
	send(t, c, "INCR n", "WAIT 1 0", "WAIT 2 30", "MULTI", "WAIT 2 0", "EXEC", "CLIENT ID", "WAIT 2 0")
	for _, reply := range []string{"51", "1", "1", "OK", "QUEUED", "[1]"} {
		receive(t, c, reply)
	}
	id, _ := c.Receive()
	awaitInfo(t, primary, "blocked_clients", "1")
	expect(t, other, fmt.Sprint("CLIENT UNBLOCK ", id.Int), "1")
	receive(t, c, "1")

	send(t, c, "WAIT 2 0")
	awaitInfo(t, primary, "blocked_clients", "1")
	network.Stall(nil)
	receive(t, c, "2")

	expect(t, c, "WAIT 1 -1", "-ERR timeout is negative")
	expect(t, c, "WAITAOF 2 0 0", "-ERR value is out of range")
}

func TestWaitInAGroup(t *testing.T) {
	t.Parallel()
	g := harness.StartGroup(t, 3, "--group-timeout", "2000")
	primary := g.Primary()
	c := primary.Client()
	c.Must("SET", "k", "v")
	expect(t, c, "WAITAOF 1 2 0", "[1 2]")
	others(g, primary)[0].Kill()
	c.Must("SET", "k", "w")
	expect(t, c, "WAIT 2 30", "1")
	expect(t, c, "REPLICAOF NO ONE", "-ERR REPLICAOF is not allowed in a group")
	expect(t, c, "CONFIG SET min-replicas-to-write 1", "-ERR CONFIG SET failed")
}

func TestMinReplicasToWrite(t *testing.T) {
	t.Parallel()
	primary := start(t, "--min-replicas-to-write", "1", "--min-replicas-max-lag", "1")
	expect(t, primary.Client(), "SET k v", "-NOREPLICAS")
	expect(t, primary.Client(), "GET k", "nil")
	network := harness.NewProxy(t, primary.Addr())
	start(t, replicaThrough(network)...)
	await(t, primary, "SET k v", "OK")
	network.Stall(harness.Everything)
	await(t, primary, "SET k v", "-NOREPLICAS")
	c := primary.Client()
	c.Must("CONFIG", "SET", "min-replicas-to-write", "0")
	expect(t, c, "SET k v", "OK")
}

func TestADemotionEndsWaitsAndIsRewritten(t *testing.T) {
	t.Parallel()
	primary, node := start(t), harness.NewMillrace(t)
	node.File = filepath.Join(t.TempDir(), "millrace.conf")
	if err := os.WriteFile(node.File, nil, 0o600); err != nil {
		t.Fatal(err)
	}
	node.Start()
	blocked, c := node.Client(), node.Client()
	send(t, blocked, "BLPOP q 0")
	awaitInfo(t, node, "blocked_clients", "1")
	send(t, c, "MULTI", fmt.Sprint("REPLICAOF 127.0.0.1 ", primary.Port), "CONFIG REWRITE", "EXEC", "SET k v")
	for _, reply := range []string{"OK", "QUEUED", "QUEUED", "[OK OK]", "-READONLY"} {
		receive(t, c, reply)
	}
	receive(t, blocked, "-UNBLOCKED")
	node.Crash()
	awaitInfo(t, node, "master_link_status", "up")

	c = node.Client()
	c.Must("REPLICAOF", "no", "one")
	c.Must("CONFIG", "REWRITE")
	node.Crash()
	expect(t, node.Client(), "ROLE", `["master"`)
}

func TestLinksAreClients(t *testing.T) {
	t.Parallel()
	primary := start(t)
	p := primary.Client()
	p.Must("ACL", "SETUSER", "copier", "on", ">secret", "+psync", "+replconf")
	replica := start(t, append(replicaOf(primary), "--masteruser", "copier", "--masterauth", "wrong")...)
	awaitInfo(t, replica, "master_link_error", `the primary answered \"WRONGPASS`)
	r := replica.Client()
	r.Must("CONFIG", "SET", "masterauth", "secret")
	expect(t, p, "WAIT 1 0", "1")
	await(t, primary, "CLIENT LIST TYPE replica", " flags=S ")
	await(t, replica, "CLIENT LIST TYPE master", " flags=M ")

	p.Must("CLIENT", "KILL", "TYPE", "normal")
	expect(t, p, "CLIENT KILL TYPE replica", "1")
	awaitInfo(t, primary, "sync_partial_ok", "1")
	expect(t, r, "CLIENT KILL TYPE master", "1")
	awaitInfo(t, primary, "sync_partial_ok", "2")
	p.Must("ACL", "DELUSER", "copier")
	awaitInfo(t, replica, "master_link_error", `the primary answered \"WRONGPASS`)
	if strings.Contains(replica.Output(), "secret") {
		t.Error("the password is in the log")
	}
}

func TestRefusals(t *testing.T) {
	t.Parallel()
	c := start(t, "--appendonly", "no").Client()
	for line, want := range map[string]string{
		"REPLICAOF 127.0.0.1 port":  "-ERR Invalid master port",
		"REPLICAOF a,b 1":           "-ERR Invalid host",
		"REPLICAOF 127.0.0.1 0":     "-ERR replication needs `appendonly yes`",
		"PSYNC 1 1 1":               "-ERR replication needs `appendonly yes`",
		"PSYNC ? -1":                "-ERR only Millrace can follow Millrace",
		"PSYNC x 1 1":               "-ERR syntax error",
		"REPLCONF MILLRACE 2":       "-NOPROTO",
		"WAITAOF 1 0 0":             "-ERR WAITAOF cannot be used when numlocal is set",
		"CONFIG SET replicaof none": "-ERR CONFIG SET failed",
		"REPLICAOF NO ONE":          "OK",
	} {
		expect(t, c, line, want)
	}
}
