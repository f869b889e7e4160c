package schedules

import (
	"bytes"

	"github.com/millrace-mq/millrace/internal/formats/effect"
)

// The range of a stream's ops that belongs to schedules.
const (
	FirstOp effect.Op = 224
	LastOp  effect.Op = 239
)

const (
	opPut       = FirstOp + iota // due time, message: in place of any of the same name
	opRemove                     // name
	opPostpone                   // name, due time on the clock that it is on
	opPutSteady                  // opPut for the steady clock; from format 2
)

func logPut(w *effect.Writer, m message, at instant) {
	op := opPut
	if at.steady {
		op = opPutSteady
	}
	w.Op(op).Int(at.due).Bytes(m)
}

// Save writes the effects that rebuild the set. It writes them in the order of
// placing, so that schedules which are due together still fire in that order after a restart.
func (s Set) Save(w *effect.Writer) {
	for _, each := range s.inOrderOfPlacing() {
		logPut(w, each.message, each.instant)
	}
}

// Apply replays an effect.
func (s *Set) Apply(op effect.Op, r *effect.Reader) error {
	if op == opPut || op == opPutSteady {
		due, m := r.Int(), message(bytes.Clone(r.Bytes()))
		if due <= 0 || !m.valid() {
			return effect.ErrMalformed
		}
		if old, found := s.get(m.name()); found {
			s.remove(old)
		}
		s.add(m, instant{due, op == opPutSteady})
		return nil
	}
	old, found := s.get(r.Bytes())
	switch {
	case found && op == opRemove:
		s.remove(old)
		return r.Err()
	case found && op == opPostpone:
		if due := r.Int(); due > 0 {
			s.replace(old, old.message, instant{due, old.steady})
			return nil
		}
	}
	return effect.ErrMalformed
}
