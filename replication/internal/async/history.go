package async

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"strconv"
	"strings"
	"time"

	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/contracts/journal"
	"github.com/millrace-mq/millrace/replication/internal/status"
)

// history is what a primary has of a replica's data. It decides whether a full sync may replace that data.
type history string

// All but the first two are answers to REPLCONF HISTORY.
const (
	historyUnknown  history = ""         // the primary is of the release that lacks the command
	historyUnproven history = "unproven" // such a primary, or a Redis, has begun a full sync, and nothing shows that it has the replica's data
	historyIncluded history = "INCLUDED" // it has been through the replica's last record, so a sync loses nothing
	historyReplaced history = "REPLACED" // it had, until a full sync from a primary of its own replaced that
	historyMissing  history = "MISSING"
	historyEmpty    history = "EMPTY" // missing, and it holds no data at all
)

// errHistoryLost is in every error for which a replica does not follow. It goes on trying, since the primary may come back with its data.
var errHistoryLost = errors.New("the data here is kept: bring the primary's data back, " +
	"or send REPLICAOF NO ONE to make this node the primary, or REPLICAOF host port to set its data aside and follow all the same")

// errSwitching ends an attempt whose primary REPLICAOF has just replaced.
var errSwitching = errors.New("the primary has been changed")

// aheadReportTime is how long a primary goes on reporting a replica that does not follow it. That replica asks again every maxRetry.
const aheadReportTime = 3 * maxRetry

// replicaAhead is a replica that has writes which this node lacks.
type replicaAhead struct {
	addr    string
	askedAt time.Time
}

// answerHistory answers REPLCONF HISTORY term index.
func (n *Node) answerHistory(c *command.Call) error {
	at, err := parsePosition(c.Args[2], c.Args[3])
	if err != nil {
		return err
	}
	answer := historyMissing
	switch {
	case n.role.Lineage().Includes(at):
		answer = historyIncluded
	case n.state.Replaced.Includes(at):
		answer = historyReplaced
	case !n.role.HoldsData():
		answer = historyEmpty
	}
	if answer == historyMissing || answer == historyEmpty {
		n.ahead = replicaAhead{c.Session.Addr, time.Now()}
	}
	c.Reply.Status(string(answer))
	return nil
}

func parsePosition(termWord, indexWord []byte) (journal.Position, error) {
	term, badTerm := strconv.ParseUint(string(termWord), 16, 64)
	index, badIndex := strconv.ParseUint(string(indexWord), 10, 64)
	if badTerm != nil || badIndex != nil {
		return journal.Position{}, command.ErrSyntax
	}
	return journal.Position{Index: index, Term: term}, nil
}

func positionWords(at journal.Position) []string {
	return []string{fmt.Sprintf("%x", at.Term), fmt.Sprint(at.Index)}
}

// askHistory asks a Millrace what it has of the data that stands at a record.
func (a *attempt) askHistory(at journal.Position) (history, error) {
	answer, err := a.request(append([]string{"REPLCONF", "HISTORY"}, positionWords(at)...)...)
	if text, refused := errors.AsType[errorReply](err); refused && strings.HasPrefix(string(text), "ERR only Millrace") {
		return historyUnknown, nil
	}
	return history(answer), err
}

// checkHistory returns errHistoryLost unless a full sync may replace the data here.
//
// One check in each attempt is enough. Nothing writes the log between it and replaceData, so the data gains nothing.
// Only REPLICAOF can take the consent away meanwhile, and that ends the attempt before it installs a snapshot.
func (a *attempt) checkHistory(h history) error {
	n := a.node
	return a.do(func() error {
		// A setting may be old, so it counts only for a primary that is known to have data of its own.
		consented := n.state.Consent == byCommand || n.state.Consent == bySetting && h == historyMissing
		primaryHadData := h == historyIncluded || h == historyReplaced
		if primaryHadData || consented || !n.role.HoldsData() {
			return nil
		}
		if n.state.Consent == bySetting {
			// Otherwise the first write to the empty primary would have the data replaced after all.
			next := n.state
			next.Consent = noConsent
			if err := n.saveState(next); err != nil {
				return err
			}
		}
		if h == historyUnproven {
			return fmt.Errorf("the primary may lack writes that this node has, since a Redis or a Millrace of format 1 does not say what it has kept, so %w", errHistoryLost)
		}
		return fmt.Errorf("the primary lacks writes that this node has, as after a start on an empty or older directory, so %w", errHistoryLost)
	})
}

// replaceData ends a full sync, by installing a snapshot that is whole on disk. checkHistory must have passed.
func (a *attempt) replaceData(h history, snapshot journal.Incoming) error {
	if err := a.do(a.node.follow); err != nil {
		return err
	}
	if err := a.preserveData(h); err != nil {
		return err
	}
	return a.writeLog(snapshot.Install)
}

// preserveData writes the data to a backup file, unless the primary has all of it, and records which history is
// being replaced. The link must have been handed the log.
func (a *attempt) preserveData(h history) error {
	n := a.node
	if err := a.awaitApplied(); err != nil {
		return err
	}
	var holdsData bool
	if err := a.do(func() error { holdsData = n.role.HoldsData(); return nil }); err != nil {
		return err
	}
	if holdsData && h != historyIncluded {
		if err := a.setDataAside(); err != nil {
			return fmt.Errorf("the data here cannot be set aside, and so is not replaced: %w", err)
		}
	}
	return a.changeState(func(s *state) { s.Replaced = s.Replaced.Extended(n.role.Lineage()).Latest(maxReplacedTerms) })
}

func (a *attempt) setDataAside() error {
	n := a.node
	if err := n.awaitSnapshot(a.ctx, bufio.NewWriter(io.Discard)); err != nil {
		return err
	}
	path, err := n.log.SetAside()
	if err == nil {
		n.Logger.Warn("the primary lacks writes that this node has, so the data here has been set aside: `millrace restore` takes the file",
			"file", path, "primary", a.primary.String())
	}
	return err
}

// awaitApplied returns once the engine has applied the whole log, which it does between commands.
func (a *attempt) awaitApplied() error {
	for {
		var applied bool
		err := a.do(func() (err error) {
			applied, err = a.node.applyLog()
			return err
		})
		if applied || err != nil {
			return err
		}
		time.Sleep(pollInterval)
	}
}

// changeState durably changes what the node remembers, unless that has come to be about another primary.
func (a *attempt) changeState(change func(*state)) error {
	n := a.node
	return a.do(func() error {
		if n.switching {
			return errSwitching
		}
		next := n.state
		change(&next)
		return n.saveState(next)
	})
}

// noteSynced follows a sync, full or resumed, and puts the link up. It uses up the consent, so that a primary which
// loses its data later is not followed.
func (a *attempt) noteSynced(redisID string) error {
	err := a.changeState(func(s *state) {
		s.Consent = noConsent
		s.Synced = true
		s.RedisID = redisID
	})
	if err != nil {
		return err
	}
	return a.setPhase(status.Connected)
}
