package engine_test

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/millrace-mq/millrace/engine"
	"github.com/millrace-mq/millrace/internal/contracts/settings"
	"github.com/millrace-mq/millrace/internal/formats/info"
	"github.com/millrace-mq/millrace/internal/formats/resp"
	"github.com/millrace-mq/millrace/internal/storage/disk"
	"github.com/millrace-mq/millrace/test/kit/crashtest"
	"github.com/millrace-mq/millrace/test/kit/disktest"
)

// history returns a closed directory with a snapshot and a log. The snapshot takes several slices to
// walk. One stream is large enough to be cloned for it, one is saved on the spot, and one is yet to be made.
func history(t *testing.T) (*disktest.FS, []crashtest.Worker) {
	fs := disktest.New()
	o := reopen(t, fs, []crashtest.Worker{{Name: "large"}})
	for i := range 20 {
		o.execute("SET", fmt.Sprint("ballast", i), strings.Repeat("b", 14_000))
	}
	succeed(t, o.batch(1200))
	succeed(t, o.Snapshot())
	o.workers = append(o.workers, crashtest.Worker{Name: "small"})
	succeed(t, o.batch(20))
	succeed(t, o.Close())
	return fs, append(o.workers, crashtest.Worker{Name: "new"})
}

func TestNoFaultLosesAReleasedReply(t *testing.T) {
	start, before := history(t)
	faults := map[string]error{"crash": disktest.ErrCrashed, "io-error": disktest.ErrIO, "no-space": disk.ErrFull}
	for _, policy := range []settings.Fsync{settings.FsyncAlways, settings.FsyncNo} {
		for name, fault := range faults {
			t.Run(policy.String()+"/"+name, func(t *testing.T) {
				t.Parallel()
				disktest.Sweep(t, start.Kill, fault, func(t *testing.T, fs *disktest.FS, n int) {
					o, err := openLoop(t, fs, policy, before)
					if err == nil {
						err = o.serve()
					}
					succeed(t, reopen(t, fs.Kill(), o.workers).Close())

					// Without syncs a power loss may take back this run's writes, but only from the end.
					if policy != settings.FsyncAlways && err != nil {
						for i := range o.workers {
							o.workers[i].Acknowledged = before[i].Acknowledged
						}
					}
					fs = fs.PowerLoss(uint64(n))
					o = reopen(t, fs, o.workers)
					succeed(t, o.batch(2))
					reopen(t, fs.PowerLoss(0), o.workers)
				})
			})
		}
	}
}

// reserve is how much of the log only consumers may use.
const reserve = 512 << 10

func TestAFullDiskCanStillBeDrained(t *testing.T) {
	for _, capacity := range []int64{700 << 10, 2200 << 10, 3500 << 10} {
		fs := disktest.New()
		fs.SetCapacity(capacity)
		o := reopen(t, fs, nil)
		o.execute("XGROUP", "CREATE", "s", "g", "0", "MKSTREAM")
		o.execute("RPUSH", "q", "a", "b")
		added := 0
		for ; !isDiskFull(o.execute("XADD", "s", fmt.Sprint(added+1), "f", strings.Repeat("x", 2000))); added++ {
			succeed(t, o.release())
		}
		consume := func(words ...string) {
			if reply := o.execute(words...); reply.Kind == resp.KindError {
				t.Fatalf("with a disk of %d bytes, %q: %s", capacity, words, reply.Text)
			}
			succeed(t, o.release())
		}
		for i := range added {
			consume("XREADGROUP", "GROUP", "g", "c", "COUNT", "1", "STREAMS", "s", ">")
			consume("XACK", "s", "g", fmt.Sprint(i+1))
		}
		consume("XTRIM", "s", "MAXLEN", "0")
		consume("EVAL", "return redis.call('LPOP', 'q')", "0")
		consume("DEL", "q")
		if reply := o.execute("EVAL", "return redis.call('RPUSH', 'q', 'x')", "0"); !isDiskFull(reply) {
			t.Errorf("a script that produces got %q", reply.Text)
		}
		after := reopen(t, fs.PowerLoss(0), nil)
		if left := after.execute("XLEN", "s").Int + after.execute("XPENDING", "s", "g").Items[0].Int; added == 0 || left != 0 {
			t.Errorf("of %d messages, %d are left", added, left)
		}
	}
}

func TestASmallWriteThatFitsDoesNotHideAFullDisk(t *testing.T) {
	fs := disktest.New()
	fs.SetCapacity(reserve + 50_000)
	o := reopen(t, fs, nil)
	expectStatus := func(want string) {
		t.Helper()
		report := info.NewReport(nil)
		o.Report(report)
		if !strings.Contains(report.String(), "aof_last_write_status:"+want) {
			t.Fatalf("the status is not %s:\n%s", want, report)
		}
	}
	if reply := o.execute("RPUSH", "q", strings.Repeat("x", 60_000)); !isDiskFull(reply) {
		t.Fatalf("a large write got %q", reply.Text)
	}
	if reply := o.execute("RPUSH", "q", "small"); reply.Int != 1 {
		t.Fatalf("a small write got %q", reply.Text)
	}
	succeed(t, o.release())
	expectStatus("err")
	fs.SetCapacity(4 * reserve)
	o.Tick()
	expectStatus("ok")
}

