//go:build external

package migration

import (
	"strconv"
	"strings"
	"testing"

	"github.com/millrace-mq/millrace/test/internal/harness"
)

// startFollower returns a broker that has had its full sync.
func startFollower(t *testing.T, redis *harness.Server) *harness.Server {
	follower := harness.StartMillrace(t)
	c := follower.Client()
	c.Must("REPLICAOF", "127.0.0.1", strconv.Itoa(redis.Port))
	awaitLink(t, c, "the full sync", func() bool { return c.Info("master_link_status") == "up" })
	return follower
}

// cutOver ends a move as docs/replication.md says.
func cutOver(t *testing.T, redis, follower *harness.Server) {
	c, theirs := follower.Client(), redis.Client()
	awaitLink(t, c, "the follower to catch up", func() bool { return c.Info("slave_repl_offset") == theirs.Info("master_repl_offset") })
	c.Must("REPLICAOF", "NO", "ONE")
}

func awaitLink(t *testing.T, follower *harness.Client, what string, done func() bool) {
	harness.Eventually(t, what, func() bool {
		if info := string(follower.Must("INFO", "replication").Text); strings.Contains(info, "master_link_error") {
			t.Fatalf("while waiting for %s:\n%s", what, info)
		}
		return done()
	})
}

func TestAFullSyncCarriesEveryType(t *testing.T) {
	eachPeer(t, func(t *testing.T, peer harness.Peer, unknown []string) {
		for _, diskless := range []string{"yes", "no"} {
			t.Run("diskless "+diskless, func(t *testing.T) {
				redis := peer.Start(t, "--repl-diskless-sync", diskless, "--repl-diskless-sync-delay", "0")
				fill(redis)
				follower := startFollower(t, redis)
				run(redis.Client(), "SELECT 3\nSET later v")
				cutOver(t, redis, follower)
				requireSame(t, contents(follower, unknown...), contents(redis, unknown...))
			})
		}
	})
}
