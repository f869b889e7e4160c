package keyspace

import (
	"bytes"
	"fmt"

	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/contracts/format"
	"github.com/millrace-mq/millrace/internal/contracts/settings"
	"github.com/millrace-mq/millrace/internal/formats/effect"
)

// The keyspace's own effects, with their fields. Expiries are Unix milliseconds, or 0 for none.
const (
	opPut      effect.Op = 2 // kind: the key becomes an empty value without an expiry
	opPutBytes effect.Op = 3 // string, expiry
	opDelete   effect.Op = 4
	opExpire   effect.Op = 5  // expiry
	opMove     effect.Op = 6  // database, key
	opCopy     effect.Op = 7  // database, key
	opFlush    effect.Op = 8  // of the selected database and its side twin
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

// Apply replays a run of effects from the log or a snapshot.
func (k *Keyspace) Apply(run []byte) error {
	defer k.Settle()
	to, run := format.CutStep(run)
	if err := to.Check(); err != nil {
		return err
	}
	k.Format, k.LoggedFormat = max(k.Format, to), max(k.LoggedFormat, to)
	r := effect.NewReader(run)
	var d *DB
	var key []byte
	for r.More() {
		var err error
		op := r.Op()
		switch {
		case op == effect.OpSelect:
			d, key = &k.dbs[r.Count(len(k.dbs)-1)], r.Bytes()
		case d == nil:
			err = effect.ErrMalformed
		default:
			err = d.apply(key, op, r)
		}
		if err == nil {
			err = r.Err()
		}
		if err != nil {
			return fmt.Errorf("effect %d on key %.64q: %w", op, key, err)
		}
	}
	return nil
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
		if _, merges := e.value.(command.Merger); !merges || into == nil || into == e || into.asValue().Kind() != e.value.Kind() {
			return effect.ErrMalformed
		}
		d.merge(e, into)
	default:
		if op < effect.FirstValueOp {
			return effect.ErrMalformed
		}
		d.open(e)
		d.touched(e.key())
		return e.asValue().Apply(op, r, d.space.settings)
	}
	return nil
}