func TestAFullDiskRefusesWritesAndResumes(t *testing.T) {
	start, before := history(t)
	for room := int64(0); room < 5000; room += 263 {
		t.Run(fmt.Sprint("room=", room), func(t *testing.T) {
			fs := start.Kill()
			fs.SetCapacity(fs.Used() + reserve + room)
			o := reopen(t, fs, before)
			for round := 0; o.refused < 10; round++ {
				succeed(t, o.batch(1+round%4))
			}
			fs.SetCapacity(fs.Used())
			if err := o.Snapshot(); !disk.IsFull(err) {
				t.Fatalf("a snapshot returned %v", err)
			}
			for i := range o.workers { // Reads go on, and refused writes have left nothing.
				succeed(t, o.workers[i].Recover(o.execute))
			}
			reopen(t, fs.Copy().PowerLoss(0), o.workers)

			fs.SetCapacity(math.MaxInt64)
			o.refused = 0
			succeed(t, o.serve())
			if o.refused > 0 {
				t.Errorf("%d writes were refused with room to spare", o.refused)
			}
			reopen(t, fs.PowerLoss(0), o.workers)
		})
	}
}

// A script can log far more than its request suggests. It has run by the time that shows.
func TestAWriteThatOutgrowsTheDiskIsHeldUntilItFits(t *testing.T) {
	fs := disktest.New()
	fs.SetCapacity(reserve + 10_000)
	o := reopen(t, fs, nil)
	o.execute("EVAL", "return redis.call('RPUSH', 'q', 'a') + redis.call('RPUSH', 'q', string.rep('x', 600000))", "0")
	watermark := o.EndRecord()
	if reply := o.execute("RPUSH", "q", "b"); !isDiskFull(reply) {
		t.Errorf("a later write got %q", reply.Text)
	}
	if err := o.Snapshot(); err == nil {
		t.Error("a snapshot began in the middle of a record")
	}
	if released, err := o.Released(); released >= watermark || released >= o.EndRecord() || err != nil {
		t.Fatalf("released through %d of %d: %v", released, watermark, err)
	}
	if length := reopen(t, fs.Copy(), nil).execute("LLEN", "q").Int; length != 0 {
		t.Errorf("%d elements of the held script are on the disk", length)
	}

	fs.SetCapacity(math.MaxInt64)
	succeed(t, o.release())
	if length := reopen(t, fs.PowerLoss(0), nil).execute("LLEN", "q").Int; length != 2 {
		t.Errorf("the released script left %d elements", length)
	}
}

func TestARepairedDirectoryServes(t *testing.T) {
	start, workers := history(t)
	// A stream that spans chunks, so that a repair can cut it short.
	fs := start.Kill()
	o := reopen(t, fs, workers)
	succeed(t, o.batch(15_000))
	succeed(t, o.Snapshot())
	inSnapshot := slices.Clone(o.workers)
	for range 10 {
		succeed(t, o.batch(3))
	}
	succeed(t, o.Close())

	repair := func(t *testing.T, name string, offset int64) *disktest.FS {
		damaged := fs.Kill()
		succeed(t, damaged.FlipBit(faultyDir+"/"+name, offset, 3))
		options := faultyOptions(damaged, settings.FsyncAlways)
		var report strings.Builder
		if err := engine.Check(t.Context(), options, false, &report); err == nil || !strings.Contains(err.Error(), name) {
			t.Fatalf("check returned %v and said: %s", err, &report)
		}
		succeed(t, engine.Check(t.Context(), options, true, &report))
		return damaged.PowerLoss(0)
	}
	names, err := fs.Kill().List(faultyDir)
	succeed(t, err)
	names = slices.DeleteFunc(names, func(name string) bool { return name == "millrace.end" }) // It holds no data.
	for _, name := range names {
		file, err := fs.Kill().Open(faultyDir + "/" + name)
		succeed(t, err)
		size, err := file.Size()
		succeed(t, err)
		for part := range int64(6) {
			t.Run(fmt.Sprint(name, "/", part), func(t *testing.T) {
				repaired := repair(t, name, size*part/6)
				if strings.HasSuffix(name, ".log") {
					for i := range inSnapshot {
						inSnapshot[i].Sent = o.workers[i].Sent
					}
					succeed(t, reopen(t, repaired, inSnapshot).batch(10))
					return
				}
				after := reopen(t, repaired, nil)
				for _, key := range after.execute("KEYS", "*").Items {
					if reply := after.execute("DUMP", string(key.Text)); reply.Kind != resp.KindBulk {
						t.Errorf("DUMP %s: %s", key.Text, reply.Text)
					}
				}
				succeed(t, after.Snapshot())
				reopen(t, repaired.PowerLoss(0), nil)
			})
		}
	}
}
