// Package crashtest is a workload whose outcome is known at every step, so that
// a test can tell exactly what a crash has left of it.
package crashtest

import (
	"fmt"
	"slices"

	"github.com/millrace-mq/millrace/internal/formats/resp"
)

// Worker is one client's endless sequence of commands, on keys of its own: a
// stream with a consumer group, and two lists.
type Worker struct {
	Name string
	// Sent counts the commands that may have run, and Acknowledged those that must have.
	Sent, Acknowledged int
}

// Next returns the next command, and counts it as sent.
func (w *Worker) Next() []string {
	command, _ := w.step(w.Sent)
	w.Sent++
	return command
}

// Recover reads the worker's keys. They must be as some command from the last
// acknowledged to the last sent left them; the sequence then goes on from there.
func (w *Worker) Recover(do func(words ...string) resp.Reply) error {
	found, err := w.observe(do)
	if err != nil {
		return fmt.Errorf("worker %s: %w", w.Name, err)
	}
	var want state
	var promised string
	for done := 0; done <= w.Sent; done++ {
		if done >= w.Acknowledged && want.equal(found) {
			w.Sent, w.Acknowledged = done, done
			return nil
		}
		if done == w.Acknowledged {
			promised = want.String()
		}
		_, change := w.step(done)
		change(&want)
	}
	return fmt.Errorf("worker %s had %d of %d commands acknowledged, which give\n%s\nbut found\n%s",
		w.Name, w.Acknowledged, w.Sent, promised, found)
}

const (
	group           = "workers"
	stepsPerMessage = 6
)

func (w *Worker) keys() (stream, todo, done string) {
	return w.Name + ":stream", w.Name + ":todo", w.Name + ":done"
}

// step returns command number n, counted from 0, and what it does.
func (w *Worker) step(n int) ([]string, func(*state)) {
	stream, todo, done := w.keys()
	if n == 0 {
		return []string{"XGROUP", "CREATE", stream, group, "0", "MKSTREAM"}, func(s *state) { s.hasGroup = true }
	}
	m := message((n-1)/stepsPerMessage + 1)
	switch (n - 1) % stepsPerMessage {
	case 0:
		return []string{"XADD", stream, m.id(), "body", m.body()}, func(s *state) { s.entries = append(s.entries, m) }
	case 1:
		return []string{"XREADGROUP", "GROUP", group, "first", "COUNT", "1", "STREAMS", stream, ">"}, func(s *state) {
			s.delivered = m
			s.pending = append(s.pending, delivery{m, "first", 1})
		}
	case 2:
		return resolveDelivery(stream, m)
	case 3:
		return []string{"RPUSH", todo, m.id()}, func(s *state) { s.todo = append(s.todo, m) }
	case 4:
		if m%2 == 1 {
			return []string{"LLEN", todo}, func(*state) {}
		}
		return []string{"LMOVE", todo, done, "LEFT", "RIGHT"}, func(s *state) { s.todo, s.done = s.todo[1:], append(s.done, s.todo[0]) }
	default:
		oldest := m / 3
		return []string{"XTRIM", stream, "MINID", oldest.id()}, func(s *state) {
			trimmed, _ := slices.BinarySearch(s.entries, oldest)
			s.entries = s.entries[trimmed:]
		}
	}
}

// resolveDelivery deals with the newest delivery in one of three ways.
func resolveDelivery(stream string, m message) ([]string, func(*state)) {
	switch m % 3 {
	case 0:
		return []string{"XDEL", stream, m.id()}, func(s *state) { s.entries = s.entries[:len(s.entries)-1] }
	case 1:
		return []string{"XACK", stream, group, m.id()}, func(s *state) { s.pending = s.pending[:len(s.pending)-1] }
	default:
		return []string{"XCLAIM", stream, group, "second", "0", m.id()}, func(s *state) {
			s.pending[len(s.pending)-1] = delivery{m, "second", 2}
		}
	}
}
