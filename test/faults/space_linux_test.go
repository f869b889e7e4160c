package faults_test

import (
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/millrace-mq/millrace/test/internal/harness"
)

func TestAWriteWithoutRoomIsRefusedUntilThereIs(t *testing.T) {
	onEachIOModel(t, func(t *testing.T, flags ...string) {
		server := withMessages(t, flags...)
		server.LimitFiles(4 << 20)

		client, large := server.Client(), strings.Repeat("x", 8<<20)
		expectText(t, harness.Render(client.Do("RPUSH", "q", large)), "-", "disk is full")
		expectReply(t, client, "5", "LLEN", "q")

		server.LimitFiles(unix.RLIM_INFINITY)
		harness.Eventually(t, "writes to resume", func() bool { return client.Do("RPUSH", "q", large).Int == 6 })
		server.Crash()
		expectReply(t, server.Client(), "6", "LLEN", "q")
	})
}
