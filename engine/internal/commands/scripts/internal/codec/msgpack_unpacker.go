package codec

import (
	"math"

	"github.com/millrace-mq/millrace/engine/internal/commands/scripts/internal/vm"
)

type unpacker struct {
	l    *vm.Thread
	rest string
}

func msgpackUnpack(l *vm.Thread) int {
	u := unpacker{l, l.Text(1)}
	return l.Return(u.values(math.MaxInt, make([]vm.Value, 0, 1))...)
}

func msgpackUnpackOne(l *vm.Thread) int { return unpackFrom(l, 1, l.OptInt(2, 0)) }

func msgpackUnpackLimit(l *vm.Thread) int { return unpackFrom(l, l.Int(2), l.OptInt(3, 0)) }

// unpackFrom returns the next offset, which is -1 at the end, and then up to limit values.
func unpackFrom(l *vm.Thread, limit, offset int) int {
	data := l.Text(1)
	switch {
	case limit == 0 && offset == 0:
		return msgpackUnpack(l)
	case limit < 0 || offset < 0:
		l.Fail("Invalid request to unpack with offset of %d and limit of %d.", offset, len(data))
	case offset > len(data):
		l.Fail("Start offset %d greater than input length %d.", offset, len(data))
	}
	u := unpacker{l, data[offset:]}
	results := u.values(limit, []vm.Value{vm.Integer(-1)})
	if u.rest != "" {
		results[0] = vm.Integer(len(data) - len(u.rest))
	}
	return l.Return(results...)
}

func (u *unpacker) values(limit int, values []vm.Value) []vm.Value {
	for ; limit > 0 && u.rest != ""; limit-- {
		values = append(values, u.value(len(values)))
	}
	return values
}

func (u *unpacker) take(n uint64) string {
	if n > uint64(len(u.rest)) {
		u.l.Fail("Missing bytes in input.")
	}
	taken := u.rest[:n]
	u.rest = u.rest[n:]
	return taken
}

func (u *unpacker) unsigned(width uint64) uint64 { return readInteger(u.take(width), true) }

// value reads one value while that many others are unfinished or waiting to be returned.
func (u *unpacker) value(held int) vm.Value {
	if held >= vm.MaxResults {
		u.l.Fail("stack overflow (too many return values at once; use unpack_one or unpack_limit instead.)")
	}
	u.l.Spend(1)
	switch first := u.take(1)[0]; {
	case first < packedFixMap || first >= packedNegative:
		return vm.Integer(int(int8(first)))
	case first < packedFixArray:
		return u.pairs(uint64(first-packedFixMap), held)
	case first < packedFixString:
		return u.array(uint64(first-packedFixArray), held)
	case first < packedNil:
		return vm.String(u.take(uint64(first - packedFixString)))
	case first >= packedMap16:
		return u.pairs(u.unsigned(2<<(first-packedMap16)), held)
	case first >= packedArray16:
		return u.array(u.unsigned(2<<(first-packedArray16)), held)
	case first >= packedString8:
		return vm.String(u.take(u.unsigned(1 << (first - packedString8))))
	default:
		return u.scalar(first)
	}
}

func (u *unpacker) scalar(first byte) vm.Value {
	switch {
	case first == packedNil:
		return nil
	case first == packedFalse || first == packedTrue:
		return vm.Bool(first == packedTrue)
	case first == packedFloat32:
		return vm.Number(math.Float32frombits(uint32(u.unsigned(4))))
	case first == packedFloat64:
		return vm.Number(math.Float64frombits(u.unsigned(8)))
	case first-packedUint8 < 4:
		return vm.Integer(int64(u.unsigned(1 << (first - packedUint8))))
	case first-packedInt8 < 4:
		width := 1 << (first - packedInt8)
		return vm.Integer(extendSign(u.unsigned(uint64(width)), width))
	}
	u.l.Fail("Bad data format in input.")
	return nil
}

// presized bounds the room that is made for a table before its items are read, since a header may claim any count.
const presized = 32

func (u *unpacker) array(count uint64, held int) vm.Value {
	t := vm.NewTable(int(min(count, presized)), 0)
	for i := range count {
		t.SetAt(int(i)+1, u.value(held+2))
	}
	return t
}

func (u *unpacker) pairs(count uint64, held int) vm.Value {
	t := vm.NewTable(0, int(min(count, presized)))
	for range count {
		key := u.value(held + 2)
		u.l.RawSet(t, key, u.value(held+2))
	}
	return t
}
