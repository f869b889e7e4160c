//go:build unix && !linux && !darwin

package disk

import (
	"errors"
	"os"
)

func syncData(file *os.File) error { return file.Sync() }

func allocate(*os.File, int64, int64) error { return errors.ErrUnsupported }
