package store

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/millrace-mq/millrace/engine/internal/storage/store/frame"
	"github.com/millrace-mq/millrace/internal/contracts/format"
	"github.com/millrace-mq/millrace/internal/formats/packet"
	"github.com/millrace-mq/millrace/test/kit/disktest"
)

func expectDamage(t *testing.T, fs *disktest.FS, name string, reasons ...string) (offset int64) {
	t.Helper()
	_, err := openModel(fs)
	damage, ok := errors.AsType[*DamageError](err)
	if !ok || damage.Path != pathOf(name) {
		t.Fatalf("got %v, want damage in %s", err, name)
	}
	expectError(t, err, name, fmt.Sprintf("offset %d", damage.Offset), "millrace check --dir "+testDir)
	expectError(t, err, reasons...)
	return damage.Offset
}

func lastLogFile(t testing.TB, fs *disktest.FS) string {
	t.Helper()
	return logFileName(slices.Max(listOf(t, fs).logFiles))
}

// dataFiles returns the names of the snapshot and the log.
func dataFiles(t testing.TB, fs *disktest.FS) []string {
	t.Helper()
	return slices.DeleteFunc(listOf(t, fs.Kill()).names, func(name string) bool { return name == endName })
}

func TestAFlippedBitAnywhereIsCaughtAndRepairable(t *testing.T) {
	sound, records := closedDirectory(t)
	if found := listOf(t, sound.Kill()); len(found.logFiles) < 3 {
		t.Fatalf("want several log files, got %v", found.names)
	}
	for _, name := range dataFiles(t, sound) {
		size := int64(len(readFile(t, sound.Kill(), name)))
		for offset := range size {
			fs := sound.Kill()
			must(t, fs.FlipBit(pathOf(name), offset, int(offset%8)))
			if m, err := openModel(fs.Kill()); err == nil {
				// Only the final sync marker and prepared space hold no data.
				contents := readFile(t, sound.Kill(), name)
				unused := name != snapshotName && offset >= int64(len(bytes.TrimRight(contents, "\x00")))
				if !unused && (name != lastLogFile(t, sound.Kill()) || offset < size-frame.Overhead) {
					t.Fatalf("a flip in %s at offset %d went unnoticed", name, offset)
				}
				expectRecords(t, m.records, records, len(records))
				must(t, m.Close())
				continue
			}
			if reported := expectDamage(t, fs.Kill(), name); reported > offset || reported < offset-frame.HeaderBytes {
				t.Fatalf("a flip at offset %d was reported at %d", offset, reported)
			}
			fs = fs.Kill()
			_, err := runCheck(fs, true)
			must(t, err)
			m := mustOpen(t, fs)
			expectRecords(t, m.records, records, 0)
			must(t, m.Close())
		}
	}
}

func TestAMissingFileIsDamage(t *testing.T) {
	sound, _ := closedDirectory(t)
	for _, name := range dataFiles(t, sound) {
		fs := sound.Kill()
		must(t, fs.Remove(pathOf(name)))
		expectDamage(t, fs, name, "missing")
	}
}

func TestAShortenedFileIsDamageUnlessOnlyItsSyncMarkerIsLost(t *testing.T) {
	sound, records := closedDirectory(t)
	tail := lastLogFile(t, sound.Kill())
	lastMarker := len(readFile(t, sound.Kill(), tail)) - frame.Overhead
	for _, name := range dataFiles(t, sound) {
		contents := bytes.TrimRight(readFile(t, sound.Kill(), name), "\x00")
		for size := range contents {
			fs := sound.Kill()
			writeFile(t, fs, name, contents[:size])
			if name != tail || size < lastMarker {
				expectDamage(t, fs, name)
				continue
			}
			m := mustOpen(t, fs)
			expectRecords(t, m.records, records, len(records))
			must(t, m.Close())
		}
	}
}

func TestAFileFromElsewhereIsDamage(t *testing.T) {
	sound, _ := closedDirectory(t)
	other, _ := closedDirectory(t)
	logFiles := listOf(t, other).logFiles
	name := logFileName(logFiles[1])

	fs := sound.Kill()
	writeFile(t, fs, name, readFile(t, other, name))
	expectDamage(t, fs, name, "another data directory")

	fs = sound.Kill()
	writeFile(t, fs, name, readFile(t, fs, logFileName(logFiles[0])))
	expectDamage(t, fs, name, "was written as")
}

func TestOnlyATornTailIsWarnedOf(t *testing.T) {
	sound, records := closedDirectory(t)
	for padding, warns := range map[string]bool{"\x00": false, "torn": true} {
		fs := sound.Kill()
		tail := lastLogFile(t, fs)
		writeFile(t, fs, tail, append(readFile(t, fs, tail), strings.Repeat(padding, 1000)...))
		m := mustOpen(t, fs)
		expectRecords(t, m.records, records, len(records))
		must(t, m.Close())
		if log := m.log.String(); strings.Contains(log, "torn") != warns || strings.Contains(log, tail) != warns {
			t.Errorf("padding %q logged %q", padding, log)
		}
	}
}

