package async

import (
	"bytes"
	"encoding/binary"

	"github.com/millrace-mq/millrace/internal/contracts/settings"
	"github.com/millrace-mq/millrace/internal/formats/packet"
	"github.com/millrace-mq/millrace/replication/internal/status"
)

// startAcks starts the goroutine that tells the primary how far this replica has come.
func (a *attempt) startAcks(send func(applied, synced uint64) error) {
	a.goroutines.Go(func() {
		if err := a.progress.report(a.ctx, send); err != nil {
			a.end(err)
		}
	})
}

// acknowledge is called in each turn of the loop. It reports what the engine has applied, so that a read here sees what WAIT has counted.
func (l *link) acknowledge() {
	n := l.node
	n.syncAlways.Store(n.Settings.AppendFsync == settings.FsyncAlways)
	if l.phase != status.Connected || !n.following {
		return
	}
	if at, settled := n.role.Applied(); settled {
		l.attempt.progress.set(at.Index, min(at.Index, n.log.Bounds().Synced))
		l.attempt.goOnline()
	}
}

func (a *attempt) goOnline() {
	wasOnline := a.online.Swap(true)
	if !wasOnline {
		a.progress.signal()
	}
}

// sendAck acknowledges to a Millrace, in one write.
func (a *attempt) sendAck(applied, synced uint64) error {
	var body []byte
	if a.online.Load() {
		body = binary.LittleEndian.AppendUint64(binary.LittleEndian.AppendUint64(nil, applied), synced)
	}
	var whole bytes.Buffer
	_ = packet.Write(&whole, kindAck, body) // A buffer takes all.
	_, err := whole.WriteTo(a.conn)
	return err
}
