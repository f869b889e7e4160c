package codec

import (
	"math"
	"strings"

	"github.com/millrace-mq/millrace/engine/internal/commands/scripts/internal/libc"
	"github.com/millrace-mq/millrace/engine/internal/commands/scripts/internal/vm"
)

const (
	maxIntegerBytes  = 32
	nativeAlignBytes = 8
)

// layout reads a format of the struct library, which describes a 64-bit little-endian machine.
type layout struct {
	l         *vm.Thread
	format    string
	bigEndian bool
	alignment int

	kind byte // of the current item
	size int
}

func newLayout(l *vm.Thread) layout {
	return layout{l: l, format: libc.UpToZero(l.Text(1)), alignment: 1}
}

// next moves to the next item, and reports whether there is one.
func (f *layout) next() bool {
	for f.format != "" {
		f.l.Spend(1)
		f.kind, f.format = f.format[0], f.format[1:]
		switch f.kind {
		case ' ':
		case '<', '>':
			f.bigEndian = f.kind == '>'
		case '!':
			f.alignment = f.count(nativeAlignBytes)
			if f.alignment == 0 || f.alignment&(f.alignment-1) != 0 {
				f.l.Fail("alignment %d is not a power of 2", f.alignment)
			}
		default:
			f.size = f.itemSize()
			return true
		}
	}
	return false
}

func (f *layout) itemSize() int {
	switch f.kind {
	case 's':
		return 0
	case 'b', 'B', 'x':
		return 1
	case 'h', 'H':
		return 2
	case 'f':
		return 4
	case 'l', 'L', 'T', 'd':
		return 8
	case 'c':
		return f.count(1)
	case 'i', 'I':
		size := f.count(4)
		if size > maxIntegerBytes {
			f.l.Fail("integral size %d is larger than limit of %d", size, maxIntegerBytes)
		}
		return size
	}
	f.l.BadArgument(1, "invalid format option '"+string([]byte{f.kind})+"'")
	return 0
}

func (f *layout) count(otherwise int) int {
	if f.format == "" || !libc.IsDigit(f.format[0]) {
		return otherwise
	}
	var n int64
	for ; f.format != "" && libc.IsDigit(f.format[0]); f.format = f.format[1:] {
		n = n*10 + int64(f.format[0]-'0')
		if n > math.MaxInt32 {
			f.l.Fail("integral size overflow")
		}
	}
	return int(n)
}

// padding returns how many bytes precede the current item, if it follows offset others.
func (f *layout) padding(offset int) int {
	if f.size == 0 || f.kind == 'c' {
		return 0
	}
	unit := min(f.size, f.alignment)
	return (unit - offset&(unit-1)) & (unit - 1)
}

func structSize(l *vm.Thread) int {
	f, total := newLayout(l), 0
	for f.next() {
		if f.kind == 's' {
			l.BadArgument(1, "option 's' has no fixed size")
		} else if f.kind == 'c' && f.size == 0 {
			l.BadArgument(1, "option 'c0' has no fixed size")
		}
		total += f.padding(total) + f.size
	}
	return l.Return(vm.Integer(total))
}

func structPack(l *vm.Thread) int {
	f, out, argument := newLayout(l), newOutput(l), 1
	l.Push(nil) // Redis reports the first missing argument as nil
	for f.next() {
		out.text(strings.Repeat("\x00", f.padding(len(out.buf))))
		if f.kind == 'x' {
			out.text("\x00")
			continue
		}
		argument++
		if f.kind == 'c' || f.kind == 's' {
			f.packString(&out, argument)
		} else {
			out.buf = appendInteger(out.buf, f.bitsOf(l.Float(argument)), f.size, f.bigEndian)
		}
	}
	return out.result()
}

func (f *layout) packString(out *output, argument int) {
	s := f.l.Text(argument)
	if len(s) < f.size {
		f.l.BadArgument(argument+1, "string too short")
	} else if f.size > 0 {
		s = s[:f.size]
	}
	out.text(s)
	if f.kind == 's' {
		out.text("\x00")
	}
}

func (f *layout) bitsOf(n float64) uint64 {
	switch f.kind {
	case 'f':
		return uint64(math.Float32bits(float32(n)))
	case 'd':
		return math.Float64bits(n)
	}
	return libc.TruncateUnsigned(n)
}

func structUnpack(l *vm.Thread) int {
	f, data, at := newLayout(l), l.Text(2), l.OptInt(3, 1)-1
	if at == -1 {
		l.BadArgument(3, "offset must be 1 or greater")
	}
	var results []vm.Value
	for f.next() {
		at += f.padding(at)
		if at < 0 || f.size > len(data)-at {
			l.BadArgument(2, "data string too short")
		}
		if len(results) >= vm.MaxResults {
			l.Fail("stack overflow (too many results)")
		}
		results = f.unpackItem(results, data[at:])
		at += f.size
	}
	return l.Return(append(results, vm.Integer(at+1))...)
}

// unpackItem adds the item that data begins with to results. It sets the size of one that had none.
func (f *layout) unpackItem(results []vm.Value, data string) []vm.Value {
	switch f.kind {
	case 'x':
		return results
	case 's':
		s, _, ended := strings.Cut(data, "\x00")
		if !ended {
			f.l.Fail("unfinished string in data")
		}
		f.size = len(s) + 1
		return append(results, vm.String(s))
	case 'c':
		if f.size == 0 {
			results = f.takeSize(results, len(data))
		}
		return append(results, vm.String(data[:f.size]))
	}
	return append(results, vm.Number(f.numberOf(readInteger(data[:f.size], f.bigEndian))))
}

// takeSize makes the last result the size of the current item.
func (f *layout) takeSize(results []vm.Value, available int) []vm.Value {
	last, size, ok := len(results)-1, 0.0, false
	if last >= 0 {
		size, ok = vm.ToNumber(results[last])
	}
	if !ok {
		f.l.Fail("format 'c0' needs a previous size")
	}
	if libc.TruncateUnsigned(size) > uint64(available) {
		f.l.BadArgument(2, "data string too short")
	}
	f.size = int(libc.TruncateUnsigned(size))
	return results[:last]
}

func (f *layout) numberOf(bits uint64) float64 {
	switch {
	case f.kind == 'f':
		return float64(math.Float32frombits(uint32(bits)))
	case f.kind == 'd':
		return math.Float64frombits(bits)
	case f.kind >= 'a':
		return float64(extendSign(bits, f.size))
	}
	return float64(bits)
}
