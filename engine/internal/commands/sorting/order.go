package sorting

import (
	"bytes"
	"cmp"
	"iter"
	"slices"

	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/formats/resp"
)

// item is an element with what it is sorted by. Its slices are copies.
type item struct {
	element []byte
	weight  []byte  // with ALPHA
	score   float64 // with ALPHA, 1 if there is a weight: those without come first
	place   int     // in the source, to settle ties
}

// inSourceOrder returns the LIMIT window of the elements without sorting them, as for BY nosort. DESC reverses the order.
func (r *request) inSourceOrder(elements iter.Seq[[]byte], length int) []item {
	from, to := r.window(length)
	if r.descending {
		from, to = length-to, length-from
	}
	items, place := make([]item, 0, to-from), 0
	for element := range elements {
		if place == to {
			break
		}
		place++
		if place > from {
			items = append(items, item{element: bytes.Clone(element)})
		}
	}
	if r.descending {
		slices.Reverse(items)
	}
	return items
}

// sorted returns the LIMIT window of the sorted elements. Whenever it holds about twice as many as reach to the
// window's end, it sorts them and drops the rest. So a window near the start takes little memory, however long the source.
func (r *request) sorted(keys command.Keys, elements iter.Seq[[]byte], length int) ([]item, error) {
	const slack = 256
	from, to := r.window(length)
	items, place := make([]item, 0, min(length, 2*to+slack)), 0
	var weightBytes int64
	for element := range elements {
		next, err := r.weigh(keys, bytes.Clone(element))
		if err != nil {
			return nil, err
		}
		if len(items) == 2*to+slack {
			slices.SortFunc(items, r.compare)
			for _, dropped := range items[to:] {
				weightBytes -= int64(len(dropped.weight))
			}
			items = items[:to]
		}
		weightBytes += int64(len(next.weight))
		if weightBytes > r.room && r.by != nil {
			return nil, errTooLarge
		}
		next.place = place
		items = append(items, next)
		place++
	}
	slices.SortFunc(items, r.compare)
	return items[from:to], nil
}

// weigh finds what an element is sorted by.
func (r *request) weigh(keys command.Keys, element []byte) (item, error) {
	weight, found := element, true
	if r.by != nil {
		weight, found = r.by.resolve(keys, element)
	}
	switch {
	case r.alpha && r.by == nil:
		return item{element: element, weight: element}, nil
	case r.alpha && found:
		return item{element: element, weight: bytes.Clone(weight), score: 1}, nil
	case !found || len(weight) == 0:
		return item{element: element}, nil
	}
	score, ok := resp.ParseDouble(bytes.TrimLeft(weight, " \t\n\v\f\r"))
	if !ok {
		return item{}, command.Error("ERR One or more scores can't be converted into double")
	}
	return item{element: element, score: score}, nil
}

func (r *request) compare(a, b item) int {
	order := cmp.Compare(a.score, b.score)
	switch {
	case order != 0:
	case r.alpha:
		order = bytes.Compare(a.weight, b.weight)
	default:
		order = bytes.Compare(a.element, b.element)
	}
	if r.descending {
		order = -order
	}
	return cmp.Or(order, a.place-b.place)
}
