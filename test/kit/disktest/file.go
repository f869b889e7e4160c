package disktest

import (
	"io"
	"io/fs"

	"github.com/millrace-mq/millrace/internal/storage/disk"
)

type file struct {
	fs       *FS
	path     string
	node     *inode
	writable bool
	closed   bool
	// As on Linux, each open file hears once of a failed sync, whoever asked for it.
	failuresSeen int
}

// do runs action unless the operation fails, in which case it runs failed.
func (f *file) do(kind OpKind, action func() error, failed func()) error {
	return f.fs.attempt(kind, f.path, func(fault error) error {
		switch {
		case f.closed:
			return fs.ErrClosed
		case !f.writable && kind != OpRead:
			return fs.ErrPermission
		case fault == nil:
			return action()
		case failed != nil:
			failed()
		}
		return fault
	})
}

func (f *file) grow(size int64) error {
	if size <= f.node.size {
		return nil
	}
	if size-f.node.size > f.fs.capacity-f.fs.used() {
		return disk.ErrFull
	}
	f.node.resize(size)
	return nil
}

func (f *file) ReadAt(p []byte, offset int64) (n int, err error) {
	err = f.do(OpRead, func() error {
		n = f.node.read(p, offset)
		return nil
	}, nil)
	if err == nil && n < len(p) {
		err = io.EOF
	}
	return n, err
}

// WriteAt leaves the first half of p behind when a fault strikes it.
func (f *file) WriteAt(p []byte, offset int64) (n int, err error) {
	write := func(p []byte) error {
		if err := f.grow(offset + int64(len(p))); err != nil {
			return err
		}
		f.node.write(p, offset)
		n = len(p)
		return nil
	}
	err = f.do(OpWrite, func() error { return write(p) }, func() { _ = write(p[:len(p)/2]) })
	return n, err
}

func (f *file) Size() (size int64, err error) {
	err = f.do(OpRead, func() error {
		size = f.node.size
		return nil
	}, nil)
	return size, err
}

func (f *file) Reserve(size int64) error {
	return f.do(OpReserve, func() error { return f.grow(size) }, nil)
}

func (f *file) Truncate(size int64) error {
	return f.do(OpTruncate, func() error {
		if size > f.node.size {
			return f.grow(size)
		}
		f.node.resize(size)
		return nil
	}, nil)
}

func (f *file) Sync() error {
	return f.do(OpSync, func() error {
		if f.failuresSeen != f.node.failedSyncs {
			f.failuresSeen = f.node.failedSyncs
			return ErrIO
		}
		f.node.sync()
		return nil
	}, func() {
		if !f.fs.crashed {
			f.node.failSync()
			f.failuresSeen = f.node.failedSyncs
		}
	})
}

func (f *file) Close() error {
	f.fs.mu.Lock()
	defer f.fs.mu.Unlock()
	if f.closed {
		return &fs.PathError{Op: "close", Path: f.path, Err: fs.ErrClosed}
	}
	f.closed = true
	return nil
}
