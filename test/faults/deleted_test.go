//go:build unix

package faults_test

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/millrace-mq/millrace/test/internal/harness"
)

const secret = "a-card-number"

// withDeletedSecrets leaves the stream s with 200 entries. The secret has been deleted from
// a block on disk, with whole blocks of a file that stays in use, and from a block in memory.
func withDeletedSecrets(client *harness.Client) {
	add := func(id int, text string) {
		client.Must("XADD", "s", fmt.Sprint(id, "-0"), "body", text+strings.Repeat(".", 1000))
	}
	for id := 1; id <= 211; id++ {
		if id <= 9 || id == 30 || id == 210 {
			add(id, secret)
		} else {
			add(id, "harmless")
		}
	}
	client.Must("SAVE")
	client.Must("XTRIM", "s", "MINID", "10")
	client.Must("XDEL", "s", "30-0", "210-0")
}

// expectNoSecret looks into a file, or into all of a directory.
func expectNoSecret(t *testing.T, root string) {
	t.Helper()
	must(t, filepath.WalkDir(root, func(path string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		contents, err := os.ReadFile(path)
		if bytes.Contains(contents, []byte(secret)) {
			t.Errorf("%s has deleted text", path)
		}
		if errors.Is(err, fs.ErrNotExist) {
			return nil
		}
		return err
	}))
}

func TestDeletedTextReachesNoBackupReplicaOrExport(t *testing.T) {
	for name, copyData := range map[string]func(t *testing.T, from *harness.Server) (path string){
		"backup": func(t *testing.T, from *harness.Server) string {
			path := filepath.Join(t.TempDir(), "backup")
			runOffline(t, 0, "backup", "--url", "redis://"+from.Addr(), path)
			restored := harness.NewMillrace(t)
			runOffline(t, 0, "restore", "--dir", restored.Dir, path)
			restored.Start()
			expectReply(t, restored.Client(), "200", "XLEN", "s")
			return path
		},
		"replica": func(t *testing.T, from *harness.Server) string {
			replica := replicaOf(t, from)
			awaitLength(t, replica, 200)
			replica.Stop()
			check(t, replica, 0)
			return replica.Dir
		},
		"export": func(t *testing.T, from *harness.Server) string {
			path := filepath.Join(t.TempDir(), "dump.rdb")
			from.Stop()
			runOffline(t, 0, "export", "--dir", from.Dir, path)
			return path
		},
	} {
		t.Run(name, func(t *testing.T) {
			server := harness.StartMillrace(t, "--stream-memory", "64kb")
			withDeletedSecrets(server.Client())
			expectNoSecret(t, copyData(t, server))
		})
	}
}

func TestDeletedTextReachesNoRebuiltMember(t *testing.T) {
	t.Parallel()
	group := harness.StartGroup(t, 3, "--stream-memory", "64kb")
	primary := group.Primary()
	withDeletedSecrets(primary.Client())
	member := group.Nodes[0]
	if member == primary {
		member = group.Nodes[1]
	}
	member.Stop()
	member.Dir = t.TempDir()
	member.Start()
	awaitLength(t, member, 200)
	expectNoSecret(t, member.Dir)
}

func TestDeletedTextReachesNoFounderOfAGroup(t *testing.T) {
	t.Parallel()
	single := harness.StartMillrace(t, "--stream-memory", "64kb")
	withDeletedSecrets(single.Client())
	single.Stop()
	unused := []string{single.Dir}
	group := harness.StartGroupBehind(t, 3, func(node *harness.Server) string {
		if len(unused) > 0 {
			node.Dir, unused = unused[0], nil
		}
		return node.Addr()
	})
	for _, node := range group.Nodes[1:] {
		awaitLength(t, node, 200)
		expectNoSecret(t, node.Dir)
	}
}
