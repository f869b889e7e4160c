package async

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/millrace-mq/millrace/internal/contracts/journal"
	"github.com/millrace-mq/millrace/internal/contracts/settings"
	"github.com/millrace-mq/millrace/internal/formats/resp"
	"github.com/millrace-mq/millrace/replication/internal/status"
)

// The pause between attempts to reach a primary doubles from the first of these to the second.
const (
	firstRetry = 20 * time.Millisecond
	lastRetry  = time.Second
)

// unwantedSyncRetry is the pause after a full sync that was turned down only once the primary had made a snapshot for it.
const unwantedSyncRetry = 30 * time.Second

var errKilled = errors.New("the connection was killed")

// hopeless is a fault that another attempt would only repeat, at the cost of a full sync.
type hopeless struct{ error }

// refusal is an error reply.
type refusal string

func (r refusal) Error() string { return fmt.Sprintf("the primary answered %.200q", string(r)) }

// link follows one primary, over one connection after another.
type link struct {
	node    *Node
	primary settings.Endpoint
	cancel  context.CancelFunc
	// writing is held while the log is written, so that stop can wait for that alone.
	writing sync.Mutex

	// The rest belongs to the engine's owner.
	phase     status.Phase
	attempt   *attempt  // that is connected, if any
	downSince time.Time // zero if it has never been up
	fault     error
	halted    bool
}

