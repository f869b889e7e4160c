//go:build unix

package group_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/millrace-mq/millrace/test/internal/harness"
)

func identity(pem string) []string {
	return []string{"--tls-cert-file", pem, "--tls-key-file", pem}
}

func TestAGroupOverTLS(t *testing.T) {
	t.Parallel()
	pem, secure := harness.SelfSigned(t), map[*harness.Server]string{}
	g := harness.StartGroupBehind(t, 3, func(node *harness.Server) string {
		port := fmt.Sprint(harness.OwnPort(t))
		node.Flags, secure[node] = []string{"--tls-port", port}, "127.0.0.1:"+port
		return secure[node]
	}, slices.Concat(identity(pem), []string{"--tls-ca-cert-file", pem, "--tls-replication", "yes", "--stream-memory", "1"})...)
	operateSecurely := func(through *harness.Server, args ...string) {
		t.Helper()
		args = slices.Concat([]string{"group"}, args, []string{"--url", "rediss://" + secure[through], "--cacert", pem, "--cert", pem})
		if output, status := harness.Millrace(t, args...); status != 0 {
			t.Fatalf("%q ended with status %d:\n%s", args, status, output)
		}
	}
	primary := g.Primary()
	fill(primary, 500)
	awaitEntries(t, 500, g.Nodes...)
	address := primary.Client().Must("SENTINEL", "GET-MASTER-ADDR-BY-NAME", "millrace").Items
	if got := fmt.Sprintf("%s:%s", address[0].Text, address[1].Text); got != secure[primary] {
		t.Errorf("Sentinel clients are sent to %s, not to the TLS port %s", got, secure[primary])
	}

	// A failover, and then a snapshot with its segment files.
	wipe(t, primary)
	g.Primary().Client().Must("SAVE")
	primary.Start()
	primary.Await("installed a snapshot")
	g.AwaitWhole()
	operateSecurely(others(g, primary)[0], "transfer", secure[primary])
	fill(g.Primary(), 1)
	awaitEntries(t, 501, g.Nodes...)

	// A node whose certificate no trusted authority has signed is sent nothing.
	stranger := others(g, g.Primary())[0]
	stranger.Stop()
	trusted := stranger.Flags
	stranger.Flags = slices.Concat(trusted, identity(harness.SelfSigned(t)))
	stranger.Start()
	stranger.Await("cannot reach a peer.*certificate")
	fill(g.Primary(), 1)
	if reply := harness.Render(stranger.Client().Do("XLEN", "jobs")); !strings.HasPrefix(reply, "-") {
		t.Errorf("the stranger answers %s", reply)
	}
	stranger.Stop()
	announce := slices.Index(trusted, "--announce") // It finds itself in the list by its TLS port.
	stranger.Flags = slices.Delete(trusted, announce, announce+2)
	stranger.Start()
	awaitEntries(t, 502, g.Nodes...)
}
