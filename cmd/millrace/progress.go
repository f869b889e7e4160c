package main

import (
	"context"
	"log/slog"
	"time"
)

const progressInterval = 2 * time.Second

// progress counts the bytes of a long copy, reports on it, and ends it when the command is interrupted.
type progress struct {
	ctx         context.Context
	logger      *slog.Logger
	message     string
	done, total int64 // total is 0 if unknown
	shownAt     time.Time
}

func newProgress(ctx context.Context, logger *slog.Logger, message string) *progress {
	return &progress{ctx: ctx, logger: logger, message: message}
}

func (p *progress) Write(b []byte) (int, error) {
	p.done += int64(len(b))
	if time.Since(p.shownAt) >= progressInterval {
		p.shownAt = time.Now()
		logger := p.logger.With("bytes", p.done)
		if p.total > 0 {
			logger = logger.With("percent", min(100*p.done/p.total, 100))
		}
		logger.Info(p.message)
	}
	return len(b), context.Cause(p.ctx)
}
