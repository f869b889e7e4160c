//go:build external

package replication

import (
	"fmt"
	"os/exec"
	"regexp"
	"strconv"
	"testing"

	"github.com/millrace-mq/millrace/test/internal/harness"
)

func TestOtherLanguagesFollowThePrimary(t *testing.T) {
	for name, depose := range map[string]func(*testing.T, *server){
		"killed":      func(_ *testing.T, primary *server) { primary.Kill() },
		"handed over": func(t *testing.T, primary *server) { await(t, primary, "SENTINEL FAILOVER millrace", "OK") },
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			g := harness.StartGroup(t, 3, "--group-timeout", "2000")
			primary, args := g.Primary(), []string{"millrace"}
			for _, node := range g.Nodes {
				args = append(args, strconv.Itoa(node.Port))
			}
			programs := []*harness.Process{
				harness.Spawn(t, exec.Command("node", append([]string{"testdata/ioredis_sentinel.js"}, args...)...)),
				harness.Spawn(t, exec.Command("/usr/bin/python3", append([]string{"-B", "testdata/redis_py_sentinel.py"}, args...)...)),
				harness.Spawn(t, exec.Command("ruby", append([]string{"testdata/redis_rb_sentinel.rb"}, args...)...)),
			}
			for _, p := range programs {
				p.Await(fmt.Sprint("on ", primary.Port))
			}
			depose(t, primary)
			for _, p := range programs {
				if p.Wait() != 0 {
					t.Fatal("a client failed")
				}
				for _, added := range regexp.MustCompile(`added (\S+)`).FindAllStringSubmatch(p.Output(), -1) {
					await(t, g.Primary(), "XRANGE events "+added[1]+" "+added[1], added[1])
				}
			}
		})
	}
}
