package engine

import "github.com/millrace-mq/millrace/internal/contracts/format"

// allowNewestFormat lets commands log the effects of this build's newest format.
//
// The step to that format is logged with the first change that follows. So a node that has only been
// started stays readable for the release before, and a new directory still counts as empty.
func (e *Engine) allowNewestFormat() {
	e.space.Format = max(e.space.Format, e.options.Format)
}

// withFormatStep returns a record's effects, behind the step to their format if the log has yet to take it.
func (e *Engine) withFormatStep(effects []byte) []byte {
	if e.space.LoggedFormat == e.space.Format {
		return effects
	}
	return append(format.Step(e.space.Format), effects...)
}

// noteFormatLogged follows the logging of what withFormatStep has returned.
func (e *Engine) noteFormatLogged() {
	if e.space.LoggedFormat != e.space.Format {
		e.space.LoggedFormat = e.space.Format
		e.options.Logger.Info("the data is stored in this release's format from here on", "format", uint32(e.space.Format))
	}
}

// Format implements journal.Role.
func (r role) Format() format.Version { return r.space.LoggedFormat }

// RaiseFormat implements journal.Role.
func (r role) RaiseFormat() {
	r.allowNewestFormat()
	if r.space.LoggedFormat != r.space.Format {
		r.commit() // If the disk is full, the next change takes the step.
	}
}
