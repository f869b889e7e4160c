// Package saver takes a snapshot while the keyspace goes on changing. The loop
// walks the keyspace in slices, and a goroutine writes what that yields.
package saver

import (
	"errors"
	"fmt"
	"sync"
	"sync/atomic"

	"github.com/millrace-mq/millrace/engine/internal/keyspace"
	"github.com/millrace-mq/millrace/engine/internal/storage/store"
	"github.com/millrace-mq/millrace/internal/formats/effect"
	"github.com/millrace-mq/millrace/internal/storage/cold"
)

const (
	chunkBytes = 256 << 10
	// maxQueued is how many items may await the disk before the walk rests. Keys
	// that are about to change are queued regardless, so that no client waits.
	maxQueued = 16
	// Segment files that are smaller than this together are not worth keeping headroom for.
	minHeadroomBytes = 1 << 20
)

var errCancelled = errors.New("the snapshot was cancelled")

// Job is one snapshot. Only the loop may call its methods.
type Job struct {
	walk  *keyspace.Walk // nil once it has ended
	small *effect.Writer
	// lineage is the last chunk, so that a repair which drops part of the data drops the claim to its history too.
	lineage []byte
	wake    func()
	failed  atomic.Bool   // or cancelled
	done    chan struct{} // closed when the goroutine has ended, and err is set
	err     error

	mu      sync.Mutex
	changed sync.Cond
	queue   []item
	spare   [][]byte
	ended   bool // nothing more will be queued
}

// item is a chunk of small values, or else a large value.
type item struct {
	chunk []byte
	large keyspace.LargeValue
}

// Start begins to save the keyspace, which must stand at the record that file was started for.
// wake is called from another goroutine when Step has new work.
// maxUnspilled is how many bytes of blocks can gather in memory while the disk takes none.
func Start(space *keyspace.Keyspace, file *store.Snapshot, maxUnspilled int64, wake func()) *Job {
	j := &Job{lineage: space.LineageChunk(), wake: wake, done: make(chan struct{})}
	j.changed.L = &j.mu
	j.small = effect.NewChunker(chunkBytes, func(run []byte) { j.put(item{chunk: append(j.buffer(), run...)}) })
	j.walk = space.StartWalk(j.small, func(f keyspace.LargeValue) { j.put(item{large: f}) })
	go j.write(file, space.Segments, maxUnspilled)
	return j
}

// Runnable reports whether Step has work now.
func (j *Job) Runnable() bool {
	j.mu.Lock()
	defer j.mu.Unlock()
	return !j.ended && len(j.queue) < maxQueued
}

// Step walks about that many bytes' worth of keys, unless the disk is behind.
func (j *Job) Step(budgetBytes int64) {
	if !j.Runnable() {
		return
	}
	if j.failed.Load() {
		j.walk.Abandon()
	}
	done := j.walk.Step(budgetBytes)
	if done {
		j.small.Flush()
		j.end()
	}
}

// Result reports whether the job has ended, and how.
func (j *Job) Result() (ended bool, err error) {
	select {
	case <-j.done:
		return true, j.err
	default:
		return false, nil
	}
}

// Finish runs the job to its end.
func (j *Job) Finish() error {
	for j.walk != nil {
		j.mu.Lock()
		for len(j.queue) >= maxQueued {
			j.changed.Wait()
		}
		j.mu.Unlock()
		j.Step(chunkBytes)
	}
	<-j.done
	return j.err
}

// Cancel ends the job early. The keyspace cannot be saved again.
func (j *Job) Cancel() {
	j.failed.Store(true)
	j.end()
	<-j.done
}

func (j *Job) end() {
	j.mu.Lock()
	defer j.mu.Unlock()
	j.walk = nil
	j.ended = true
	j.changed.Broadcast()
}

func (j *Job) buffer() (b []byte) {
	j.mu.Lock()
	defer j.mu.Unlock()
	if last := len(j.spare) - 1; last >= 0 {
		b, j.spare = j.spare[last], j.spare[:last]
	}
	return b
}

func (j *Job) put(it item) {
	j.mu.Lock()
	defer j.mu.Unlock()
	j.queue = append(j.queue, it)
	j.changed.Broadcast()
}

// take waits for the next item, and takes back the buffer of the one before.
func (j *Job) take(used []byte) (it item, ok bool) {
	j.mu.Lock()
	defer j.mu.Unlock()
	if used != nil && len(j.spare) < maxQueued {
		j.spare = append(j.spare, used[:0])
	}
	for len(j.queue) == 0 {
		if j.ended {
			return item{}, false
		}
		j.changed.Wait()
	}
	it = j.queue[0]
	j.queue[0] = item{}
	j.queue = j.queue[1:]
	if len(j.queue) == maxQueued/2 {
		j.changed.Broadcast()
		j.wake()
	}
	return it, true
}

// write is the job's goroutine. It writes the queue's items, and then commits or aborts the snapshot.
func (j *Job) write(file *store.Snapshot, segments *cold.Store, maxUnspilled int64) {
	defer j.wake()
	defer close(j.done)
	emit := func(run []byte) {
		if !j.failed.Load() {
			j.err = file.Write(run)
			if j.err != nil {
				j.failed.Store(true)
			}
		}
	}
	large := effect.NewChunker(chunkBytes, emit)
	for it, ok := j.take(nil); ok; it, ok = j.take(it.chunk) {
		switch {
		case j.failed.Load():
			file.Abort() // gives its space back while the walk runs out
		case it.chunk != nil:
			emit(it.chunk)
		default:
			it.large.Save(large)
		}
	}
	large.Flush()
	if j.lineage != nil {
		emit(j.lineage)
	}
	if !j.failed.Load() {
		j.err = commit(file, segments)
		if j.err == nil {
			file.KeepHeadroom(headroom(segments.FileBytes(), maxUnspilled))
		}
		return
	}
	file.Abort()
	if j.err == nil {
		j.err = errCancelled
	}
}

// headroom returns how much more than the last one a snapshot may need, once segment files have filled the disk.
func headroom(fileBytes, maxUnspilled int64) int64 {
	if fileBytes < minHeadroomBytes {
		return 0
	}
	return min(fileBytes, maxUnspilled)
}

// commit makes the segment files durable before the snapshot that refers to them, and only then removes those that are no longer needed.
func commit(file *store.Snapshot, segments *cold.Store) error {
	if err := file.Finish(); err != nil { // On a full disk, this makes the room that the segment files need.
		file.Abort()
		return fmt.Errorf("saving a snapshot: %w", err)
	}
	if err := segments.Sync(); err != nil {
		file.Abort()
		return fmt.Errorf("writing the segment files of a snapshot: %w", err)
	}
	file.Segments, file.Inventory = segments.Referred(), segments.Inventory()
	if err := file.Commit(); err != nil {
		return err
	}
	segments.EndTrace()
	file.Sweep()
	return nil
}
