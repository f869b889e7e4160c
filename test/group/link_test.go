//go:build unix

package group_test

import (
	"io"
	"net"
	"strings"
	"testing"
	"time"

	"github.com/millrace-mq/millrace/test/internal/harness"
)

func TestAConnectionBeyondMaxclientsRunsNothingButItsLink(t *testing.T) {
	t.Parallel()
	primary := harness.StartGroup(t, 1).Primary()
	last := primary.Client()
	last.Must("CONFIG", "SET", "maxclients", "1")
	for _, opening := range []string{"GROUP LINK x", "GROUP VOUCH x"} {
		conn, err := net.Dial("tcp", primary.Addr())
		if err != nil {
			t.Fatal(err)
		}
		_ = conn.SetDeadline(time.Now().Add(time.Minute))
		if _, err := io.WriteString(conn, opening+"\r\nSET smuggled 1\r\n"); err != nil {
			t.Fatal(err)
		}
		replies, _ := io.ReadAll(conn) // A reset ends it as well.
		_ = conn.Close()
		if strings.Contains(string(replies), "+OK") || last.Must("EXISTS", "smuggled").Int != 0 {
			t.Errorf("a write ran behind %s: %q", opening, replies)
		}
	}
}

func TestAPeerOfAnotherVersionIsToldSo(t *testing.T) {
	t.Parallel()
	node := harness.StartGroup(t, 1).Primary()
	expect(t, string(node.Client().Do("GROUP", "LINK", node.Addr(), "2", "TOKEN").Text), "speaks version 1 of the group protocol")
}
