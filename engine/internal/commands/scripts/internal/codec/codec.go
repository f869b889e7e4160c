// Package codec has the libraries that Redis adds to Lua: cjson, cmsgpack, struct and bit.
package codec

import (
	"github.com/millrace-mq/millrace/engine/internal/commands/scripts/internal/vm"
)

// Open defines the libraries.
func Open(m *vm.Machine) {
	openJSON(m)
	m.Library("cmsgpack", vm.Functions{
		"pack": msgpackPack, "unpack": msgpackUnpack, "unpack_one": msgpackUnpackOne, "unpack_limit": msgpackUnpackLimit,
	})
	m.Library("struct", vm.Functions{"pack": structPack, "unpack": structUnpack, "size": structSize})
	openBit(m)
}

// output builds a string within the size limit.
type output struct {
	l   *vm.Thread
	buf []byte
}

func newOutput(l *vm.Thread) output { return output{l: l, buf: make([]byte, 0, 128)} }

// reserve is called before about n bytes are appended.
func (o *output) reserve(n int) { o.l.Reserve(len(o.buf)+n, n) }

func (o *output) text(s string) {
	o.reserve(len(s))
	o.buf = append(o.buf, s...)
}

func (o *output) result() int { return o.l.Return(vm.String(o.buf)) }
