package replication

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/redis/go-redis/v9"

	"github.com/millrace-mq/millrace/test/internal/harness"
)

func others(g *harness.Group, node *server) []*server {
	return slices.DeleteFunc(slices.Clone(g.Nodes), func(other *server) bool { return other == node })
}

func hostAndPort(node *server) string { return fmt.Sprintf(`["127.0.0.1" "%d"]`, node.Port) }

func TestEachNodeAnswersAsASentinel(t *testing.T) {
	t.Parallel()
	g := harness.StartGroup(t, 3, "--group-name", "jobs", "--group-timeout", "2000")
	primary := g.Primary()
	var listeners []*harness.Client
	for _, node := range g.Nodes {
		await(t, node, "SENTINEL GET-MASTER-ADDR-BY-NAME jobs", hostAndPort(primary))
		await(t, node, "SENTINEL CKQUORUM jobs", "OK 3 usable")
		c := node.Client()
		described := fmt.Sprintf(`["name" "jobs" "ip" "127.0.0.1" "port" "%d"`, primary.Port)
		expect(t, c, "SENTINEL MASTER jobs", described)
		expect(t, c, "SENTINEL MASTERS", "["+described)
		expect(t, c, "SENTINEL MASTER other", "-ERR No such master with that name")
		expect(t, c, "SENTINEL GET-MASTER-ADDR-BY-NAME other", "nil")
		for list, absent := range map[string]*server{"REPLICAS": primary, "SENTINELS": node} {
			reply := c.Must("SENTINEL", list, "jobs")
			if text := harness.Render(reply); len(reply.Items) != 2 || strings.Contains(text, `"name" "`+absent.Addr()) {
				t.Errorf("%s: %s", list, text)
			}
		}
		expect(t, c, "SUBSCRIBE +switch-master", `["subscribe"`)
		listeners = append(listeners, c)
	}

	heir := others(g, primary)[0]
	expect(t, heir.Client(), "SENTINEL FAILOVER jobs", "OK")
	for _, c := range listeners {
		receive(t, c, fmt.Sprintf(`["message" "+switch-master" "jobs 127.0.0.1 %d 127.0.0.1 %d"]`, primary.Port, heir.Port))
	}

	for _, node := range others(g, primary) {
		node.Kill()
	}
	await(t, primary, "SENTINEL GET-MASTER-ADDR-BY-NAME jobs", "nil")
	await(t, primary, "SENTINEL MASTER jobs", `"flags" "master,s_down,o_down"`)
	await(t, primary, "SENTINEL CKQUORUM jobs", "-NOQUORUM")
	expect(t, primary.Client(), "SENTINEL FAILOVER jobs", "-NOGOODSLAVE")
	expect(t, start(t).Client(), "SENTINEL MASTERS", "-ERR this node is not in a group")
}

type quiet struct{}

func (quiet) Printf(context.Context, string, ...any) {}

func init() { redis.SetLogger(quiet{}) }

func TestGoRedisFollowsThePrimary(t *testing.T) {
	t.Parallel()
	g := harness.StartGroup(t, 3, "--group-timeout", "500")
	standby := startReplica(t, g.Nodes[0])
	// It learns of the other nodes from the one that will die.
	first := g.Primary()
	client := redis.NewFailoverClient(&redis.FailoverOptions{MasterName: "millrace", SentinelAddrs: []string{first.Addr()}})
	defer func() { _ = client.Close() }()
	var acknowledged []string
	add := func() {
		harness.Eventually(t, "a write to succeed", func() bool {
			id, err := client.XAdd(t.Context(), &redis.XAddArgs{Stream: "events", Values: []string{"by", "go-redis"}}).Result()
			if err == nil {
				acknowledged = append(acknowledged, id)
			}
			return err == nil
		})
	}
	add()
	first.Kill()
	add()
	first.Start()
	g.AwaitWhole()
	second := g.Primary()
	await(t, second, "SENTINEL FAILOVER millrace", "OK")
	awaitInfo(t, second, "role", "slave")
	add()
	for _, id := range acknowledged {
		await(t, g.Primary(), "XRANGE events - +", id)
		await(t, standby, "XRANGE events - +", id)
	}
}

func TestClientsCannotMisleadOrSilenceASentinel(t *testing.T) {
	t.Parallel()
	node := harness.StartGroup(t, 1, "--busy-reply-threshold", "1").Primary()
	c := node.Client()
	expect(t, c, "PUBLISH +switch-master x", "-ERR Only the group publishes")
	expect(t, start(t).Client(), "PUBLISH +switch-master x", "0")

	if err := node.Client().Send([]string{"EVAL", "while true do end", "0"}); err != nil {
		t.Fatal(err)
	}
	await(t, node, "GET k", "-BUSY")
	expect(t, c, "SENTINEL GET-MASTER-ADDR-BY-NAME millrace", hostAndPort(node))
	expect(t, c, "SCRIPT KILL", "OK")
}
