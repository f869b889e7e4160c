package lists

import "github.com/millrace-mq/millrace/internal/contracts/figures"

// Measure implements figures.Measurable.
func (l *List) Measure(q *figures.Queue, _ int64) {
	q.IsList = true
	q.Length = int64(l.Len())
}
