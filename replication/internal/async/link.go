package async

import (
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	"github.com/millrace-mq/millrace/internal/contracts/journal"
	"github.com/millrace-mq/millrace/internal/contracts/settings"
	"github.com/millrace-mq/millrace/replication/internal/status"
)

// The pause between attempts to reach a primary doubles from the first of these to the second.
const (
	minRetry = 20 * time.Millisecond
	maxRetry = time.Second
)

// unwantedSyncRetry is the pause after a full sync that was turned down only once the primary had made a snapshot for it.
const unwantedSyncRetry = 30 * time.Second

var errKilled = errors.New("the connection was killed")

// permanentError is a fault that another attempt would only repeat, at the cost of a full sync.
type permanentError struct{ error }

// link follows one primary, over one connection after another.
type link struct {
	node    *Node
	primary settings.Endpoint
	cancel  context.CancelFunc
	// writing is held while the log is written, so that stop can wait for that alone.
	writing sync.Mutex

	// The rest belongs to the loop.
	phase     status.Phase
	attempt   *attempt  // that is connected, if any
	downSince time.Time // zero if it has never been up
	fault     error     // that ended the last attempt; nil once the link is up
	gaveUp    bool      // that was a permanentError
}

func (n *Node) startLink(primary settings.Endpoint) *link {
	ctx, cancel := context.WithCancel(n.ctx)
	l := &link{node: n, primary: primary, cancel: cancel, phase: status.Connecting}
	n.running.Go(func() { l.run(ctx) })
	return l
}

// stop returns once the link can change nothing more.
func (l *link) stop() {
	l.writing.Lock()
	defer l.writing.Unlock()
	l.cancel()
}

// needsOperator reports whether the link stays down until somebody acts, so that REPLICAOF with the same primary is not a repeat.
func (l *link) needsOperator() bool { return l.gaveUp || errors.Is(l.fault, errHistoryLost) }

func (l *link) describe(at journal.Position) *status.Upstream {
	up := &status.Upstream{Endpoint: l.primary, Phase: l.phase, Offset: int64(at.Index), Silence: -1, Fault: l.fault}
	up.HistoryLost = errors.Is(l.fault, errHistoryLost)
	if m := l.node.redis; m != nil {
		up.Offset = m.offset
	}
	if l.phase == status.Connected {
		up.Silence = l.attempt.conn.silence()
		up.OwnReplica = slices.ContainsFunc(l.node.feeds, l.primaryIsFedBy)
	} else if !l.downSince.IsZero() {
		up.Silence = time.Since(l.downSince)
	}
	return up
}

// primaryIsFedBy reports whether the primary of a connected link is the replica that f sends to.
func (l *link) primaryIsFedBy(f *feed) bool {
	return f.replica == l.primary || f.replica.String() == l.attempt.conn.RemoteAddr().String()
}

// run makes one attempt after another, until the link is stopped or meets a permanentError.
func (l *link) run(ctx context.Context) {
	pause := minRetry
	for {
		began := time.Now()
		fault := l.try(ctx)
		_, permanent := errors.AsType[permanentError](fault)
		var reached status.Phase
		err := l.node.do(ctx, func() error {
			reached = l.phase
			l.noteFault(fault, permanent)
			return nil
		})
		if err != nil || permanent {
			return
		}
		switch {
		case reached == status.Syncing && errors.Is(fault, errHistoryLost):
			pause = unwantedSyncRetry
		case reached == status.Syncing:
			pause = syncRetry // Each try costs the primary a snapshot.
		case reached == status.Connected && time.Since(began) > maxRetry:
			pause = minRetry
		}
		select {
		case <-time.After(pause):
		case <-ctx.Done():
			return
		}
		pause = min(2*pause, maxRetry)
	}
}

// noteFault runs on the loop when an attempt has ended.
func (l *link) noteFault(fault error, permanent bool) {
	logger := l.node.Logger.With("primary", l.primary.String(), "error", fault)
	if permanent {
		l.node.redis = nil
		logger.Error("gave up following the primary, so the data here is incomplete; REPLICAOF starts again")
	} else if l.fault == nil || l.fault.Error() != fault.Error() {
		logger.Warn("the link to the primary is down")
	}
	if l.phase == status.Connected {
		l.downSince = time.Now()
	}
	l.phase = status.Connecting
	l.attempt = nil
	l.fault = fault
	l.gaveUp = permanent
}

// try follows the primary over a new connection, and returns why that has ended.
func (l *link) try(parent context.Context) error {
	a := &attempt{link: l, progress: newProgress()}
	a.ctx, a.end = context.WithCancelCause(parent)
	a.end(a.connectAndFollow())
	a.goroutines.Wait()
	return context.Cause(a.ctx)
}