func TestAnIdleLogProtectsItsLastRecord(t *testing.T) {
	for _, policy := range []SyncPolicy{SyncAlways, SyncEverySecond} {
		synctest.Test(t, func(t *testing.T) {
			fs := disktest.New()
			m := mustOpen(t, fs, withPolicy(policy))
			for _, record := range []string{"first", "final"} {
				must(t, m.write(record))
				time.Sleep(time.Second) // On the bubble's clock.
			}
			fs = fs.Kill()
			offset := bytes.Index(readFile(t, fs, logFileName(1)), []byte("final"))
			must(t, fs.FlipBit(pathOf(logFileName(1)), int64(offset), 0))
			expectDamage(t, fs, logFileName(1))
		})
	}
}

// A client may store a copy of a log, whose frames claim to have been synced.
func TestAPayloadCannotForgeFrames(t *testing.T) {
	donor, _ := closedDirectory(t)
	forgery := readFile(t, donor, lastLogFile(t, donor))

	fs := disktest.New()
	m := mustOpen(t, fs, withPolicy(SyncNever))
	must(t, m.write("kept"))
	must(t, m.write("torn"+string(forgery)))
	fs = fs.Kill()
	offset := bytes.Index(readFile(t, fs, logFileName(1)), []byte("torn"))
	must(t, fs.FlipBit(pathOf(logFileName(1)), int64(offset), 0))
	expectRecords(t, mustOpen(t, fs).records, []string{"kept"}, 1)
}

func TestANewerFormatIsRefusedAndLeftAlone(t *testing.T) {
	sound, _ := closedDirectory(t)
	member := directory{sound, testDir}
	must(t, errors.Join(member.saveGroupFile(&groupFile{}), member.writeCutFile(frame.Header{})))
	for _, name := range listOf(t, sound.Kill()).names {
		fs := sound.Kill()
		contents := readFile(t, fs, name)
		binary.LittleEndian.PutUint32(contents[8:], uint32(format.Newest+1))
		binary.LittleEndian.PutUint32(contents[12:], crc32.Checksum(contents[:12], crc32.MakeTable(crc32.Castagnoli)))
		writeFile(t, fs, name, contents)

		_, err := openModel(fs, inGroup, func(o *Options) { o.HasPeers = true })
		expectError(t, err, name, "newer Millrace", "format version 3")
		_, err = runCheck(fs, true)
		expectError(t, err, name, "newer Millrace")
		if !bytes.Equal(readFile(t, fs, name), contents) {
			t.Errorf("%s was changed", name)
		}
	}
}

func TestANewerSnapshotStreamIsRefusedByName(t *testing.T) {
	var newer bytes.Buffer
	must(t, packet.Write(&newer, packetStart, binary.LittleEndian.AppendUint32(nil, uint32(format.Newest+1))))
	expectError(t, mustOpen(t, disktest.New()).install(newer.Bytes()), "newer Millrace", "version 3", "up to version 2")
	expectError(t, Restore(disktest.New(), testDir, &newer), "newer Millrace", "version 3", "up to version 2")
}

func TestAnUnknownFrameIsRefused(t *testing.T) {
	fs := disktest.New()
	m := mustOpen(t, fs)
	m.mu.Lock()
	err := m.writeFrame(9, 0, nil)
	m.mu.Unlock()
	must(t, err)
	_, err = openModel(fs.Kill())
	expectError(t, err, "newer Millrace", "kind 9")
}

// FuzzDirectory overwrites part of a file and cuts it. A start must never yield
// anything but a beginning of the records, and a repair must always lead to a start.
func FuzzDirectory(f *testing.F) {
	sound, records := closedDirectory(f)
	names := listOf(f, sound.Kill()).names
	f.Add(uint8(0), uint16(80), []byte("garbage"), uint16(0))
	f.Add(uint8(1), uint16(0), make([]byte, 400), uint16(0))
	f.Add(uint8(len(names)-1), uint16(130), []byte{0xff}, uint16(50))
	f.Fuzz(func(t *testing.T, file uint8, offset uint16, patch []byte, cut uint16) {
		fs, name := sound.Kill(), names[int(file)%len(names)]
		contents := readFile(t, fs, name)
		copy(contents[int(offset)%len(contents):], patch)
		writeFile(t, fs, name, contents[:len(contents)-int(cut)%len(contents)])

		_, checkErr := runCheck(fs, false)
		m, err := openModel(fs)
		if isDamage(err) != isDamage(checkErr) {
			t.Fatalf("a start says %v, a check says %v", err, checkErr)
		}
		if isDamage(err) {
			_, err = runCheck(fs, true)
			must(t, err)
			m, err = openModel(fs)
		}
		if errors.Is(err, format.ErrNewer) {
			return
		}
		must(t, err)
		expectRecords(t, m.records, records, 0)
		must(t, m.Close())
	})
}
