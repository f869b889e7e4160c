//go:build !linux

package main

import (
	"errors"
	"os"
	"time"
)

var errNeedsLinux = errors.New("this scenario needs Linux")

func syncData(*os.File) error { return errNeedsLinux }

func delaySyncs(t *trial, _ time.Duration) { t.check(errNeedsLinux) }

func sleepPrecisely(time.Duration) error { return errNeedsLinux }

func processTime(int) (time.Duration, error) { return 0, errNeedsLinux }
