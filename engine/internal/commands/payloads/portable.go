package payloads

import (
	"bytes"
	"errors"
	"slices"

	"github.com/millrace-mq/millrace/engine/internal/formats/rdb"
	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/contracts/format"
	"github.com/millrace-mq/millrace/internal/contracts/plain"
	"github.com/millrace-mq/millrace/internal/contracts/settings"
	"github.com/millrace-mq/millrace/internal/formats/effect"
)

// The portable form of a key is a Redis payload, with an extension for whatever Redis's layout leaves out:
//
//	extension = version, the newest format that the writer knew, outline, lease, the key's name
//
// The fields are encoded as an effect's are. outline is the saved effects of the value's command.Portable outline,
// and lease is those of the lease on the key's name; either may be empty. So when a value's Save gains an effect,
// payloads carry it with no change here, and the version rises only if this layout changes.
// Times are on the wall clock. The key's expiry is not in the payload, but is an argument of RESTORE, as in Redis.
const extensionVersion = 1

const errNewer command.Error = "ERR the payload was made by a later release of Millrace: upgrade this one"

// Decoded is a decoded payload: a key's value, with its lease.
type Decoded struct {
	Built
	// Lease is the side database's value for the name LeasedName, or nil.
	Lease      command.Value
	LeasedName []byte
	// Format is the oldest format that can log all of this.
	Format format.Version
}

// Encode returns the portable form of a key, given its value and its lease, which may be nil.
func Encode(key []byte, v, lease command.Value, clocks Clocks) ([]byte, error) {
	v = clocks.Outgoing(v)
	var extension rdb.Extension
	var outlineRun, leaseRun, leasedName []byte
	if portable, ok := v.(command.Portable); ok {
		outline, err := portable.Outline()
		if err != nil {
			return nil, err
		}
		outlineRun = save(outline)
	}
	if lease != nil {
		leaseRun = save(clocks.Outgoing(lease))
		leasedName = key
	}
	if stream, ok := v.(plain.Flattener); ok {
		outside, err := stream.Outside()
		if err != nil {
			return nil, err
		}
		extension.Required = outside != plain.Outside{}
	}
	if len(outlineRun)+len(leaseRun) > 0 {
		var w effect.Writer
		w.Uint(extensionVersion).Uint(uint64(format.Newest)).Bytes(outlineRun).Bytes(leaseRun).Bytes(leasedName)
		extension.Data = w.Run()
	}
	return rdb.Payload(Describe(v), extension)
}

// Decode reads a portable form, or a payload of Redis's. It trusts nothing in it.
func (types Types) Decode(payload []byte, s *settings.Values) (Decoded, error) {
	built, extension, err := rdb.ParsePayload(payload, types.Builder(s))
	if err != nil {
		return Decoded{}, err
	}
	whole := Decoded{Built: built, Format: format.V1}
	if extension != nil {
		if err := types.extend(&whole, extension, s); err != nil {
			return Decoded{}, err
		}
	}
	return whole, nil
}

// decodeAsRedis ignores the extension, as Redis does. Redis logs and replicates a RESTORE with the payload that it
// was given, extension and all, so a replay of its commands must not restore more than it did.
func (types Types) decodeAsRedis(payload []byte, s *settings.Values) (Decoded, error) {
	built, _, err := rdb.ParsePayload(payload, types.Builder(s))
	return Decoded{Built: built, Format: format.V1}, err
}

// restartOverdue gives running jobs their time again if it has run out, so that moving a key does not fail them.
// Their consumers have had no server to acknowledge to since the payload was made, and perhaps for longer:
// a payload does not carry the outages of its source.
func (w Decoded) restartOverdue(now int64, version format.Version) {
	for _, v := range []command.Value{w.value, w.Lease} {
		if awaiting, ok := v.(command.Awaiting); ok {
			awaiting.RestartOverdue(now, version)
		}
	}
}

// Store gives a key the value, and the lease if there is one. The key expires at the Unix millisecond given, or never for 0.
func (w Decoded) Store(keys, side command.Keys, key []byte, expiresAt int64, clocks Clocks) {
	w.Built.Store(keys, key, expiresAt, clocks)
	if w.Lease != nil {
		clocks.incoming(w.Lease)
		side.Put(key, w.Lease)
	}
}

// extend adds what a payload's extension holds to the value that was built from Redis's part of it.
func (types Types) extend(whole *Decoded, extension []byte, s *settings.Values) error {
	r := effect.NewReader(extension)
	if r.Uint() > extensionVersion {
		return errNewer
	}
	writersFormat, outlineRun, leaseRun := r.Uint(), r.Bytes(), r.Bytes()
	whole.LeasedName = r.Bytes()
	if r.Err() != nil || r.More() {
		return effect.ErrMalformed
	}
	err := errors.Join(types.addOutline(whole, outlineRun, s), types.addLease(whole, leaseRun, s))
	if err != nil && writersFormat > uint64(format.Newest) {
		return errNewer
	}
	return err
}

func (types Types) addOutline(whole *Decoded, run []byte, s *settings.Values) error {
	if len(run) == 0 {
		return nil
	}
	described, ok := whole.value.(command.Portable)
	if !ok {
		return effect.ErrMalformed
	}
	outline, needed, err := loadUntrusted(types[described.Kind()], run, s)
	if err != nil {
		return err
	}
	whole.value = outline
	whole.Format = max(whole.Format, needed)
	return outline.(command.Portable).Fill(described)
}

func (types Types) addLease(whole *Decoded, run []byte, s *settings.Values) error {
	if len(run) == 0 {
		return nil
	}
	lease, needed, err := loadUntrusted(types[command.KindLease], run, s)
	if err != nil {
		return err
	}
	isLeased := func(key []byte) bool { return bytes.Equal(key, whole.LeasedName) }
	if lease.(command.Timed).DueAt() <= 0 || slices.ContainsFunc(lease.(command.Forwarder).Destinations(), isLeased) {
		return effect.ErrMalformed
	}
	whole.Lease = lease
	whole.Format = max(whole.Format, needed)
	return nil
}
