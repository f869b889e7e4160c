package lists

import "github.com/millrace-mq/millrace/internal/contracts/figures"

// Measure implements figures.Measurable.
func (l *List) Measure(q *figures.Queue, _ int64) { q.IsList, q.Length = true, int64(l.Len()) }
