package disktest

import (
	"errors"
	"io/fs"
	"maps"
	"math/rand/v2"
	"slices"
)

var (
	// ErrCrashed is what every operation returns once its process has crashed.
	ErrCrashed = errors.New("simulated crash")
	// ErrIO stands for a fault of the device.
	ErrIO = errors.New("simulated input/output error")
)

// OpKind names a kind of file operation.
type OpKind string

// The operations that are counted and can fail.
const (
	OpMkdir    OpKind = "mkdir"
	OpLock     OpKind = "lock"
	OpList     OpKind = "list"
	OpSyncDir  OpKind = "sync directory"
	OpCreate   OpKind = "create"
	OpOpen     OpKind = "open"
	OpRename   OpKind = "rename"
	OpRemove   OpKind = "remove"
	OpRead     OpKind = "read"
	OpWrite    OpKind = "write"
	OpReserve  OpKind = "reserve"
	OpTruncate OpKind = "truncate"
	OpSync     OpKind = "sync"
)

// Operation is a file operation that is about to run.
type Operation struct {
	Number int // counted from 1
	Kind   OpKind
	Path   string
}

// Operations returns how many operations have been started.
func (f *FS) Operations() int {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.operations
}

// FailAt makes operation number n, counted from 1, fail with err.
func (f *FS) FailAt(n int, err error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.faults[n] = err
}

// CrashAt makes operation number n and all later ones fail with ErrCrashed.
// Follow it with PowerLoss or Kill.
func (f *FS) CrashAt(n int) { f.FailAt(n, ErrCrashed) }

// Intercept has hook called before each operation, on the caller's goroutine.
// It may block to hold the operation up, or return an error to fail it.
func (f *FS) Intercept(hook func(Operation) error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.intercept = hook
}

// SetCapacity limits the total size of all files: growing past it fails with disk.ErrFull.
func (f *FS) SetCapacity(bytes int64) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.capacity = bytes
}

// Used returns the total size of all files.
func (f *FS) Used() int64 {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.used()
}

// FlipBit inverts one bit (0 to 7) of the byte at offset, on the medium itself.
func (f *FS) FlipBit(path string, offset int64, bit int) error {
	f.mu.Lock()
	defer f.mu.Unlock()
	_, node := f.find(path)
	if node == nil || offset >= node.size {
		return &fs.PathError{Op: "flip a bit of", Path: path, Err: fs.ErrNotExist}
	}
	pg := node.page(offset / pageBytes)
	pg.live[offset%pageBytes] ^= 1 << bit
	pg.durable[offset%pageBytes] ^= 1 << bit
	return nil
}

// Kill ends the process that uses f, as kill -9 does, and returns the disk as
// the next process finds it: what was unsynced is still there, and still
// unsynced. Each call returns an independent copy, without locks or planned faults.
func (f *FS) Kill() *FS {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.crashed = true
	return f.copy()
}

// Copy returns what Kill would, but lets the process go on.
func (f *FS) Copy() *FS {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.copy()
}

func (f *FS) copy() *FS {
	next := New()
	next.capacity = f.capacity
	clones := map[*inode]*inode{nil: nil}
	clone := func(node *inode) *inode {
		if _, ok := clones[node]; !ok {
			clones[node] = node.clone()
		}
		return clones[node]
	}
	for path, d := range f.dirs {
		copied := newDirectory()
		for name, node := range d.durable {
			copied.durable[name] = clone(node)
		}
		copied.live = maps.Clone(copied.durable)
		for _, change := range d.unsynced {
			change.node = clone(change.node)
			copied.change(change)
		}
		next.dirs[path] = copied
	}
	return next
}

// PowerLoss is like Kill, but the seed decides which unsynced sectors, sizes
// and directory changes survive, in no particular order. Seed 0 keeps none.
func (f *FS) PowerLoss(seed uint64) *FS {
	next := f.Kill()
	random := rand.New(rand.NewPCG(seed, 0))
	chance := []float64{0, 0.5, 0.9, 0.2}[seed%4]
	for _, path := range slices.Sorted(maps.Keys(next.dirs)) {
		d := next.dirs[path]
		for _, change := range d.unsynced {
			if random.Float64() < chance {
				change.applyTo(d.durable)
			}
		}
		d.live = maps.Clone(d.durable)
		d.unsynced = nil
		for _, name := range slices.Sorted(maps.Keys(d.live)) {
			d.live[name].losePower(random, chance)
		}
	}
	return next
}

// do runs action under the lock, unless the operation is to fail.
func (f *FS) do(kind OpKind, path string, action func() error) error {
	return f.attempt(kind, path, func(fault error) error {
		if fault != nil {
			return fault
		}
		return action()
	})
}

// attempt counts an operation and runs action under the lock, with the fault planned for it, if any.
func (f *FS) attempt(kind OpKind, path string, action func(fault error) error) error {
	f.mu.Lock()
	f.operations++
	number, hook := f.operations, f.intercept
	fault := f.faults[number]
	f.mu.Unlock()
	if hook != nil {
		if err := hook(Operation{number, kind, path}); err != nil {
			fault = err
		}
	}

	f.mu.Lock()
	defer f.mu.Unlock()
	err := ErrCrashed
	if !f.crashed {
		f.crashed = errors.Is(fault, ErrCrashed)
		err = action(fault)
	}
	if err != nil {
		return &fs.PathError{Op: string(kind), Path: path, Err: err}
	}
	return nil
}
