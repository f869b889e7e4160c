package stdlib

import (
	"github.com/millrace-mq/millrace/engine/internal/commands/scripts/internal/vm"
)

// sorter is a median-of-three quicksort with Lua's choice of pivots, so that equal elements end up where they do in Redis.
type sorter struct {
	l     *vm.Thread
	table *vm.Table
	order *vm.Function // nil for <
}

func tableSort(l *vm.Thread) int {
	s := sorter{l: l, table: l.Writable(1)}
	if l.Arg(2) != nil {
		s.order = l.Function(2)
	}
	s.sort(1, s.table.Len())
	return 0
}

func (s *sorter) at(i int) vm.Value { return s.table.At(i) }

func (s *sorter) less(a, b vm.Value) bool {
	s.l.Spend(1)
	if s.order == nil {
		return s.l.Less(a, b)
	}
	return vm.Truthy(s.l.Call(s.order, a, b))
}

func (s *sorter) swap(i, j int) {
	a, b := s.at(i), s.at(j)
	s.table.SetAt(i, b)
	s.table.SetAt(j, a)
}

// arrange puts two elements in order, and reports whether they were not.
func (s *sorter) arrange(i, j int) bool {
	reversed := s.less(s.at(j), s.at(i))
	if reversed {
		s.swap(i, j)
	}
	return reversed
}

func (s *sorter) sort(low, high int) {
	for low < high {
		s.arrange(low, high)
		if high-low == 1 {
			return
		}
		middle := (low + high) / 2
		if swapped := s.arrange(low, middle); !swapped {
			s.arrange(middle, high)
		}
		if high-low == 2 {
			return
		}
		// Recursing into the smaller side bounds the depth.
		split := s.partition(low, middle, high)
		if split-low < high-split {
			s.sort(low, split-1)
			low = split + 1
		} else {
			s.sort(split+1, high)
			high = split - 1
		}
	}
}

func (s *sorter) partition(low, middle, high int) int {
	pivot := s.at(middle)
	s.swap(middle, high-1)
	for i, j := low+1, high-2; ; i, j = i+1, j-1 {
		for ; s.less(s.at(i), pivot); i++ {
			s.require(i <= high)
		}
		for ; s.less(pivot, s.at(j)); j-- {
			s.require(j >= low)
		}
		if j < i {
			s.swap(high-1, i)
			return i
		}
		s.swap(i, j)
	}
}

func (s *sorter) require(inRange bool) {
	if !inRange {
		s.l.Fail("invalid order function for sorting")
	}
}
