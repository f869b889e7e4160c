package async

import (
	"fmt"
	"slices"

	"github.com/millrace-mq/millrace/internal/contracts/format"
	"github.com/millrace-mq/millrace/internal/contracts/journal"
	"github.com/millrace-mq/millrace/internal/formats/packet"
	"github.com/millrace-mq/millrace/replication/internal/status"
)

// followMillrace copies the primary's log into this node's, from which the engine applies it.
func (a *attempt) followMillrace() error {
	if err := a.do(a.node.follow); err != nil {
		return err
	}
	at := a.node.log.Bounds().Last
	h, err := a.askHistory(at)
	if err != nil {
		return err
	}
	if h != historyUnknown {
		// This comes before PSYNC, so that the primary takes no snapshot for a replica that would refuse it.
		if err := a.checkHistory(h); err != nil {
			return err
		}
	}
	answer, err := a.request(a.psyncCommand(at, h)...)
	if err != nil {
		return err
	}
	a.startAcks(a.sendAck)
	switch answer {
	case "CONTINUE":
	case "FULLRESYNC":
		if err := a.fullSyncFromMillrace(h); err != nil {
			return err
		}
	default:
		return errorReply(answer)
	}
	if err := a.noteSynced(""); err != nil {
		return err
	}
	return a.copyLog()
}

func (a *attempt) psyncCommand(at journal.Position, h history) []string {
	words := slices.Concat([]string{"PSYNC"}, positionWords(at), []string{a.announcedPort()})
	if host := a.settings.ReplicaAnnounceIP; host != "" {
		words = append(words, host)
	}
	if h != historyUnknown { // The release that lacks HISTORY lacks FORMAT too.
		words = append(words, "FORMAT", fmt.Sprint(format.Newest))
	}
	return words
}

// fullSyncFromMillrace replaces the data with the primary's snapshot. The history has been checked, unless it is unknown.
func (a *attempt) fullSyncFromMillrace(h history) error {
	if err := a.setPhase(status.Syncing); err != nil {
		return err
	}
	snapshot, err := a.receiveSnapshot()
	if err != nil {
		return err
	}
	defer snapshot.Close()
	if h == historyUnknown {
		// All that can be told is whether one writer has made both the snapshot and the last record here.
		h = historyUnproven
		if (journal.Lineage{snapshot.Position()}).Includes(a.node.log.Bounds().Last) {
			h = historyIncluded
		}
		if err := a.checkHistory(h); err != nil {
			return err
		}
	}
	return a.replaceData(h, snapshot)
}

// receiveSnapshot passes over the heartbeats that the primary sends while it takes the snapshot.
func (a *attempt) receiveSnapshot() (journal.Incoming, error) {
	for {
		kind, body, err := packet.Read(a.in, nil)
		switch {
		case err != nil:
			return nil, err
		case kind == kindSnapshot:
			return a.node.log.Receive(a.in)
		case kind != kindRecords || len(body) > 0:
			return nil, errMalformed
		}
	}
}

// copyLog stores the records that the primary sends, until the link fails.
func (a *attempt) copyLog() error {
	log := a.node.log
	at := log.Bounds().Last
	uncommittedBytes := 0
	for {
		kind, body, err := packet.Read(a.in, nil)
		if err != nil {
			return err
		}
		records, err := parseRecords(body, at)
		if err != nil || kind != kindRecords {
			return errMalformed
		}
		if len(records) > 0 {
			at = records[len(records)-1].Position
		}
		err = a.writeLog(func() error {
			if err := putRecords(log, records, len(body)); err != nil {
				return err
			}
			uncommittedBytes += len(body)
			if a.in.Buffered() > 0 && uncommittedBytes < batchBytes {
				return nil // What has arrived together is synced together.
			}
			uncommittedBytes = 0
			return a.commit(at.Index)
		})
		if err != nil {
			return err
		}
	}
}

// frameBytes is more than the log adds to a record.
const frameBytes = 64

func putRecords(log journal.Log, records []journal.Record, bytes int) error {
	if len(records) == 0 {
		return nil
	}
	if err := log.EnsureRoom(bytes + len(records)*frameBytes); err != nil {
		return err
	}
	return log.Put(records...)
}

// commit lets the engine apply the log up to an index, once that is as durable as the settings ask.
func (a *attempt) commit(index uint64) error {
	log := a.node.log
	if a.node.syncAlways.Load() {
		if err := log.Flush(); err != nil {
			return err
		}
	}
	log.Commit(index)
	return nil
}
