package policy

import (
	"slices"

	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/contracts/format"
	"github.com/millrace-mq/millrace/internal/formats/effect"
)

// A policy is stored in one of two encodings. Each describes the whole policy, not a change to it.
//
//	positional = the arguments of every option of format 1, in the order of the table
//	tagged     = count, then for each option that is set: tag, arguments
//	argument   = signed varint (a number) | length, bytes (a text) | 0 or 1 (a flag)
//
// Format 1 has only the positional encoding, and format 2 adds the tagged one. A tag that this release does not know is
// an error, and is not skipped: a node that ignored an option would deliver what its primary would have kept back.

// Format returns the first format that can store the policy.
func (p *Policy) Format() format.Version {
	needed := format.V1
	for _, o := range options {
		if o.isSet(p) {
			needed = max(needed, o.since)
		}
	}
	return needed
}

// CheckFormat refuses a policy that the call's data cannot store yet, and names the option.
func (p *Policy) CheckFormat(c *command.Call) error {
	for _, o := range options {
		if !o.isSet(p) {
			continue
		}
		if err := c.NeedFormat(o.since, o.name); err != nil {
			return err
		}
	}
	return nil
}

// WritePositional adds a policy whose Format is 1 to an effect.
func (p *Policy) WritePositional(w *effect.Writer) {
	for _, o := range options {
		if o.since == format.V1 {
			o.write(p, w)
		}
	}
}

// ReadPositional reads what WritePositional wrote.
func ReadPositional(r *effect.Reader) (Policy, error) {
	var p Policy
	for _, o := range options {
		if o.since != format.V1 {
			continue
		}
		if err := o.read(&p, r); err != nil {
			return Policy{}, err
		}
	}
	return p, nil
}

// WriteTagged adds any policy to an effect.
func (p *Policy) WriteTagged(w *effect.Writer) {
	set := slices.DeleteFunc(slices.Clone(options), func(o option) bool { return !o.isSet(p) })
	w.Count(len(set))
	for _, o := range set {
		o.write(p, w.Uint(o.tag))
	}
}

// ReadTagged reads what WriteTagged wrote.
func ReadTagged(r *effect.Reader) (Policy, error) {
	var p Policy
	for range r.Items() {
		tag := r.Uint()
		i := slices.IndexFunc(options, func(o option) bool { return o.tag == tag })
		if i < 0 {
			return Policy{}, effect.ErrMalformed
		}
		if err := options[i].read(&p, r); err != nil {
			return Policy{}, err
		}
	}
	return p, r.Err()
}

func (o *option) write(p *Policy, w *effect.Writer) {
	for _, arg := range o.args {
		arg.field(p).write(w)
	}
}

func (o *option) read(p *Policy, r *effect.Reader) error {
	for _, arg := range o.args {
		inRange := arg.field(p).read(r)
		if !inRange {
			return effect.ErrMalformed
		}
	}
	return r.Err()
}
