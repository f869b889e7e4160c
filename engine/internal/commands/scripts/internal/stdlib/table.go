package stdlib

import (
	"github.com/millrace-mq/millrace/engine/internal/commands/scripts/internal/vm"
)

func openTable(m *vm.Machine) {
	m.Library("table", vm.Functions{
		"concat": tableConcat, "insert": tableInsert, "remove": tableRemove, "sort": tableSort,
		"maxn": tableMaxn, "foreach": tableForeach, "foreachi": tableForeachi,
		"getn": func(l *vm.Thread) int { return l.Return(vm.Integer(l.Table(1).Len())) },
	})
}

func tableConcat(l *vm.Thread) int {
	t, separator := l.Table(1), l.OptText(2, "")
	var out text
	for i, last := l.OptInt(3, 1), l.OptInt(4, t.Len()); i <= last; i++ {
		s, ok := vm.ToString(t.At(i))
		if !ok {
			l.Fail("invalid value (%s) at index %d in table for 'concat'", vm.TypeName(t.At(i)), i)
		}
		out.add(l, s)
		if i < last {
			out.add(l, separator)
		}
	}
	return l.Return(out.value())
}

func tableInsert(l *vm.Thread) int {
	t := l.Writable(1)
	end := t.Len() + 1
	position := end
	if count := l.Count(); count == 3 {
		position = l.Int(2)
	} else if count != 2 {
		l.Fail("wrong number of arguments to 'insert'")
	}
	if position < -vm.MaxResults { // every index on the way would be visited
		l.BadArgument(2, "position out of bounds")
	}
	l.Spend(max(end-position, 0))
	for i := end; i > position; i-- {
		t.SetAt(i, t.At(i-1))
	}
	t.SetAt(position, l.Arg(l.Count()))
	return 0
}

func tableRemove(l *vm.Thread) int {
	t := l.Writable(1)
	last := t.Len()
	position := l.OptInt(2, last)
	if position < 1 || position > last {
		return 0
	}
	l.Spend(last - position)
	removed := t.At(position)
	for i := position; i <= last; i++ {
		t.SetAt(i, t.At(i+1))
	}
	return l.Return(removed)
}

func tableMaxn(l *vm.Thread) int {
	var highest vm.Number
	l.Spend(l.Table(1).Slots())
	for key := range l.Table(1).All() {
		if n, ok := key.(vm.Number); ok {
			highest = max(highest, n)
		}
	}
	return l.Return(highest)
}

func tableForeach(l *vm.Thread) int {
	t, visit := l.Table(1), l.Function(2)
	l.Spend(t.Slots())
	for key, value := range t.All() {
		if result := l.Call(visit, key, value); result != nil {
			return l.Return(result)
		}
	}
	return 0
}

func tableForeachi(l *vm.Thread) int {
	t, visit := l.Table(1), l.Function(2)
	for i := range t.Len() {
		if result := l.Call(visit, vm.Integer(i+1), t.At(i+1)); result != nil {
			return l.Return(result)
		}
	}
	return 0
}
