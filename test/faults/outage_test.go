//go:build unix

package faults_test

import (
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/millrace-mq/millrace/test/internal/harness"
)

func TestAJobThatSucceedsWhileTheBrokerIsAwayIsNotFailed(t *testing.T) {
	const away = 1500 * time.Millisecond
	for name, interrupt := range map[string]func(*harness.Server){
		"stopped": func(server *harness.Server) {
			server.Stop()
			time.Sleep(away)
			server.Start()
		},
		"suspended": func(server *harness.Server) {
			server.Signal(syscall.SIGSTOP)
			time.Sleep(away)
			server.Signal(syscall.SIGCONT)
		},
		"paused": func(server *harness.Server) {
			client := server.Client()
			client.Must("CLIENT", "PAUSE", "1500", "WRITE")
			client.Must("DEL", "nothing")
		},
		"busy with a script": func(server *harness.Server) {
			server.Client().Must("EVAL", "local start = os.clock() while os.clock() - start < 1.5 do end", "0")
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			server := harness.StartMillrace(t)
			client := server.Client()
			for line := range strings.Lines(`XGROUP CREATE s g 0 MKSTREAM
				XGROUP POLICY s g ACKWAIT 1200 MAXDELIVER 1 DEADLETTER dead
				XADD s 1-0 a 1
				XADD s 2-0 a 2
				XREADGROUP GROUP g c STREAMS s >`) {
				client.Must(strings.Fields(line)...)
			}
			interrupt(server)
			client = server.Client()
			client.Must("PING") // so that the timers have had a turn
			expectReply(t, client, "1", "XACK", "s", "g", "1-0")
			harness.Eventually(t, "the other job's deadline", func() bool { return client.Must("XLEN", "dead").Int == 1 })
		})
	}
}
