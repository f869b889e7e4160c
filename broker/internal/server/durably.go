package server

import "context"

// Durably calls look, which may Inspect any number of times, and returns once what it has seen is as durable as a reply
// would be. If this node is deposed meanwhile, some of that may never have happened, and look is called again.
func (s *Server) Durably(ctx context.Context, look func() error) error {
	for {
		deposals := s.deposals.Load()
		if err := look(); err != nil {
			return err
		}
		if err := s.awaitRelease(ctx); err != nil || s.deposals.Load() == deposals {
			return err
		}
	}
}

// awaitRelease waits for all that has been executed so far.
func (s *Server) awaitRelease(ctx context.Context) error {
	var mark uint64
	for first := true; ; first = false {
		var progress <-chan struct{}
		err := s.Do(ctx, func() {
			if first {
				mark = s.engine.Commit()
			}
			if mark > s.released {
				progress = s.nextRelease()
			}
		})
		if err != nil || progress == nil {
			return err
		}
		select {
		case <-progress:
		case <-ctx.Done():
			return ctx.Err()
		case <-s.stopped:
			return ErrStopped
		}
	}
}

func (s *Server) nextRelease() <-chan struct{} {
	if s.progress == nil {
		s.progress = make(chan struct{})
	}
	return s.progress
}

func (s *Server) announceRelease() {
	if s.progress != nil {
		close(s.progress)
		s.progress = nil
	}
}
