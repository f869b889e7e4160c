package codec

import (
	"fmt"
	"math"

	"github.com/millrace-mq/millrace/engine/internal/commands/scripts/internal/libc"
	"github.com/millrace-mq/millrace/engine/internal/commands/scripts/internal/vm"
)

// maxNesting bounds the recursion of the codecs, whatever a script asks for.
const maxNesting = 4000

// jsonOptions are what cjson's option functions set. They last for one run.
type jsonOptions struct {
	convertSparse, sparseRatio, sparseSafe int
	encodeDepth, decodeDepth, precision    int
	encodeInvalid, decodeInvalid           int
	keepBuffer                             int // has no effect
}

// The values of an option that is not a number.
const (
	off = iota
	on
	asNull
)

var defaultJSON = jsonOptions{
	sparseRatio: 2, sparseSafe: 10, encodeDepth: 1000, decodeDepth: 1000,
	precision: libc.Digits, decodeInvalid: on, keepBuffer: on,
}

func openJSON(m *vm.Machine) {
	options := defaultJSON
	m.AfterEachRun(func() { options = defaultJSON })
	m.Define("cjson", options.library())
}

func (o *jsonOptions) library() *vm.Table {
	library := vm.NewLibrary(vm.Functions{
		"encode":                  o.encode,
		"decode":                  o.decode,
		"encode_sparse_array":     configure(choice(&o.convertSparse, on), integer(&o.sparseRatio, 0, math.MaxInt32), integer(&o.sparseSafe, 0, math.MaxInt32)),
		"encode_max_depth":        configure(integer(&o.encodeDepth, 1, math.MaxInt32)),
		"decode_max_depth":        configure(integer(&o.decodeDepth, 1, math.MaxInt32)),
		"encode_number_precision": configure(integer(&o.precision, 1, libc.Digits)),
		"encode_keep_buffer":      configure(choice(&o.keepBuffer, on)),
		"encode_invalid_numbers":  configure(choice(&o.encodeInvalid, asNull)),
		"decode_invalid_numbers":  configure(choice(&o.decodeInvalid, on)),
		"new": func(l *vm.Thread) int {
			fresh := defaultJSON
			return l.Return(fresh.library())
		},
	})
	library.SetField("null", vm.Null{})
	library.SetField("_NAME", vm.String("cjson"))
	library.SetField("_VERSION", vm.String("2.1.0"))
	return library
}

// option sets itself from argument n, unless that is nil, and returns its value.
type option func(l *vm.Thread, n int) vm.Value

func configure(options ...option) vm.Native {
	return func(l *vm.Thread) int {
		if l.Count() > len(options) {
			l.BadArgument(len(options)+1, "found too many arguments")
		}
		values := make([]vm.Value, len(options))
		for i, set := range options {
			values[i] = set(l, i+1)
		}
		return l.Return(values...)
	}
}

func integer(value *int, low, high int) option {
	return func(l *vm.Thread, n int) vm.Value {
		wanted := l.OptInt(n, *value)
		if wanted < low || wanted > high {
			l.BadArgument(1, fmt.Sprintf("expected integer between %d and %d", low, high))
		}
		*value = wanted
		return vm.Integer(wanted)
	}
}

func choice(value *int, last int) option {
	return func(l *vm.Thread, n int) vm.Value {
		switch given := l.Arg(n); {
		case given == nil:
		case given == vm.False || given == vm.String("off"):
			*value = off
		case given == vm.True || given == vm.String("on"):
			*value = on
		case given == vm.String("null") && last == asNull:
			*value = asNull
		default:
			l.BadArgument(n, "invalid option '"+l.Text(n)+"'")
		}
		return [...]vm.Value{off: vm.False, on: vm.True, asNull: vm.String("null")}[*value]
	}
}

func requireOneArgument(l *vm.Thread) {
	if l.Count() != 1 {
		l.BadArgument(1, "expected 1 argument")
	}
}
