package store

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"

	"github.com/millrace-mq/millrace/internal/cold"
	"github.com/millrace-mq/millrace/internal/disk"
	"github.com/millrace-mq/millrace/internal/format"
	"github.com/millrace-mq/millrace/internal/journal"
	"github.com/millrace-mq/millrace/internal/parcel"
)

func readStart(from io.Reader) (at journal.Position, err error) {
	le := binary.LittleEndian
	kind, body, err := parcel.Read(from, nil)
	switch {
	case err != nil:
		return at, err
	case kind == shipStart && len(body) >= 4 && format.Version(le.Uint32(body)) > format.Newest: // That much is the same in every version.
		return at, format.Version(le.Uint32(body)).Check()
	case kind != shipStart || len(body) < shipStartBytes:
		return at, errors.New("it has no start")
	}
	return journal.Position{Index: le.Uint64(body[4:]), Term: le.Uint64(body[12:])}, nil
}

// unpack reads the parcels between a snapshot's start and its end. claim hears of each segment file before that is written.
func (d directory) unpack(from io.Reader, chunk func([]byte) error, claim func(cold.ID)) (err error) {
	var kind parcel.Kind
	var body []byte
	for segments := 0; err == nil; {
		switch kind, body, err = parcel.Read(from, body); {
		case err != nil:
		case kind == shipChunk:
			err = chunk(body)
		case kind == shipFile && len(body) >= shipFileBytes:
			id := cold.ID(binary.LittleEndian.Uint64(body))
			claim(id)
			segments++
			err = d.receiveSegment(id, int64(binary.LittleEndian.Uint64(body[8:])), from)
		case kind == shipEnd && segments > 0:
			return d.sync()
		case kind == shipEnd:
			return nil
		default:
			err = fmt.Errorf("it has a part of kind %d", kind)
		}
	}
	return err
}

// receiveSegment may replace a file that is in use, since a name always stands for the same bytes.
func (d directory) receiveSegment(id cold.ID, size int64, from io.Reader) error {
	draft := d.join(id.Name() + arrivingSuffix)
	file, err := d.fs.Create(draft)
	if err != nil {
		return err
	}
	if err = errors.Join(fillSegment(file, size, from), file.Close()); err != nil {
		return err
	}
	return d.fs.Rename(draft, d.join(id.Name()))
}

func fillSegment(file disk.File, size int64, from io.Reader) (err error) {
	var kind parcel.Kind
	var body []byte
	for offset, synced := int64(0), int64(0); offset < size; {
		if kind, body, err = parcel.Read(from, body); err != nil {
			return err
		}
		if kind != shipData || int64(len(body)) > size-offset {
			return errors.New("a segment file is not of its stated size")
		}
		if _, err = file.WriteAt(body, offset); err != nil {
			return err
		}
		if offset += int64(len(body)); offset-synced >= 4*snapshotStepBytes {
			if synced, err = offset, file.Sync(); err != nil {
				return err
			}
		}
	}
	return file.Sync()
}
