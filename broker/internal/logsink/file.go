package logsink

import "os"

// file is the setting logfile. It follows its path: after any rotation, a line goes to the file that has the name then.
type file struct {
	path string
	open *os.File
}

func openFile(path string) (*file, error) {
	f := &file{path: path}
	return f, f.reopen()
}

// reopen opens for appending, so that a file that was truncated in place gets no hole.
func (f *file) reopen() error {
	next, err := os.OpenFile(f.path, os.O_WRONLY|os.O_APPEND|os.O_CREATE, 0o640)
	if err != nil {
		return err
	}
	if f.open != nil {
		_ = f.open.Close() // Nothing is buffered.
	}
	f.open = next
	return nil
}

func (f *file) moved() bool {
	named, err := os.Stat(f.path)
	if err != nil {
		return true
	}
	open, err := f.open.Stat()
	return err != nil || !os.SameFile(named, open)
}

// Write goes on with the old file while a new one cannot be opened, and tries again for each line.
func (f *file) Write(line []byte) (int, error) {
	if f.moved() {
		_ = f.reopen()
	}
	return f.open.Write(line)
}
