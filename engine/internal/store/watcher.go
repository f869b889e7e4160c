package store

import "time"

// inspectInterval is how often the log's end is recorded, and the files are looked for.
const inspectInterval = 250 * time.Millisecond

func (s *Store) runWatcher() {
	ticker := time.NewTicker(inspectInterval)
	defer ticker.Stop()
	var failing bool
	for s.failed() == nil {
		select {
		case <-s.stop:
			return
		case <-ticker.C:
		}
		err := s.raiseEnd()
		if err != nil && !failing {
			s.logger.Warn("cannot record the end of the log", "error", err)
		}
		failing = err != nil
	}
}
