package codec

import (
	"fmt"
	"math"
	"math/bits"
	"strings"

	"github.com/millrace-mq/millrace/engine/internal/commands/scripts/internal/vm"
)

func openBit(m *vm.Machine) {
	m.Library("bit", vm.Functions{
		"tobit":   bitUnary(func(x uint32) uint32 { return x }),
		"bnot":    bitUnary(func(x uint32) uint32 { return ^x }),
		"bswap":   bitUnary(bits.ReverseBytes32),
		"band":    bitFold(func(x, y uint32) uint32 { return x & y }),
		"bor":     bitFold(func(x, y uint32) uint32 { return x | y }),
		"bxor":    bitFold(func(x, y uint32) uint32 { return x ^ y }),
		"lshift":  bitShift(func(x uint32, n int) uint32 { return x << n }),
		"rshift":  bitShift(func(x uint32, n int) uint32 { return x >> n }),
		"arshift": bitShift(func(x uint32, n int) uint32 { return uint32(int32(x) >> n) }),
		"rol":     bitShift(bits.RotateLeft32),
		"ror":     bitShift(func(x uint32, n int) uint32 { return bits.RotateLeft32(x, -n) }),
		"tohex":   bitToHex,
	})
}

// word rounds argument n and reduces it modulo 2^32: the sum leaves just those bits at the end of the mantissa.
func word(l *vm.Thread, n int) uint32 {
	return uint32(math.Float64bits(l.Float(n) + (1<<52 + 1<<51)))
}

func returnWord(l *vm.Thread, x uint32) int { return l.Return(vm.Integer(int(int32(x)))) }

func bitUnary(apply func(uint32) uint32) vm.Native {
	return func(l *vm.Thread) int { return returnWord(l, apply(word(l, 1))) }
}

func bitFold(apply func(x, y uint32) uint32) vm.Native {
	return func(l *vm.Thread) int {
		x := word(l, 1)
		for i := l.Count(); i > 1; i-- {
			x = apply(x, word(l, i))
		}
		return returnWord(l, x)
	}
}

func bitShift(apply func(x uint32, n int) uint32) vm.Native {
	return func(l *vm.Thread) int { return returnWord(l, apply(word(l, 1), int(word(l, 2)&31))) }
}

func bitToHex(l *vm.Thread) int {
	const width = 8
	hex, digits := fmt.Sprintf("%08x", word(l, 1)), int64(width)
	if l.Count() > 1 {
		digits = int64(int32(word(l, 2)))
	}
	if digits < 0 {
		hex, digits = strings.ToUpper(hex), -digits
	}
	return l.Return(vm.String(hex[width-min(digits, width):]))
}
