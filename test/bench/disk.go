package main

import (
	"os"
	"path/filepath"
	"time"
)

const slowSync = 5 * time.Millisecond

func init() {
	register("slow-disk/1-client", onSlowDisk(oneClient(amounts{redis: 300, jetStreamAlways: 300}, nil)))
	register("slow-disk/50-clients", onSlowDisk(publishing{clients: 50, pipeline: 1}.scenario(amounts{redis: 10_000, jetStreamAlways: 300}, nil)))
	register("slow-disk/stream-cycle", onSlowDisk(besideAll(jobCycle, amounts{redis: 40_000, jetStreamAlways: 256}, rateAndCPU("jobs", nil)...)))
}

// onSlowDisk keeps to the peers that wait for the disk.
func onSlowDisk(s scenario) scenario {
	return s.beside(redisAlways, jetStreamAlways, releasedMillrace).wrapped(func(t *trial, measure measurement) []float64 {
		delaySyncs(t, slowSync)
		if rate := syncRate(t, 4*slowSync); rate*slowSync.Seconds() > 1 {
			t.Fatalf("the slowed disk still syncs %.0f times a second", rate)
		}
		return measure(t)
	})
}

func rawSyncRate(t *trial) float64 { return syncRate(t, t.scaledTime(400*time.Millisecond)) }

// syncRate is the disk at its best: a message's bytes at a time, into space that is already written, so that no metadata changes.
func syncRate(t *trial, duration time.Duration) float64 {
	const fileBytes = mebibyte
	file, err := os.Create(filepath.Join(t.TempDir(), "syncs"))
	t.check(err)
	defer func() { t.check(file.Close()) }()
	// Page by page, since the kernel would cache a large write in large units, and write one out whole at each sync.
	for page, written := make([]byte, os.Getpagesize()), 0; written < fileBytes; written += len(page) {
		_, err = file.Write(page)
		t.check(err)
	}
	t.check(file.Sync())
	syncs, start := 0, time.Now()
	for ; syncs == 0 || time.Since(start) < duration; syncs++ {
		_, err = file.WriteAt([]byte(payload), int64(syncs*len(payload)%(fileBytes-len(payload))))
		t.check(err)
		t.check(syncData(file))
	}
	return float64(syncs) / time.Since(start).Seconds()
}
