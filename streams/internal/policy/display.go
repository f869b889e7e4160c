package policy

import (
	"github.com/millrace-mq/millrace/internal/contracts/format"
	"github.com/millrace-mq/millrace/streams/internal/replies"
)

// Some clients read the reply to XINFO POLICY by position. So it begins with the options
// that the first release had, and those that were added later come after all its other fields.

// ShowOriginal writes the options that the first release had.
func (p *Policy) ShowOriginal(r *replies.Map) {
	for _, o := range options {
		if o.since == format.V1 {
			o.show(p, r)
		}
	}
}

// ShowAdded writes the options that were added since.
func (p *Policy) ShowAdded(r *replies.Map) {
	for _, o := range options {
		if o.since > format.V1 {
			o.show(p, r)
		}
	}
}

func (o *option) show(p *Policy, r *replies.Map) {
	for _, arg := range o.args {
		arg.field(p).show(r.Field(arg.shownAs))
	}
}
