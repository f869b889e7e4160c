//go:build external

package compat

import (
	_ "embed"
	"fmt"
	"io"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/millrace-mq/millrace/test/internal/harness"
)

//go:embed testdata/conversations.txt
var conversations string

// TestConversations covers what belongs to a connection and not to the data. It expects the very same bytes from both servers.
func TestConversations(t *testing.T) {
	redis70, redis74 := harness.Redis70.Start(t), harness.Redis74.Start(t)
	for _, ioModel := range harness.IOModels() {
		broker := harness.StartMillrace(t, "--io-model", ioModel)
		for _, section := range strings.Split(conversations, "\n== ")[1:] {
			title, lines, _ := strings.Cut(section, "\n")
			for _, protocol := range []int{2, 3} {
				t.Run(fmt.Sprintf("%s RESP%d %s", ioModel, protocol, title), func(t *testing.T) {
					ours := protocolHints.Replace(converse(t, broker, protocol, lines))
					replies := map[string]string{"7.4": converse(t, redis74, protocol, lines)}
					if title != "since 7.0" {
						replies["7.0"] = asIn74.Replace(converse(t, redis70, protocol, lines))
					}
					for release, theirs := range replies {
						if ours != theirs {
							t.Errorf("the replies differ from those of %s %s", release, contrast(strconv.Quote(ours), strconv.Quote(theirs)))
						}
					}
				})
			}
		}
	}
}

// converse sends lines in one piece, and returns all that comes back until the server hangs up.
func converse(t *testing.T, server *harness.Server, protocol int, lines string) string {
	client := harness.Dial(t, server.Addr())
	client.Must("FLUSHALL")
	client.Must("HELLO", strconv.Itoa(protocol))
	check(t, client.Conn.SetDeadline(time.Now().Add(harness.Patience)))
	_, err := io.WriteString(client.Conn, strings.ReplaceAll(lines+"\nQUIT\n", "\n", "\r\n"))
	check(t, err)
	replies, err := io.ReadAll(client.Conn)
	check(t, err)
	if len(replies) == 0 {
		t.Fatal("the server hung up without a word")
	}
	return string(replies)
}
