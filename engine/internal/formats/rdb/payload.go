package rdb

import (
	"bytes"
	"encoding/binary"
	"errors"

	"github.com/millrace-mq/millrace/internal/contracts/plain"
)

// Millrace extends a payload in two ways:
//
//	payload = [typeExclusive], type, value, [extensionMagic, extension], version (2 bytes), checksum
//
// Redis and Valkey check the version and the checksum, read one value, and never look at the bytes after it, so they
// restore the value and pass over the extension. Where that must not happen, the payload has exclusiveVersion,
// which they refuse, and begins with typeExclusive, which they refuse even when told to accept any version.
const (
	extensionMagic   = "MILLRACE"
	typeExclusive    = 'M'
	exclusiveVersion = 0x524D
	footerBytes      = 2 + 8
)

// ErrPayloadFooter means that a payload is damaged, or of a newer version.
var ErrPayloadFooter = errors.New("the payload's version or checksum is wrong")

// Extension is what a payload holds for Millrace alone.
type Extension struct {
	Data     []byte
	Required bool // whether a server that cannot read it must refuse the payload
}

// ParsePayload reads what DUMP returns. A value that Millrace cannot hold gives an *UnsupportedError.
// The extension points into the payload, and is nil if there is none.
func ParsePayload[V any](payload []byte, build Builder[V]) (v V, extension []byte, err error) {
	var none V
	end := len(payload) - footerBytes
	if end < 0 || unsigned(payload[end+2:]) != checksum(0, payload[:end+2]) {
		return none, nil, ErrPayloadFooter
	}
	version := unsigned(payload[end : end+2])
	if version > newestVersion && version != valkey9Version && version != exclusiveVersion {
		return none, nil, ErrPayloadFooter
	}
	body, exclusive := bytes.CutPrefix(payload[:end], []byte{typeExclusive})
	// Nodes of Redis's default size stay well within this, even when compressed.
	nameBudget := 64<<20 + 1024*int64(end)
	d := &decoder{src: bytes.NewReader(body), valkey: version == valkey9Version, nameBudget: nameBudget}
	v, ok := readValue(d, d.byte(), build)
	extension, extended := bytes.CutPrefix(body[d.offset:], []byte(extensionMagic))
	switch {
	case d.err != nil:
		return none, nil, d.err
	case d.unsupported != "":
		return none, nil, &UnsupportedError{Named: []string{d.unsupported}, Total: 1}
	case !ok:
		return none, nil, errors.New("the collection is empty")
	case extended:
		return v, extension, nil
	case len(extension) > 0:
		return none, nil, errors.New("more data follows the value")
	case exclusive:
		return none, nil, errors.New("the extension is missing")
	}
	return v, nil, nil
}

// Payload returns what DUMP does. Unless the extension is required, Redis 5 and later restore it, or 7.0 and later
// if it is a stream.
func Payload(v plain.Value, extension Extension) ([]byte, error) {
	var e encoder
	version := uint16(redis5Version)
	switch {
	case extension.Required:
		e.buf = append(e.buf, typeExclusive)
		version = exclusiveVersion
	case typeOf(v) == typeStream2:
		version = redis7Version
	}
	e.buf = append(e.buf, typeOf(v))
	e.value(v)
	if len(extension.Data) > 0 {
		e.buf = append(append(e.buf, extensionMagic...), extension.Data...)
	}
	payload := binary.LittleEndian.AppendUint16(e.buf, version)
	return binary.LittleEndian.AppendUint64(payload, checksum(0, payload)), e.err
}
