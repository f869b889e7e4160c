package metrics

import (
	"strconv"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/millrace-mq/millrace/broker/internal/census"
	"github.com/millrace-mq/millrace/internal/contracts/figures"
)

type (
	queue = *figures.Queue
	// group is a consumer group with its stream.
	group struct {
		*figures.Group
		of queue
	}
)

// column is a metric that every item of a kind has.
type column[T any] struct {
	name string
	kind prometheus.ValueType
	help string
	read func(T) float64
}

var streamColumns = []column[queue]{
	{"length", gauge, "Entries in the stream.", func(q queue) float64 { return float64(q.Length) }},
	{"bytes", gauge, "Size of its fields and values.", func(q queue) float64 { return float64(q.Bytes) }},
	{"memory_bytes", gauge, "Memory that it holds.", func(q queue) float64 { return float64(q.Memory) }},
	{"schedules", gauge, "Its schedules.", func(q queue) float64 { return float64(q.Schedules) }},
	{"published_total", counter, "Entries ever added.", func(q queue) float64 { return float64(q.Published) }},
	{"dropped_total", counter, "Entries that WHENFULL DROP removed while a group needed them, or with no group.", func(q queue) float64 { return float64(q.Dropped) }},
	{"idmp_forgotten_total", counter, "Idempotency IDs forgotten early, for want of memory.", func(q queue) float64 { return float64(q.Forgotten) }},
}

var groupColumns = []column[group]{
	{"lag", gauge, "Messages that the group has yet to be given.", func(g group) float64 { return float64(g.Lag) }},
	{"pending", gauge, "Messages delivered and not acknowledged.", func(g group) float64 { return float64(g.Pending) }},
	{"in_flight", gauge, "Pending messages that are with a consumer.", func(g group) float64 { return float64(g.InFlight) }},
	{"oldest_pending_age_seconds", gauge, "Age of the oldest pending message.", func(g group) float64 { return float64(g.OldestPending) / 1000 }},
	{"consumers", gauge, "Its consumers.", func(g group) float64 { return float64(g.Consumers) }},
	{"dead_letters", gauge, "Length of its dead-letter stream.", func(g group) float64 { return float64(g.DeadLetters) }},
	{"paused", gauge, "1 if it is paused.", func(g group) float64 { return oneIf(g.LimitedBy == "paused") }},
	{"stuck", gauge, "1 if its messages will not move unless somebody acts.", func(g group) float64 { return oneIf(g.stuck()) }},
	{"delivered_total", counter, "Deliveries, repeats included.", func(g group) float64 { return float64(g.Delivered) }},
	{"acknowledged_total", counter, "Messages acknowledged.", func(g group) float64 { return float64(g.Acknowledged) }},
	{"redelivered_total", counter, "Deliveries that were repeats.", func(g group) float64 { return float64(g.Redelivered) }},
	{"dead_lettered_total", counter, "Messages moved to the dead-letter stream.", func(g group) float64 { return float64(g.DeadLettered) }},
}

var listColumns = []column[queue]{
	{"length", gauge, "Elements in the list.", func(q queue) float64 { return float64(q.Length) }},
}

func (g group) stuck() bool { return g.Trouble().Severity == figures.Stuck }

// kind is streams, consumer groups or lists.
type kind[T any] struct {
	name    string
	labels  []string
	columns []column[T]
	values  func(T) []string // of the labels
	urgency func(T) census.Urgency
}

func queueLabels(q queue) []string { return []string{strconv.Itoa(q.DB), q.Key} }

var (
	streamKind = kind[queue]{"stream", []string{"db", "stream"}, streamColumns, queueLabels, census.QueueUrgency}
	listKind   = kind[queue]{"list", []string{"db", "list"}, listColumns, queueLabels, census.QueueUrgency}
	groupKind  = kind[group]{"group", []string{"db", "stream", "group"}, groupColumns,
		func(g group) []string { return append(queueLabels(g.of), g.Name) },
		func(g group) census.Urgency { return census.GroupUrgency(g.Group) }}
)

func (s *scrape) addQueues(all []queue, limit int) {
	var streams, lists []queue
	var groups []group
	var stuck float64
	for _, q := range all {
		if q.IsList {
			lists = append(lists, q)
			continue
		}
		streams = append(streams, q)
		for i := range q.Groups {
			g := group{&q.Groups[i], q}
			groups = append(groups, g)
			stuck += oneIf(g.stuck())
		}
	}
	s.family("stuck_groups", gauge, "Groups that are stuck, with or without metrics of their own.")(stuck)
	streamKind.add(s, streams, limit)
	groupKind.add(s, groups, limit)
	listKind.add(s, lists, limit)
}

// add keeps the most urgent items, since those are what alerts are about.
func (k kind[T]) add(s *scrape, items []T, limit int) {
	s.family(k.name+"s", gauge, "How many "+k.name+"s there are.")(float64(len(items)))
	s.family(k.name+"s_omitted", gauge, "Those that metrics-limit leaves without metrics.")(float64(max(len(items)-limit, 0)))
	if len(items) > limit {
		items = census.Ranked(items, k.urgency)[:limit]
	}
	for _, c := range k.columns {
		sample := s.family(k.name+"_"+c.name, c.kind, c.help, k.labels...)
		for _, item := range items {
			sample(c.read(item), k.values(item)...)
		}
	}
}
