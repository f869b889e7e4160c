package store

import (
	"errors"
	"io"
	"io/fs"

	"github.com/millrace-mq/millrace/internal/contracts/format"
	"github.com/millrace-mq/millrace/internal/formats/packet"
	"github.com/millrace-mq/millrace/internal/storage/cold"
	"github.com/millrace-mq/millrace/internal/storage/disk"
)

// Restore is Create from what [SnapshotReader.Send] has written, which must be all that from has.
func Restore(files disk.FS, dir string, from io.Reader) error {
	if err := CheckNoData(files, dir); err != nil {
		return err
	}
	// The limit keeps some other file's first bytes from being taken for a length.
	if _, err := readStart(io.LimitReader(from, dataPacketBytes)); errors.Is(err, format.ErrNewer) || isSystemError(err) {
		return err
	} else if err != nil {
		return errors.New("it is not a Millrace backup, or its start is damaged")
	}
	return Create(files, dir, func(write func([]byte) error) error {
		err := directory{files, dir}.receivePackets(from, write, func(cold.ID) {})
		switch {
		case errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF):
			return errors.New("the backup is cut short")
		case errors.Is(err, packet.ErrChecksum):
			return errors.New("the backup is damaged: it fails a checksum")
		case err != nil:
			return err
		}
		if n, _ := io.ReadFull(from, make([]byte, 1)); n > 0 {
			return errors.New("the backup goes on after its end")
		}
		return nil
	})
}

func isSystemError(err error) bool {
	_, ok := errors.AsType[*fs.PathError](err)
	return ok
}
