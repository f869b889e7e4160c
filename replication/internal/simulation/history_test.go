package simulation

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/millrace-mq/millrace/internal/formats/resp"
	"github.com/millrace-mq/millrace/test/kit/enginetest"
)

// history is all that clients have been told. Every write also adds a value of its own to one
// list, so a length and a last value name the whole state.
type history struct {
	issued  int
	told    map[int64]string // the value at each length
	longest int64
	// delivered are the stream's entries that a consumer was given, and acknowledged those whose XACK was confirmed.
	delivered    map[string]string
	acknowledged map[string]bool
	unacked      []string
}

func words(line string) []string { return strings.Fields(line) }

func failed(replies []resp.Reply) bool { return replies[len(replies)-1].Kind != resp.KindArray }

func (w *world) tell(length int64, value string) {
	h := &w.history
	if earlier, ok := h.told[length]; ok && earlier != value {
		w.t.Fatalf("step %d: value %d has been both %s and %s", w.step, length, earlier, value)
	}
	h.told[length], h.longest = value, max(h.longest, length)
}

func (w *world) write(m *machine, done func()) {
	h := &w.history
	h.issued++
	value, floor := strconv.Itoa(h.issued), h.longest
	var acked string
	work := [][]string{
		words("XADD jobs * value " + value),
		words("XREADGROUP GROUP workers c COUNT 2 STREAMS jobs >"),
		{"SET", "filler", strings.Repeat("x", 1<<w.random.IntN(15)), "PX", "300"},
		words("PUBLISH news " + value),
	}[w.random.IntN(4)]
	if len(h.unacked) > 0 && w.random.IntN(4) == 0 {
		acked, h.unacked = h.unacked[0], h.unacked[1:]
		work = words("XACK jobs workers " + acked)
	}
	m.request(func(replies []resp.Reply) {
		if failed(replies) {
			return
		}
		results := replies[len(replies)-1].Items
		if results[0].Int <= floor {
			w.t.Fatalf("step %d: %s wrote value %d, after clients had been told of %d", w.step, m.addr, results[0].Int, floor)
		}
		w.tell(results[0].Int, value)
		w.noteStream(work[0], acked, results[2])
		w.seen.writes.Add(1)
		done()
	}, words("MULTI"), words("RPUSH history "+value), words("XGROUP CREATE jobs workers 0 MKSTREAM"), work, words("EXEC"))
}

func (w *world) noteStream(command, acked string, result resp.Reply) {
	h := &w.history
	if command == "XACK" {
		h.acknowledged[acked] = true
	}
	if command != "XREADGROUP" || result.Kind != resp.KindArray {
		return
	}
	for _, entry := range result.Items[0].Items[1].Items {
		id := string(entry.Items[0].Text)
		if _, again := h.delivered[id]; again {
			w.t.Fatalf("step %d: entry %s was delivered as new twice", w.step, id)
		}
		h.delivered[id], h.unacked = enginetest.Render(entry), append(h.unacked, id)
	}
}

func (w *world) read(m *machine) {
	leads, floor := m.controller.Leads(), w.history.longest
	m.request(func(replies []resp.Reply) {
		if failed(replies) {
			return
		}
		results := replies[len(replies)-1].Items
		if leads && results[0].Int < floor {
			w.t.Fatalf("step %d: the primary %s read %d values, after clients had been told of %d", w.step, m.addr, results[0].Int, floor)
		}
		if results[0].Int > 0 {
			w.tell(results[0].Int, string(results[1].Text))
		}
		w.seen.reads.Add(1)
	}, words("MULTI"), words("LLEN history"), words("LINDEX history -1"), words("EXEC"))
}

// contents returns the list, the stream's entries, its pending list and its groups.
func (m *machine) contents() []resp.Reply {
	return m.execute(words("LRANGE history 0 -1"), words("XRANGE jobs - +"), words("XPENDING jobs workers - + 1000000"), words("XINFO GROUPS jobs"))
}

func (m *machine) dump() string {
	contents := m.contents()
	for _, pending := range contents[2].Items {
		pending.Items[2] = pending.Items[3] // The idle time goes by each machine's clock.
	}
	return enginetest.Render(resp.Reply{Kind: resp.KindArray, Items: contents})
}

// checkNothingLost holds all that clients were told against the final data.
func (w *world) checkNothingLost(m *machine) {
	h, contents := &w.history, m.contents()
	values := contents[0].Items
	for length, value := range h.told {
		if length > int64(len(values)) || string(values[length-1].Text) != value {
			w.must(fmt.Errorf("clients were told that value %d is %s, and it is gone", length, value))
		}
	}
	entries := map[string]string{}
	for _, entry := range contents[1].Items {
		entries[string(entry.Items[0].Text)] = enginetest.Render(entry)
	}
	for id, entry := range h.delivered {
		if entries[id] != entry {
			w.must(fmt.Errorf("entry %s was delivered, and is gone", entry))
		}
	}
	for _, pending := range contents[2].Items {
		if id := string(pending.Items[0].Text); h.acknowledged[id] {
			w.must(fmt.Errorf("entry %s was acknowledged, and is pending again", id))
		}
	}
}
