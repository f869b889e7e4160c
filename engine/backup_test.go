package engine_test

import (
	"bytes"
	"encoding/binary"
	"io"
	"runtime"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/millrace-mq/millrace/engine"
	"github.com/millrace-mq/millrace/internal/contracts/settings"
	"github.com/millrace-mq/millrace/internal/formats/packet"
	"github.com/millrace-mq/millrace/internal/formats/resp"
	"github.com/millrace-mq/millrace/test/kit/commandfuzz"
	"github.com/millrace-mq/millrace/test/kit/disktest"
	"github.com/millrace-mq/millrace/test/kit/enginetest"
)

func tryBackupStep(k *enginetest.Kit, step string) resp.Reply {
	c := k.Client("backup")
	for c.Send("BACKUP", step); c.Session.Waiting(); runtime.Gosched() {
		k.Advance(0)
	}
	reply, _ := c.Next()
	return reply
}

func backupStep(t testing.TB, k *enginetest.Kit, step string) resp.Reply {
	t.Helper()
	reply := tryBackupStep(k, step)
	if reply.Kind == resp.KindError {
		t.Fatal(string(reply.Text))
	}
	return reply
}

func readBackup(t testing.TB, k *enginetest.Kit) (backup []byte) {
	t.Helper()
	for reply := backupStep(t, k, "READ"); reply.Kind != resp.KindNull; reply = backupStep(t, k, "READ") {
		backup = append(backup, reply.Text...)
	}
	return backup
}

func TestABackupOutlastsTheDataThatItCopies(t *testing.T) {
	k := enginetest.New(t, streamMemory(64<<10))
	addEntries(t, k, 2, 2000, 1000)
	k.Transcript("RPUSH q a b\nXGROUP CREATE s0 g 0\nXREADGROUP GROUP g c COUNT 3 STREAMS s0 >\n(snapshot)")
	want := k.Dump()
	backupStep(t, k, "START")
	k.Transcript("FLUSHALL\n(snapshot)")
	backup := readBackup(t, k)
	k.Snapshot()
	if len(segmentFiles(t, k)) > 0 {
		t.Error("files stay after the backup has ended")
	}

	k.Disk = disktest.New()
	succeed(t, engine.Restore(t.Context(), offline(k, k.Disk), bytes.NewReader(backup), io.Discard))
	if err := engine.Restore(t.Context(), offline(k, k.Disk), bytes.NewReader(backup), io.Discard); err == nil {
		t.Error("a restore has replaced data")
	}
	k.Restart()
	if k.Dump() != want {
		t.Error("the restored data differs")
	}
}

func TestAnIdleBackupKeepsNoLogAndIsGivenUp(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		k := enginetest.New(t, streamMemory(64<<10))
		addEntries(t, k, 1, 6000, 1000)
		k.Snapshot()
		backupStep(t, k, "START")
		k.Transcript("FLUSHALL\n(snapshot)")
		synctest.Wait() // for a spare, so that the log moves on
		k.Transcript("SET k v\n(snapshot)")
		if log, _ := k.Engine.Replication(); log.Bounds().Base != log.Bounds().Last {
			t.Errorf("log is kept for the backup: %+v", log.Bounds())
		}
		for range 2 {
			k.Advance(k.Settings.ReplTimeout - time.Second)
			backupStep(t, k, "READ")
		}
		k.Advance(k.Settings.ReplTimeout)
		synctest.Wait()
		if len(segmentFiles(t, k)) > 0 {
			t.Error("files stay for a backup that nobody reads")
		}
		if reply := tryBackupStep(k, "READ"); !bytes.Contains(reply.Text, []byte("repl-timeout")) {
			t.Errorf("the next read gets %.80s", enginetest.Render(reply))
		}
	})
}