// attempt is one connection to the primary.
type attempt struct {
	*link
	ctx      context.Context
	end      context.CancelCauseFunc
	settings settings.Values
	line     *line
	in       *bufio.Reader
	receipt  *receipt
	helpers  sync.WaitGroup
	inStep   atomic.Bool // the data is of the primary's history, so the receipt means something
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
func (l *link) needsOperator() bool { return l.halted || errors.Is(l.fault, errHistoryLost) }

func (l *link) describe(at journal.Position) *status.Upstream {
	up := &status.Upstream{Endpoint: l.primary, Phase: l.phase, Offset: int64(at.Index), Silence: -1, Fault: l.fault}
	up.HistoryLost = errors.Is(l.fault, errHistoryLost)
	if m := l.node.mirror; m != nil {
		up.Offset = m.offset
	}
	if l.phase == status.Connected {
		up.Silence = l.attempt.line.silence()
		up.OwnReplica = slices.ContainsFunc(l.node.feeds, l.leadsTo)
	} else if !l.downSince.IsZero() {
		up.Silence = time.Since(l.downSince)
	}
	return up
}

// leadsTo reports whether the primary of a connected link is the replica that f feeds.
func (l *link) leadsTo(f *feed) bool {
	return f.replica == l.primary || f.replica.String() == l.attempt.line.RemoteAddr().String()
}

func (l *link) run(ctx context.Context) {
	for pause := firstRetry; ; pause = min(2*pause, lastRetry) {
		began := time.Now()
		fault := l.try(ctx)
		_, halt := errors.AsType[hopeless](fault)
		if l.node.do(ctx, func() error {
			switch l.phase {
			case status.Syncing:
				pause = syncRetry // Each try costs the primary a snapshot.
				if errors.Is(fault, errHistoryLost) {
					pause = unwantedSyncRetry
				}
			case status.Connected:
				if l.downSince = time.Now(); time.Since(began) > lastRetry {
					pause = firstRetry
				}
			}
			l.noteFault(fault, halt)
			return nil
		}) != nil || halt {
			return
		}
		select {
		case <-time.After(pause):
		case <-ctx.Done():
			return
		}
	}
}

func (l *link) noteFault(fault error, halt bool) {
	logger := l.node.Logger.With("primary", l.primary.String(), "error", fault)
	if halt {
		l.node.mirror = nil
		logger.Error("gave up following the primary, so the data here is incomplete; REPLICAOF starts again")
	} else if l.fault == nil || l.fault.Error() != fault.Error() {
		logger.Warn("the link to the primary is down")
	}
	l.phase, l.attempt, l.fault, l.halted = status.Connecting, nil, fault, halt
}

// try follows the primary over a new connection, and returns why that has ended.
func (l *link) try(parent context.Context) error {
	a := &attempt{link: l, receipt: newReceipt()}
	a.ctx, a.end = context.WithCancelCause(parent)
	a.end(a.converse())
	a.helpers.Wait()
	return context.Cause(a.ctx)
}

func (a *attempt) converse() error {
	n := a.node
	if err := a.do(func() error { a.settings = *n.Settings; return nil }); err != nil {
		return err
	}
	dialling, cancel := context.WithTimeout(a.ctx, a.settings.ReplTimeout)
	conn, err := n.Dial(dialling, &a.settings, a.primary.String())
	if cancel(); err != nil {
		return err
	}
	a.line = newLine(a.ctx, conn, a.settings.ReplTimeout)
	a.in = bufio.NewReaderSize(a.line, bufferBytes)
	var forget func()
	if err := a.do(func() error { forget = n.Track(conn, nil, func() { a.end(errKilled) }); return nil }); err != nil {
		return err
	}
	defer func() { _ = n.Do(n.ctx, forget) }() // If the node is stopping, nothing needs tidying.

	if err := a.authenticate(); err != nil {
		return err
	}
	_, err = a.ask("REPLCONF", "MILLRACE", protocolVersion)
	if text, refused := errors.AsType[refusal](err); refused && strings.HasPrefix(string(text), "ERR Unrecognized") {
		return a.followRedis()
	} else if err != nil {
		return err
	}
	return a.followMillrace()
}

func (a *attempt) authenticate() (err error) {
	if v := &a.settings; v.MasterUser != "" {
		_, err = a.ask("AUTH", v.MasterUser, v.MasterAuth)
	} else if v.MasterAuth != "" {
		_, err = a.ask("AUTH", v.MasterAuth)
	}
	// A Redis that does not know the command quotes its arguments, and the error goes to INFO and the log.
	if text, refused := errors.AsType[refusal](err); refused {
		withoutArguments, _, _ := strings.Cut(string(text), ", with args")
		return refusal(withoutArguments)
	}
	return err
}

// announcedPort is where clients reach this node.
func (a *attempt) announcedPort() string {
	v := &a.settings
	switch {
	case v.ReplicaAnnouncePort != 0:
		return fmt.Sprint(v.ReplicaAnnouncePort)
	case v.TLSReplication && v.TLSPort != 0:
		return fmt.Sprint(v.TLSPort)
	}
	return fmt.Sprint(v.Port)
}

func (a *attempt) do(errand func() error) error { return a.node.do(a.ctx, errand) }

// write changes the log, unless the link has been stopped.
func (a *attempt) write(change func() error) error {
	a.writing.Lock()
	defer a.writing.Unlock()
	if err := a.ctx.Err(); err != nil {
		return err
	}
	return change()
}

func (a *attempt) enter(phase status.Phase) error {
	return a.do(func() error {
		a.phase, a.attempt = phase, a
		if phase == status.Connected {
			a.fault = nil
			a.node.Logger.Info("in step with the primary", "primary", a.primary.String())
		}
		return nil
	})
}

func (a *attempt) tell(words ...string) error {
	var w resp.Writer
	w.Strings(words...)
	_, err := a.line.Write(w.Bytes())
	return err
}

// ask sends a command whose reply is one line.
func (a *attempt) ask(words ...string) (string, error) {
	if err := a.tell(words...); err != nil {
		return "", err
	}
	return a.readLine('+')
}

// readLine passes over the empty lines by which Redis shows that it is alive.
func (a *attempt) readLine(mark byte) (string, error) {
	for {
		line, err := a.in.ReadSlice('\n')
		switch text := strings.TrimSpace(string(line)); {
		case err != nil:
			return "", err
		case text == "":
		case text[0] == mark:
			return text[1:], nil
		default:
			return "", refusal(strings.TrimPrefix(text, "-"))
		}
	}
}
