package release

import (
	"fmt"
	"testing"

	"github.com/millrace-mq/millrace/test/internal/harness"
)

// memberAddress is stored in a member's directory. A group of one dials nobody, so it need not be the address that is listened on.
const memberAddress = "member.invalid:6379"

func newMember(t *testing.T, flags ...string) *harness.Server {
	return harness.NewMillrace(t, append([]string{"--group", memberAddress, "--announce", memberAddress}, flags...)...)
}

// startPrimary starts a single node or a group of one, and connects once it takes writes.
func startPrimary(t *testing.T, s *harness.Server) *harness.Client {
	t.Helper()
	s.Start()
	c := s.Client()
	harness.Eventually(t, "a primary", func() bool { return c.Info("role") == "master" })
	return c
}

// deadAddress is one at which nobody listens while the test runs.
func deadAddress(t *testing.T) string { return fmt.Sprint("127.0.0.1:", harness.OwnPort(t)) }
