//go:build external

package replication

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/millrace-mq/millrace/test/internal/harness"
)

func TestMovingLiveFromRedis(t *testing.T) {
	t.Parallel()
	for _, diskless := range []string{"yes", "no"} {
		t.Run("diskless "+diskless, func(t *testing.T) {
			redis := harness.StartRedis(t, "--repl-diskless-sync", diskless, "--repl-diskless-sync-delay", "0")
			c := redis.Client()
			write(c, "before")
			backlog(t, c, "before")
			node := start(t, scantMemory...)
			write(node.Client(), "own")
			follow(node, redis)
			write(c, "during")
			awaitSame(t, redis, node)
			awaitSegments(t, node)
			backlog(t, c, "live")
			standby := startReplica(t, node)

			listener := standby.Client()
			expect(t, listener, "SUBSCRIBE news", `["subscribe"`)
			c.Must("PUBLISH", "news", "hello")
			receive(t, listener, `["message" "news" "hello"]`)
			expect(t, node.Client(), "SET k v", "-READONLY")

			// The stream goes on in the database that it had selected.
			c.Must("SELECT", "3")
			c.Must("SET", "brief", "v", "PX", "1")
			await(t, redis, "INFO stats", "expired_keys:1")
			expect(t, c, "WAIT 1 0", "1")
			expect(t, c, "CLIENT KILL TYPE replica", "1")
			write(c, "after-a-break")
			expect(t, c, "WAIT 1 0", "1")
			expectSyncs(t, redis, 1, 1)

			node.Client().Must("REPLICAOF", "NO", "ONE")
			node.Crash()
			if contents(t, node) != contents(t, redis) {
				t.Fatal("after the cut-over the data is not Redis's")
			}
			write(node.Client(), "moved")
			awaitSame(t, node, standby)
		})
	}
}

func TestWhatCannotBeTakenFromRedisStopsTheLink(t *testing.T) {
	t.Parallel()
	redis := harness.StartRedis(t, "--repl-diskless-sync-delay", "0")
	node := start(t)
	node.Client().Must("SET", "own", "data")
	c := redis.Client()
	c.Must("FUNCTION", "LOAD", "#!lua name=lib\nredis.register_function('f', function() return 1 end)")
	follow(node, redis)
	await(t, node, "INFO", "function library")
	expect(t, node.Client(), "GET own", `"data"`)

	c.Must("FUNCTION", "FLUSH")
	follow(node, redis)
	awaitInfo(t, node, "master_link_status", "up")
	c.Must("PFADD", "visitors", "a")
	await(t, node, "INFO", "PFADD")
	awaitInfo(t, node, "master_link_status", "down")
}

// startSentinel runs what Debian's redis-sentinel is a link to.
func startSentinel(t *testing.T, primary *server) (*harness.Process, *harness.Client) {
	dir, port := t.TempDir(), strconv.Itoa(harness.OwnPort(t))
	file := filepath.Join(dir, "sentinel.conf")
	text := fmt.Sprintf("bind 127.0.0.1\nport %s\ndir %s\nsentinel monitor set 127.0.0.1 %d 1\n"+
		"sentinel down-after-milliseconds set 1000\nsentinel failover-timeout set 10000\n", port, dir, primary.Port)
	if err := os.WriteFile(file, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	p := harness.Spawn(t, exec.Command("redis-server", file, "--sentinel"))
	p.Await(`\+monitor`)
	c := harness.Dial(t, "127.0.0.1:"+port)
	// Only the waits are shortened.
	c.Must("SENTINEL", "DEBUG", "info-period", "200", "ping-period", "100", "publish-period", "200", "tilt-trigger", "100000")
	return p, c
}

func TestRedisSentinelFailsASetOver(t *testing.T) {
	t.Parallel()
	primary := start(t)
	shunned, heir := startReplica(t, primary, "--replica-priority", "0"), startReplica(t, primary)
	c := primary.Client()
	write(c, "before")
	expect(t, c, "WAIT 2 0", "2")
	sentinel, s := startSentinel(t, primary)
	harness.Eventually(t, "Sentinel to know both replicas", func() bool {
		return strings.Count(harness.Render(s.Must("SENTINEL", "REPLICAS", "set")), `"master-link-status" "ok"`) == 2
	})

	primary.Kill()
	sentinel.Await(fmt.Sprintf(`\+switch-master set \S+ %d \S+ %d`, primary.Port, heir.Port))
	write(heir.Client(), "after")
	awaitSame(t, heir, shunned)

	primary.Start()
	awaitInfo(t, primary, "master_port", strconv.Itoa(heir.Port))
	awaitSame(t, heir, primary)
}

func TestARedisThatComesBackEmptyIsNotFollowed(t *testing.T) {
	t.Parallel()
	redis := harness.NewRedis(t, "--repl-diskless-sync-delay", "0")
	redis.Port = harness.OwnPort(t)
	redis.Start()
	node := startReplica(t, redis)
	publish(redis, 49)

	// A restart on this side takes a full sync, of the same history.
	node.Crash()
	publish(redis, 1)
	await(t, node, "XLEN jobs", "50")
	awaitInfo(t, node, "master_link_status", "up")
	expectNothingSetAside(t, node)

	redis.Kill()
	redis.Dir = t.TempDir()
	redis.Start()
	publish(redis, 3)
	for range 2 {
		awaitInfo(t, node, "master_history_lost", "1")
		expect(t, node.Client(), "XLEN jobs", "50")
		node.Crash()
	}

	awaitInfo(t, node, "master_history_lost", "1")
	follow(node, redis)
	awaitSame(t, redis, node)
	expect(t, restoreSetAside(t, node).Client(), "XLEN jobs", "50")
}

func TestASettingAloneDoesNotReplaceDataWithThatOfARedis(t *testing.T) {
	t.Parallel()
	redis, node := harness.NewRedis(t, "--repl-diskless-sync-delay", "0"), start(t)
	redis.Start()
	publish(node, 50)
	node.Flags = replicaOf(redis)
	node.Crash()
	await(t, node, "INFO", "the primary may lack writes")
	expect(t, node.Client(), "XLEN jobs", "50")
}

func TestAResyncFromTheSameRedisSetsNothingAsideDownTheChain(t *testing.T) {
	t.Parallel()
	redis := harness.NewRedis(t, "--repl-diskless-sync-delay", "0")
	redis.Start()
	middle := startReplica(t, redis)
	last := startReplica(t, middle)
	for range 3 {
		publish(redis, 10)
		awaitSame(t, redis, last)
		middle.Crash()
		awaitInfo(t, middle, "master_link_status", "up")
	}
	publish(redis, 1)
	await(t, last, "XLEN jobs", "31")
	expectNothingSetAside(t, middle, last)
}

func TestARedisThatQuotesThePasswordDoesNotLeakIt(t *testing.T) {
	t.Parallel()
	redis := harness.StartRedis(t, "--rename-command", "AUTH", "")
	node := start(t, append(replicaOf(redis), "--masterauth", "hunter2")...)
	node.Await("unknown command")
	if strings.Contains(node.Output()+node.Client().Info("master_link_error"), "hunter2") {
		t.Error("the password is in the log or in INFO")
	}
}
