package server

import (
	"context"
	"time"
)

const (
	// saveRetry is the pause after an attempt to save the data for a stop.
	saveRetry = time.Second
	// loopPatience is how long a stop waits for the loop. One that takes no errand for so long is in a script, which only Stop ends.
	loopPatience = time.Second
)

// AwaitSaved returns once a stop would lose no data, or the server has stopped, or ctx ends. Clients are served meanwhile.
// Any goroutine but the loop's may call it, until Close.
func (s *Server) AwaitSaved(ctx context.Context) {
	for first := true; ; first = false {
		err := s.trySave(ctx)
		if err == nil {
			return
		}
		if first {
			s.log.Error("not stopping until the data is on the disk: make room there, or send SHUTDOWN NOSAVE to give it up", "error", err)
		}
		select {
		case <-time.After(saveRetry):
		case <-s.stopped:
			return
		case <-ctx.Done():
			return
		}
	}
}

// trySave returns nil also if the loop does not get to it.
func (s *Server) trySave(ctx context.Context) (err error) {
	ctx, cancel := context.WithTimeout(ctx, loopPatience)
	defer cancel()
	_ = s.Do(ctx, func() { err = s.engine.SaveForStop(s.savesAtSignal()) })
	return err
}
