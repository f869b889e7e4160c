package release

import (
	"archive/zip"
	"bytes"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/millrace-mq/millrace/internal/formats/resp"
	"github.com/millrace-mq/millrace/test/internal/harness"
)

var keepAs = flag.String("keep", "", "keep the fresh sample as testdata/stored/`NAME`, which must not exist")

// TestAFreshSample has the binary write a sample as each of the committed ones was written, and checks it as those are.
func TestAFreshSample(t *testing.T) {
	s := sample(t.TempDir())
	spill := []string{"--stream-memory", "128kb"}

	node := harness.NewMillrace(t, spill...)
	w := writer{t, startPrimary(t, node)}
	w.everything()
	w.forgetting()
	s.save(t, "node", node, w.c)

	node.Start()
	backups := t.TempDir()
	succeed(t, "backup", "--url", "redis://"+node.Addr(), filepath.Join(backups, backupName))
	s.pack(t, "backup", backups)

	member := newMember(t, spill...)
	w.c = startPrimary(t, member)
	w.everything()
	absent := deadAddress(t)
	w.c.Must("GROUP", "ADD", absent)
	harness.Eventually(t, "a member to come and go", func() bool { return w.c.Do("GROUP", "REMOVE", absent).Kind != resp.KindError })
	s.save(t, "member", member, w.c)

	s.check(t)
	if *keepAs != "" && !t.Failed() {
		to := filepath.Join(stored, *keepAs)
		must(t, os.Mkdir(to, 0o755))
		must(t, os.CopyFS(to, os.DirFS(string(s))))
	}
}

// save records what a broker says of its data while that is still in memory, stops it, and packs its directory.
func (s sample) save(t *testing.T, name string, server *harness.Server, c *harness.Client) {
	c.Must("HELLO", "3")
	text := fmt.Sprintf(writtenFormat+"\n%s\n", time.Now().UnixMilli(), strings.Join(record(t, c.Must), "\n"))
	must(t, os.WriteFile(s.path(name+".txt"), []byte(text), 0o644))
	server.Stop()
	s.pack(t, name, server.Dir)
}

// pack keeps every byte, also the megabytes of zeros that are prepared in a log.
func (s sample) pack(t *testing.T, name, dir string) {
	var packed bytes.Buffer
	archive := zip.NewWriter(&packed)
	must(t, archive.AddFS(os.DirFS(dir)))
	must(t, archive.Close())
	must(t, os.WriteFile(s.path(name+".zip"), packed.Bytes(), 0o644))
}
