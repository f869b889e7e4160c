package stream

import (
	"github.com/millrace-mq/millrace/internal/contracts/settings"
	"github.com/millrace-mq/millrace/internal/formats/effect"
	"github.com/millrace-mq/millrace/streams/internal/dedupe"
	"github.com/millrace-mq/millrace/streams/internal/entries"
	"github.com/millrace-mq/millrace/streams/internal/groups"
	"github.com/millrace-mq/millrace/streams/internal/ids"
	"github.com/millrace-mq/millrace/streams/internal/schedules"
)

// The stream's own ops. Each of its parts has a range above these.
const (
	opAppend    effect.Op = 32 // ID after the last, whether it starts a block, count, fields and values
	opDelete    effect.Op = 33 // count, then for each: position after the last, payload
	opCut       effect.Op = 34 // position, payload
	opHeader    effect.Op = 35 // the fields of Header, in order
	opRetention effect.Op = 36 // the fields of Retention, in order

	// Format 2.
	opSpan     effect.Op = 37 // first ID, time, whether by the clock: when the entries from that ID on were added
	opSpans    effect.Op = 38 // count, then those fields for each: they replace all spans
	opKindName effect.Op = 39 // text
)

// Apply implements command.Value.
func (s *Stream) Apply(op effect.Op, r *effect.Reader, _ *settings.Values) error {
	switch {
	case op == opAppend:
		var scratch [16][]byte
		id, startsBlock := ids.ReadAfter(r, s.LastID), r.Bool()
		s.ages.forgetUnlogged()
		return s.append(id, entries.ReadFields(r, scratch[:0]), startsBlock)
	case groups.FirstOp <= op && op <= groups.LastOp:
		return s.Groups.Apply(op, r)
	case entries.FirstOp <= op && op <= entries.LastOp:
		return s.Entries.Apply(op, r)
	case dedupe.FirstOp <= op && op <= dedupe.LastOp:
		return s.Dedupe.Apply(op, r)
	case schedules.FirstOp <= op && op <= schedules.LastOp:
		return s.Schedules.Apply(op, r)
	case op == opDelete:
		var p entries.Position
		for range r.Items() {
			p += entries.Position(r.Int())
			if err := s.Entries.Delete(entries.Locator{Position: p, Payload: r.Int()}); err != nil {
				return err
			}
		}
	case op == opCut:
		cut := entries.Cut{Before: entries.Position(r.Uint()), Payload: r.Int()}
		if _, err := s.Entries.Trim(cut); err != nil {
			return err
		}
	case op == opHeader:
		s.setHeader(Header{ids.Read(r), ids.Read(r), r.Int(), r.Int(), r.Int()})
	case op == opRetention:
		s.Retention = Retention{r.Bool(), r.Int(), r.Int(), r.Bool()}
	case op == opSpan:
		s.ages.forgetUnlogged()
		s.addSpan(readSpan(r))
	case op == opSpans:
		s.ages.load(r)
	case op == opKindName:
		s.KindName = string(r.Bytes())
	default:
		return effect.ErrMalformed
	}
	return r.Err()
}

// Save implements command.Value.
func (s *Stream) Save(w *effect.Writer) {
	s.Entries.Save(w)
	if s.Header != (Header{}) {
		s.writeHeader(w)
	}
	if s.Retention != (Retention{}) {
		s.Retention.write(w)
	}
	if s.KindName != "" {
		w.Op(opKindName).String(s.KindName)
	}
	s.ages.save(w)
	s.Groups.Save(w)
	s.Dedupe.Save(w)
	s.Schedules.Save(w)
}

func (h Header) writeHeader(w *effect.Writer) {
	h.MaxDeletedID.Write(h.LastID.Write(w.Op(opHeader))).Int(h.Added).Int(h.AddedBytes).Int(h.Dropped)
}

func (r Retention) write(w *effect.Writer) {
	w.Op(opRetention).Bool(r.OnlyUnacked).Int(r.MaxAge).Int(r.MaxBytes).Bool(r.DropWhenFull)
}

func (s *Stream) setHeader(h Header) {
	if h.LastID.Less(s.LastID) {
		s.Groups.TrimCache.Reset()
	}
	s.Header = h
}

// SetHeader replaces the header.
func (h Handle) SetHeader(header Header) {
	header.writeHeader(h.Call.Keys.Change(h.Key))
	h.setHeader(header)
}

// SetKindName records what XCFGSET KIND says. It needs format 2.
func (h Handle) SetKindName(name string) {
	h.Call.Keys.Amend(h.Key).Op(opKindName).String(name)
	h.KindName = name
}

// must stops the process if a change that was checked beforehand fails: its effect is already in the log.
func must(err error) {
	if err != nil {
		panic("stream: a checked change failed: " + err.Error())
	}
}
