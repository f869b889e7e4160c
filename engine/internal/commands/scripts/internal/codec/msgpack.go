package codec

import (
	"math"

	"github.com/millrace-mq/millrace/engine/internal/commands/scripts/internal/libc"
	"github.com/millrace-mq/millrace/engine/internal/commands/scripts/internal/vm"
)

// The first bytes of MessagePack values. Where there are several widths, this is the narrowest and the others follow.
const (
	packedFixMap    = 0x80
	packedFixArray  = 0x90
	packedFixString = 0xa0
	packedNil       = 0xc0
	packedFalse     = 0xc2
	packedTrue      = 0xc3
	packedFloat32   = 0xca
	packedFloat64   = 0xcb
	packedUint8     = 0xcc
	packedInt8      = 0xd0
	packedString8   = 0xd9
	packedArray16   = 0xdc
	packedMap16     = 0xde
	packedNegative  = 0xe0
)

// maxPackDepth is where tables become nil, which is how cmsgpack ends a cycle.
const maxPackDepth = 16

type packer struct{ output }

func msgpackPack(l *vm.Thread) int {
	if l.Count() == 0 {
		l.BadArgument(0, "MessagePack pack needs input.")
	}
	p := packer{newOutput(l)}
	for i := 1; i <= l.Count(); i++ {
		p.value(l.Arg(i), 0)
	}
	return p.result()
}

// head writes a first byte, and then n in that many bytes.
func (p *packer) head(first byte, n uint64, width int) {
	p.reserve(1 + width)
	p.buf = appendInteger(append(p.buf, first), n, width, true)
}

func (p *packer) value(value vm.Value, depth int) {
	switch v := value.(type) {
	case vm.String:
		if len(v) >= 32 && len(v) <= math.MaxUint8 {
			p.head(packedString8, uint64(len(v)), 1)
		} else {
			p.length(len(v), 32, packedFixString, packedString8+1)
		}
		p.text(string(v))
	case vm.Number:
		p.number(float64(v))
	case vm.Bool:
		if v {
			p.head(packedTrue, 0, 0)
		} else {
			p.head(packedFalse, 0, 0)
		}
	case *vm.Table:
		p.table(v, depth)
	default:
		p.head(packedNil, 0, 0)
	}
}

func (p *packer) length(n, fixedLimit int, fixed, sixteen byte) {
	switch {
	case n < fixedLimit:
		p.head(fixed|byte(n), 0, 0)
	case n <= math.MaxUint16:
		p.head(sixteen, uint64(n), 2)
	default:
		p.head(sixteen+1, uint64(n), 4)
	}
}

func (p *packer) number(f float64) {
	switch n := libc.Truncate(f); {
	case float64(n) == f:
		p.integer(n)
	case float64(float32(f)) == f:
		p.head(packedFloat32, uint64(math.Float32bits(float32(f))), 4)
	default:
		p.head(packedFloat64, math.Float64bits(f), 8)
	}
}

func (p *packer) integer(n int64) {
	if -32 <= n && n <= math.MaxInt8 {
		p.head(byte(n), 0, 0)
		return
	}
	first, magnitude, width := byte(packedUint8), uint64(n), 1
	if n < 0 {
		first, magnitude = packedInt8, uint64(^n)<<1
	}
	for magnitude>>(8*width) != 0 {
		first, width = first+1, width*2
	}
	p.head(first, uint64(n), width)
}

func (p *packer) table(t *vm.Table, depth int) {
	if depth == maxPackDepth {
		p.head(packedNil, 0, 0)
		return
	}
	p.l.Spend(t.Slots())
	if count, highest, ok := t.Positions(); ok && count == highest {
		p.length(count, 16, packedFixArray, packedArray16)
		for i := range count {
			p.value(t.At(i+1), depth+1)
		}
		return
	}
	p.length(t.Count(), 16, packedFixMap, packedMap16)
	for key, value := range t.All() {
		p.value(key, depth+1)
		p.value(value, depth+1)
	}
}
