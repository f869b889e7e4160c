package release

import (
	"archive/zip"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/millrace-mq/millrace/internal/storage/disk"
	"github.com/millrace-mq/millrace/internal/system/clock"
	"github.com/millrace-mq/millrace/test/internal/harness"
	"github.com/millrace-mq/millrace/test/kit/enginetest"
)

const (
	stored        = "testdata/stored"
	backupName    = "millrace.backup"
	writtenFormat = "# written at %d"
)

// sample is a folder with what one version of the formats has stored. It is never changed:
//
//	node.zip    a single node's data directory
//	backup.zip  a backup of that node
//	member.zip  the data directory of a group's member
//	node.txt, member.txt  the replies that each gave before it was stopped
type sample string

func (s sample) path(name string) string { return filepath.Join(string(s), name) }

func TestEveryStoredSampleOpensWhole(t *testing.T) {
	samples, err := filepath.Glob(filepath.Join(stored, "*"))
	if len(samples) == 0 {
		t.Fatal("there is no sample", err)
	}
	for _, dir := range samples {
		t.Run(filepath.Base(dir), sample(dir).check)
	}
}

func (s sample) check(t *testing.T) {
	t.Run("node", func(t *testing.T) { s.checkNode(t, s.unpack(t, "node")) })
	t.Run("backup", func(t *testing.T) {
		dir := t.TempDir()
		succeed(t, "restore", "--dir", dir, filepath.Join(s.unpack(t, "backup"), backupName))
		s.checkNode(t, dir)
	})
	t.Run("member", func(t *testing.T) {
		_, replies := s.replies(t, "member")
		serve(t, newMember(t), s.unpack(t, "member"), replies)
	})
}

func (s sample) checkNode(t *testing.T, dir string) {
	writtenAt, replies := s.replies(t, "node")
	probes, err := os.ReadFile("testdata/probes.txt")
	must(t, err)
	for db := range 2 {
		k := openAt(t, dir, writtenAt)
		k.Transcript("reader: (resp3)")
		compare(t, k.Client("reader").Do, replies)
		k.Transcript(fmt.Sprintf("SELECT %d\n%s", db, probes))
	}
	serve(t, harness.NewMillrace(t), dir, replies)
}

// openAt opens a copy of a directory on a clock that shows a Unix millisecond.
func openAt(t *testing.T, dir string, now int64) *enginetest.Kit {
	k := enginetest.New(t)
	k.Settings.Dir = "/sample"
	k.StallAfter = clock.Forever // The probes leap over decades, which must count as served.
	must(t, k.Disk.MkdirAll(k.Settings.Dir))
	files, err := os.ReadDir(dir)
	must(t, err)
	for _, file := range files {
		content, err := os.ReadFile(filepath.Join(dir, file.Name()))
		must(t, err)
		must(t, disk.ReplaceFile(k.Disk, filepath.Join(k.Settings.Dir, file.Name()), func(w io.Writer) error {
			_, err := w.Write(content)
			return err
		}))
	}
	k.RestartAfter(time.Duration(now-k.Now()) * time.Millisecond)
	return k
}

// serve has the binary open a directory today, write to it, and open it again once it has saved it in today's format.
func serve(t *testing.T, server *harness.Server, dir string, replies []string) {
	succeed(t, "check", "--dir", dir)
	lasting := slices.DeleteFunc(slices.Clone(replies), func(line string) bool {
		request, _, _ := strings.Cut(line, arrow)
		return strings.Contains(request, briefPrefix)
	})
	server.Dir = dir
	for range 2 {
		c := startPrimary(t, server)
		c.Must("HELLO", "3")
		compare(t, c.Do, lasting)
		writer{t, c}.run("SET new 1\nDEL new\nSAVE")
		server.Stop()
	}
}

func (s sample) replies(t *testing.T, name string) (writtenAt int64, replies []string) {
	text, err := os.ReadFile(s.path(name + ".txt"))
	must(t, err)
	_, err = fmt.Sscanf(string(text), writtenFormat, &writtenAt)
	must(t, err)
	return writtenAt, lines(string(text))[1:]
}

func (s sample) unpack(t *testing.T, name string) (dir string) {
	archive, err := zip.OpenReader(s.path(name + ".zip"))
	must(t, err)
	dir = t.TempDir()
	must(t, os.CopyFS(dir, archive))
	must(t, archive.Close())
	return dir
}

func succeed(t *testing.T, args ...string) {
	t.Helper()
	if output, status := harness.Millrace(t, args...); status != 0 {
		t.Fatalf("millrace %s ended with status %d:\n%s", args[0], status, output)
	}
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