func TestADamagedBackupRestoresNothing(t *testing.T) {
	k := enginetest.New(t, streamMemory(1))
	addEntries(t, k, 2, 2, 10)
	k.Snapshot()
	backupStep(t, k, "START")
	backup := readBackup(t, k)
	variants := [][]byte{append(slices.Clone(backup), 0)}
	for i := range backup {
		flipped := slices.Clone(backup)
		flipped[i] ^= 1
		variants = append(variants, backup[:i], flipped)
	}
	for i, variant := range variants {
		fs := disktest.New()
		err := engine.Restore(t.Context(), offline(k, fs), bytes.NewReader(variant), io.Discard)
		if names, _ := fs.List(k.Settings.Dir); err == nil || len(names) > 0 {
			t.Fatalf("variant %d gave %v and left %q", i, err, names)
		}
	}
}

func TestABackupFailsIfABlockInUseIsDamaged(t *testing.T) {
	flip := func(offset int64) func(*disktest.FS, string) error {
		return func(fs *disktest.FS, path string) error { return fs.FlipBit(path, offset, 1) }
	}
	for name, harm := range map[string]func(*disktest.FS, string) error{
		"first block": flip(100), "a block in two parts of the copy": flip(256<<10 + 1), "header": flip(3),
	} {
		for _, then := range []string{"PING", "(restart)"} {
			k := enginetest.New(t, streamMemory(1))
			addEntries(t, k, 1, 300, 1200)
			k.Snapshot()
			path := segmentFiles(t, k)[0]
			succeed(t, harm(k.Disk, path))
			k.Transcript(then)
			reply := backupStep(t, k, "START")
			for reply.Kind != resp.KindNull && reply.Kind != resp.KindError {
				reply = tryBackupStep(k, "READ")
			}
			if reply.Kind != resp.KindError || !bytes.Contains(reply.Text, []byte(path+" is damaged")) {
				t.Errorf("%s, %s: the backup ended with %s", name, then, enginetest.Render(reply))
			}
			k.Transcript("DEL s0\n(snapshot)")
		}
	}
}

func TestDamageToATrimmedBlockFailsNoBackup(t *testing.T) {
	k := enginetest.New(t, streamMemory(1))
	addEntries(t, k, 1, 30, 1200)
	k.Snapshot()
	succeed(t, k.Disk.FlipBit(segmentFiles(t, k)[0], 100, 1))
	k.Transcript("XTRIM s0 MAXLEN 24\nCOPY s0 twin\n(snapshot)")
	backupStep(t, k, "START")
	succeed(t, engine.Restore(t.Context(), offline(k, disktest.New()), bytes.NewReader(readBackup(t, k)), io.Discard))
}

// FuzzBackup restores packets whose checksums fit, so that the effects of every type are read from arbitrary bytes.
// The input has for each packet its kind, two bytes of length and its body.
func FuzzBackup(f *testing.F) {
	commandfuzz.CollectSeldom(f)
	k := enginetest.New(f, streamMemory(1), func(s *settings.Values) { s.StreamNodeMaxEntries = 2 })
	k.Transcript(commandfuzz.Data + "(snapshot)")
	backupStep(f, k, "START")
	var seed []byte
	for backup := bytes.NewReader(readBackup(f, k)); backup.Len() > 0; {
		kind, body, err := packet.Read(backup, nil)
		if err != nil {
			f.Fatal(err)
		}
		seed = append(binary.LittleEndian.AppendUint16(append(seed, byte(kind)), uint16(len(body))), body...)
	}
	f.Add(seed)
	f.Fuzz(func(t *testing.T, input []byte) {
		var backup bytes.Buffer
		for rest := input; len(rest) >= 3; {
			end := min(3+int(binary.LittleEndian.Uint16(rest[1:])), len(rest))
			succeed(t, packet.Write(&backup, packet.Kind(rest[0]), rest[3:end]))
			rest = rest[end:]
		}
		fs := disktest.New()
		err := engine.Restore(t.Context(), offline(k, fs), &backup, io.Discard)
		names, _ := fs.List(k.Settings.Dir)
		if err != nil && (bytes.Equal(input, seed) || len(names) > 0 && !strings.Contains(err.Error(), "has been restored")) {
			t.Fatalf("%v, and %q are left", err, names)
		}
	})
}
