package keyspace

import (
	"bytes"
	"cmp"
	"fmt"

	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/contracts/format"
	"github.com/millrace-mq/millrace/internal/contracts/keyslot"
	"github.com/millrace-mq/millrace/internal/contracts/settings"
	"github.com/millrace-mq/millrace/internal/formats/effect"
)

// The keyspace's own effects, with their fields; clock.go has two more. Expiries are Unix milliseconds, or 0 for none.
const (
	opPut      effect.Op = 2 // kind: the key becomes an empty value without an expiry
	opPutBytes effect.Op = 3 // string, expiry
	opDelete   effect.Op = 4
	opExpire   effect.Op = 5  // expiry
	opMove     effect.Op = 6  // database, key
	opCopy     effect.Op = 7  // database, key
	opFlush    effect.Op = 8  // of the selected database and its side database
	opSwap     effect.Op = 9  // database
	opMerge    effect.Op = 10 // the key that absorbs the selected one
	opMessage  effect.Op = 11 // whether it is a shard channel, message: published on the channel that is selected as a key

	opLineage effect.Op = 20 // count, then for each term: its last index, the term
)

// save writes the effects that make the selected key hold v.
func save(w *effect.Writer, v command.Value, expiresAt int64) {
	if flat, ok := v.(*entry); ok {
		w.Op(opPutBytes).Bytes(flat.Bytes()).Int(expiresAt)
		return
	}
	w.Op(opPut).Uint(uint64(v.Kind()))
	v.Save(w)
	if expiresAt != 0 {
		w.Op(opExpire).Int(expiresAt)
	}
}

// Apply replays a record of the log or a chunk of a snapshot, in either layout. It logs nothing, and reads no clock.
// After an error the data is only partly changed, and must not be served.
func (k *Keyspace) Apply(run []byte) error {
	defer k.Settle()
	to, run := format.CutStep(run)
	if err := to.Check(); err != nil {
		return err
	}
	k.Format = max(k.Format, to)
	k.LoggedFormat = max(k.LoggedFormat, to)
	return k.eachEffect(run, (*DB).apply)
}

// applyFunc carries out one effect on a key, and reads all of the effect's fields from r.
type applyFunc func(d *DB, key []byte, op effect.Op, r *effect.Reader) error

func (k *Keyspace) eachEffect(run []byte, apply applyFunc) error {
	if effect.IsBare(run) {
		return k.eachBareEffect(run, apply)
	}
	var r effect.Reader
	return effect.EachEnvelope(run, func(e effect.Envelope) error {
		wrongSlot := e.Slot < keyslot.Count && e.Slot != keyslot.Of(e.Key)
		if wrongSlot || e.DB >= len(k.dbs) {
			return fmt.Errorf("%w: the envelope of key %.64q gives slot %d and database %d", effect.ErrMalformed, e.Key, e.Slot, e.DB)
		}
		// The envelope must be used up exactly: r fails an effect that reads past its end, and whatever
		// one leaves unread has to be another whole effect.
		for r.Reset(e.Effects); r.More(); {
			op := r.Op()
			err := apply(&k.dbs[e.DB], e.Key, op, &r)
			if err != nil || r.Err() != nil {
				return effectError(op, e.Key, err)
			}
		}
		return nil
	})
}

// eachBareEffect reads a run that begins with OpSelect.
func (k *Keyspace) eachBareEffect(run []byte, apply applyFunc) error {
	var d *DB
	var key []byte
	for r := effect.NewReader(run); r.More(); {
		var err error
		op := r.Op()
		if op == effect.OpSelect {
			d = &k.dbs[r.Count(len(k.dbs)-1)]
			key = r.Bytes()
		} else {
			err = apply(d, key, op, r)
		}
		if err != nil || r.Err() != nil {
			return effectError(op, key, err)
		}
	}
	return nil
}

// effectError says which effect has failed. Without a cause, it is that a field could not be read.
func effectError(op effect.Op, key []byte, cause error) error {
	return fmt.Errorf("effect %d on key %.64q: %w", op, key, cmp.Or(cause, effect.ErrMalformed))
}

func (d *DB) apply(key []byte, op effect.Op, r *effect.Reader) error {
	switch op {
	case opPut:
		kind := command.Kind(r.Count(255))
		newValue := d.space.types[kind]
		if newValue == nil {
			return fmt.Errorf("unknown value type %d", kind)
		}
		d.set(key, newValue(), nil, 0)
	case opPutBytes:
		d.set(key, nil, r.Bytes(), r.Int())
	case opMessage:
		d.space.replayMessage(key, r)
	case opLineage:
		d.space.replayLineage(r)
	case opStamp:
		d.space.replayStamp(r)
	case opOutages:
		d.space.replayOutages(r)
	case opFlush, opSwap:
		if d.isSide() {
			return effect.ErrMalformed
		}
		if op == opFlush {
			d.space.flush(d.number)
		} else {
			d.space.swap(d.number, r.Count(settings.Databases-1))
		}
	default:
		e := d.find(key)
		if e == nil {
			return fmt.Errorf("%w: no such key", effect.ErrMalformed)
		}
		return d.applyTo(e, op, r)
	}
	return nil
}

// applyTo is the part of apply for effects that need the key to exist.
func (d *DB) applyTo(e *entry, op effect.Op, r *effect.Reader) error {
	switch op {
	case opDelete:
		d.remove(e)
	case opExpire:
		d.setExpiry(e, r.Int())
	case opMove, opCopy:
		to, key := &d.space.dbs[r.Count(len(d.space.dbs)-1)], r.Bytes()
		if to == d && bytes.Equal(key, e.key()) {
			return effect.ErrMalformed
		}
		d.transfer(e, to, key, op == opCopy)
	case opMerge:
		into := d.find(r.Bytes())
		_, isMerger := e.value.(command.Merger)
		mergeable := isMerger && into != nil && into != e && into.asValue().Kind() == e.value.Kind()
		if !mergeable {
			return effect.ErrMalformed
		}
		d.merge(e, into)
	default:
		if op < effect.FirstValueOp {
			return effect.ErrMalformed
		}
		d.beginChange(e)
		d.touched(e.key())
		return e.asValue().Apply(op, r, d.space.settings)
	}
	return nil
}
