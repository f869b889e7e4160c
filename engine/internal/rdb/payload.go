package rdb

import (
	"bytes"
	"encoding/binary"
	"errors"

	"github.com/millrace-mq/millrace/internal/plain"
)

// ErrPayloadFooter means that a payload is damaged, or of a newer version.
var ErrPayloadFooter = errors.New("the payload's version or checksum is wrong")

// ParsePayload reads what DUMP returns. A value that Millrace cannot hold gives an *UnsupportedError.
func ParsePayload[V any](payload []byte, build Builder[V]) (V, error) {
	const footerBytes = 2 + 8
	var none V
	end := len(payload) - footerBytes
	if end < 0 || unsigned(payload[end+2:]) != checksum(0, payload[:end+2]) {
		return none, ErrPayloadFooter
	}
	version := unsigned(payload[end : end+2])
	if version > newestVersion && version != valkey9Version {
		return none, ErrPayloadFooter
	}
	// Nodes of Redis's default size stay well within this, even when compressed.
	spareNameBytes := 64<<20 + 1024*int64(end)
	d := &decoder{src: bytes.NewReader(payload[:end]), valkey: version == valkey9Version, spareNameBytes: spareNameBytes}
	v, ok := readValue(d, d.byte(), build)
	switch {
	case d.err != nil:
		return none, d.err
	case d.unsupported != "":
		return none, &UnsupportedError{Named: []string{d.unsupported}, Total: 1}
	case !ok:
		return none, errors.New("the collection is empty")
	case d.offset != int64(end):
		return none, errors.New("more data follows the value")
	}
	return v, nil
}

// Payload returns what DUMP does. Redis 5 and later restore it, or 7.0 and later if it is a stream.
func Payload(v plain.Value) ([]byte, error) {
	var e encoder
	e.buf = append(e.buf, typeOf(v))
	e.value(v)
	version := uint16(redis5Version)
	if typeOf(v) == typeStream2 {
		version = redis7Version
	}
	payload := binary.LittleEndian.AppendUint16(e.buf, version)
	return binary.LittleEndian.AppendUint64(payload, checksum(0, payload)), e.err
}
