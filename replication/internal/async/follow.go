package async

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"slices"

	"github.com/millrace-mq/millrace/internal/contracts/format"
	"github.com/millrace-mq/millrace/internal/contracts/journal"
	"github.com/millrace-mq/millrace/internal/contracts/settings"
	"github.com/millrace-mq/millrace/internal/formats/packet"
	"github.com/millrace-mq/millrace/replication/internal/status"
)

// followMillrace copies the primary's log into this node's, from which the engine applies it.
func (a *attempt) followMillrace() error {
	log := a.node.log
	if err := a.do(a.node.follow); err != nil {
		return err
	}
	at := log.Bounds().Last
	h, err := a.askHistory(at)
	if err != nil {
		return err
	}
	request := slices.Concat([]string{"PSYNC"}, positionWords(at), []string{a.announcedPort()})
	if host := a.settings.ReplicaAnnounceIP; host != "" {
		request = append(request, host)
	}
	if h != historyUnknown {
		if err := a.checkHistory(h); err != nil {
			return err
		}
		request = append(request, "FORMAT", fmt.Sprint(format.Newest))
	}
	answer, err := a.ask(request...)
	if err != nil {
		return err
	}
	a.startReports(a.sendAck)
	switch answer {
	case "CONTINUE":
	case "FULLRESYNC":
		if err := a.replaceData(h, a.receiveSnapshot); err != nil {
			return err
		}
	default:
		return refusal(answer)
	}
	if err := a.noteSynced(""); err != nil {
		return err
	}
	if err := a.enter(status.Connected); err != nil {
		return err
	}
	return a.copyLog(log)
}

func (a *attempt) receiveSnapshot() (journal.Incoming, error) {
	for {
		switch kind, body, err := packet.Read(a.in, nil); {
		case err != nil:
			return nil, err
		case kind == kindSnapshot:
			return a.node.log.Receive(a.in)
		case kind != kindRecords || len(body) > 0:
			return nil, errMalformed
		}
	}
}

func (a *attempt) startReports(send func(applied, synced uint64) error) {
	a.helpers.Go(func() {
		if err := a.receipt.report(a.ctx, send); err != nil {
			a.end(err)
		}
	})
}

// replaceData keeps the old data until all of the new is on disk, and for good if the primary has lost its history.
func (a *attempt) replaceData(h history, receive func() (journal.Incoming, error)) error {
	if err := a.enter(status.Syncing); err != nil {
		return err
	}
	if h != historyUnknown {
		if err := a.checkHistory(h); err != nil {
			return err
		}
	}
	snapshot, err := receive()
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
	if err := a.do(a.node.follow); err != nil {
		return err
	}
	if err := a.giveUpData(h); err != nil {
		return err
	}
	return a.write(snapshot.Install)
}

func (a *attempt) copyLog(log journal.Log) error {
	for at, unsettled := log.Bounds().Last, 0; ; {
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
		if err := a.write(func() error {
			if err := put(log, records, len(body)); err != nil {
				return err
			}
			// What has arrived together is synced together.
			if unsettled += len(body); a.in.Buffered() > 0 && unsettled < batchBytes {
				return nil
			}
			unsettled = 0
			return a.settle(log, at.Index)
		}); err != nil {
			return err
		}
	}
}

// frameBytes is more than the log adds to a record.
const frameBytes = 64

func put(log journal.Log, records []journal.Record, bytes int) error {
	if len(records) == 0 {
		return nil
	}
	if err := log.Room(bytes + len(records)*frameBytes); err != nil {
		return err
	}
	return log.Put(records...)
}

// settle lets the engine apply the log, once that is as durable as the settings ask.
func (a *attempt) settle(log journal.Log, index uint64) error {
	if a.node.syncAlways.Load() {
		if err := log.Flush(); err != nil {
			return err
		}
	}
	log.Commit(index)
	return nil
}

// acknowledge reports what the engine has applied, so that a read here sees what WAIT has counted.
func (l *link) acknowledge() {
	n := l.node
	n.syncAlways.Store(n.Settings.AppendFsync == settings.FsyncAlways)
	if l.phase != status.Connected || !n.following {
		return
	}
	if at, settled := n.role.Applied(); settled {
		l.attempt.receipt.set(at.Index, min(at.Index, n.log.Bounds().Synced))
		l.attempt.noteInStep()
	}
}

func (a *attempt) noteInStep() {
	if !a.inStep.Swap(true) {
		a.receipt.nudge()
	}
}

func (a *attempt) sendAck(applied, synced uint64) error {
	var body []byte
	if a.inStep.Load() {
		body = binary.LittleEndian.AppendUint64(binary.LittleEndian.AppendUint64(nil, applied), synced)
	}
	var whole bytes.Buffer
	_ = packet.Write(&whole, kindAck, body) // A buffer takes all.
	_, err := whole.WriteTo(a.line)
	return err
}
