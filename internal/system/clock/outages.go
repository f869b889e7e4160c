package clock

import "slices"

// MaxOutages bounds the length of Outages.
const MaxOutages = 32

// Outage is a span of the steady clock in which no consumer could acknowledge or extend anything.
type Outage struct{ From, To int64 }

// Outages is a list in order of time, with a gap between each outage and the next. Add keeps it so; Deadline
// relies on it, and would otherwise count some time twice.
type Outages []Outage

// Add notes an outage that ends no earlier than the others. It may reuse the list's memory.
func (list Outages) Add(o Outage) Outages {
	for len(list) > 0 && list[len(list)-1].To >= o.From {
		last := list[len(list)-1]
		o = Outage{min(o.From, last.From), max(o.To, last.To)}
		list = list[:len(list)-1]
	}
	list = append(list, o)
	if len(list) > MaxOutages {
		return list.shorten()
	}
	return list
}

// shorten moves one outage forward until it joins the next. Its length is kept, so deadlines from before it stay
// as they are, however often the broker restarts. Those from between the two become later, never earlier, by at
// most that length or the gap. The pair for which this is least is chosen.
func (list Outages) shorten() Outages {
	delay := func(i int) int64 { return min(list[i].To-list[i].From, list[i+1].From-list[i].To) }
	chosen := 0
	for i := range len(list) - 1 {
		if delay(i) < delay(chosen) {
			chosen = i
		}
	}
	list[chosen+1].From -= list[chosen].To - list[chosen].From
	return slices.Delete(list, chosen, chosen+1)
}

// Deadline returns when wait milliseconds have passed since a time, not counting the outages.
func (list Outages) Deadline(since, wait int64) int64 {
	deadline := since + wait
	for _, o := range list {
		if o.To > since && o.From < deadline {
			deadline += o.To - max(o.From, since)
		}
	}
	return deadline
}

// End returns when the last outage ended, or 0.
func (list Outages) End() int64 {
	if len(list) == 0 {
		return 0
	}
	return list[len(list)-1].To
}
