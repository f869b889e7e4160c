package engine

import (
	"errors"

	"github.com/millrace-mq/millrace/engine/internal/storage/store"
	"github.com/millrace-mq/millrace/internal/contracts/settings"
)

// Reconfigure readies the log for new settings. The caller then copies them over the present ones.
func (e *Engine) Reconfigure(next *settings.Values) error {
	if next.AppendOnly != e.options.Settings.AppendOnly {
		if err := e.switchLog(next.AppendOnly); err != nil {
			return err
		}
	}
	return e.store.SetPolicy(syncPolicy(next))
}

func (e *Engine) switchLog(on bool) error {
	if e.executor.Nested() {
		return errors.New("appendonly cannot be changed inside a transaction")
	}
	if err := e.pipeline.EndRecordNow(); err != nil {
		return err
	}
	if on { // The log must have something to start from.
		if err := e.Snapshot(); err != nil {
			return err
		}
	}
	return e.store.SetLogOff(!on)
}

func syncPolicy(s *settings.Values) store.SyncPolicy {
	return [...]store.SyncPolicy{
		settings.FsyncAlways:   store.SyncAlways,
		settings.FsyncEverySec: store.SyncEverySecond,
		settings.FsyncNo:       store.SyncNever,
	}[s.AppendFsync]
}
