package strs

import (
	"slices"

	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/contracts/settings"
)

type fieldVerb int

const (
	fieldGet fieldVerb = iota
	fieldSet
	fieldIncrBy
)

type overflow int

const (
	overflowWrap overflow = iota
	overflowSaturate
	overflowFail
)

// These are in the order of the constants.
var (
	verbWords     = []string{"get", "set", "incrby"}
	overflowWords = []string{"wrap", "sat", "fail"}
)

// fieldOp is one operation of a BITFIELD.
type fieldOp struct {
	field
	verb     fieldVerb
	operand  int64
	overflow overflow
}

func parseFieldOps(c *command.Call) (ops []fieldOp, err error) {
	mode := overflowWrap
	for args := c.Args[2:]; len(args) > 0; {
		if len(args) >= 2 && command.Is(args[0], "overflow") {
			mode = overflow(wordIndex(overflowWords, args[1]))
			if mode < 0 {
				return nil, command.Error("ERR Invalid OVERFLOW type specified")
			}
			args = args[2:]
			continue
		}
		op, words := fieldOp{verb: fieldVerb(wordIndex(verbWords, args[0])), overflow: mode}, 4
		if op.verb == fieldGet {
			words = 3
		}
		if op.verb < 0 || len(args) < words {
			return nil, command.ErrSyntax
		}
		op.field, err = parseField(c, args[1], args[2])
		if err == nil && op.verb != fieldGet {
			op.operand, err = command.Int(args[3])
		}
		if err != nil {
			return nil, err
		}
		ops = append(ops, op)
		args = args[words:]
	}
	return ops, nil
}

// bitfieldAccess makes a BITFIELD need the right to write only if it has a SET or an INCRBY.
func bitfieldAccess(args [][]byte) command.Access {
	if len(args) > 2 && slices.ContainsFunc(args[2:], func(arg []byte) bool { return wordIndex(verbWords, arg) > int(fieldGet) }) {
		return command.ReadsWrites
	}
	return command.Reads
}

// bitfield serves BITFIELD_RO as well.
func bitfield(c *command.Call) error {
	key := c.Args[1]
	ops, err := parseFieldOps(c)
	if err != nil {
		return err
	}
	length := 0
	for _, op := range ops {
		if op.verb != fieldGet {
			length = max(length, op.end())
		}
	}
	if length > 0 && c.Spec.Flags.Has(command.ReadOnly) {
		return command.Error("ERR BITFIELD_RO only supports the GET subcommand")
	}
	t, err := lookup(c, key)
	if err != nil {
		return err
	}
	changed := length > t.len()
	if changed {
		t = t.write(c, key, length, nil) // even for an operation that then fails
	}
	c.Reply.Array(len(ops))
	for _, op := range ops {
		var w window
		t.read(w[:], op.offset/8)
		old := op.get(&w)
		updated, ok := op.apply(old)
		switch {
		case !ok:
			c.Reply.Null()
			continue
		case op.verb == fieldSet:
			c.Reply.Int64(old)
		default:
			c.Reply.Int64(updated)
		}
		if updated != old {
			op.put(&w, updated)
			t = t.write(c, key, op.offset/8, w[:op.end()-op.offset/8])
			changed = true
		}
	}
	if changed {
		c.Host.Notify(settings.EventsString, "setbit", key)
	}
	return nil
}

// apply returns the field's next value, or false if it overflows and must not.
func (op fieldOp) apply(old int64) (int64, bool) {
	upwards := op.operand > 0
	if op.verb == fieldSet {
		old = 0
		upwards = upwards || !op.signed // a negative number is a huge unsigned one
	}
	sum := old + op.operand
	low, high := op.limits()
	wrapped := (sum < old) != (op.operand < 0)
	switch {
	case !wrapped && low <= sum && sum <= high:
		return sum, true
	case op.overflow == overflowWrap:
		return op.wrap(sum), true
	case upwards:
		return high, op.overflow == overflowSaturate
	}
	return low, op.overflow == overflowSaturate
}
