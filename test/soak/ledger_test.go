package soak

import (
	"fmt"
	"strconv"
	"strings"
	"sync"
)

// outcome is what a producer was told.
type outcome int

const (
	unknown  outcome = iota // no reply came
	accepted                // it must arrive
	refused                 // it must not
)

// moment orders the events in one ledger. 0 is before them all.
type moment int64

type message struct {
	outcome       outcome
	entry, letter string // its IDs in the stream and among the dead letters, once known
	deliveries    int
	received      moment // first
	handled       bool   // a consumer has set out to acknowledge it
	settled       moment // the broker has answered an acknowledgement
	confirmed     bool   // and said that this one counted
	overtaken     bool   // the next of its key came before it was handled, which only a dead letter excuses
}

func (m *message) appeared() bool { return m.deliveries > 0 || m.letter != "" }

// ledger follows each message from one producer to one group of consumers. A message is known by its serial number.
type ledger struct {
	source     string // the key that the producer writes
	orderKeys  int    // messages whose serials are equal modulo this are ordered; 0 for no order
	maxDeliver int    // 0 for no limit

	mu         sync.Mutex
	clock      moment
	messages   []message
	violations []string
}

// payload is a message's whole text, from 50 to about 1000 bytes.
func payload(source string, serial int) string {
	head := fmt.Sprint(source, "/", serial, "/")
	return head + strings.Repeat(string(rune('a'+serial%26)), 50+serial*7919%950)
}

func (l *ledger) violation(serial int, format string, args ...any) {
	l.violations = append(l.violations, fmt.Sprintf("%s message %d ", l.source, serial)+fmt.Sprintf(format, args...))
}

func (l *ledger) tick() moment {
	l.clock++
	return l.clock
}

// now is taken before a read is sent. What the ledger knew by then, the broker had done before that read.
func (l *ledger) now() moment {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.tick()
}

// offer comes before a message is sent.
func (l *ledger) offer() (serial int) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.messages = append(l.messages, message{})
	return len(l.messages) - 1
}

// answer records what the producer was told. entry may be empty.
func (l *ledger) answer(serial int, f outcome, entry string) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.messages[serial].outcome = f
	l.place(serial, entry)
}

func (l *ledger) place(serial int, entry string) {
	if m := &l.messages[serial]; m.entry == "" {
		m.entry = entry
	} else if entry != "" && entry != m.entry {
		l.violation(serial, "was added twice, as %s and as %s", m.entry, entry)
	}
}

func (l *ledger) identify(text string) (serial int, ok bool) {
	number, _, _ := strings.Cut(strings.TrimPrefix(text, l.source+"/"), "/")
	serial, err := strconv.Atoi(number)
	if err != nil || serial < 0 || serial >= len(l.messages) || text != payload(l.source, serial) {
		l.violations = append(l.violations, fmt.Sprintf("%s gave %.60q, which was never sent", l.source, text))
		return 0, false
	}
	return serial, true
}

// deliver records the result of a read that was sent at the moment asked. entry may be empty.
func (l *ledger) deliver(text, entry string, asked moment) (serial int, ok bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	serial, ok = l.identify(text)
	if !ok {
		return 0, false
	}
	l.place(serial, entry)
	m := &l.messages[serial]
	m.deliveries++
	if m.deliveries == 1 {
		m.received = l.tick()
	}
	if m.settled != 0 && m.settled < asked {
		l.violation(serial, "was delivered after its acknowledgement")
	}
	if l.maxDeliver > 0 && m.deliveries > l.maxDeliver {
		l.violation(serial, "was delivered %d times", m.deliveries)
	}
	if l.orderKeys > 0 {
		l.checkOrder(serial, asked)
	}
	return serial, true
}

func (l *ledger) checkOrder(serial int, asked moment) {
	for later := serial + l.orderKeys; later < len(l.messages); later += l.orderKeys {
		if received := l.messages[later].received; received != 0 && received < asked {
			l.violation(serial, "was delivered after %d, which follows it", later)
			break
		}
	}
	if earlier := serial - l.orderKeys; earlier >= 0 && !l.messages[earlier].handled {
		l.messages[earlier].overtaken = true
	}
}

// handle comes before an acknowledgement is sent.
func (l *ledger) handle(serials ...int) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, serial := range serials {
		l.messages[serial].handled = true
	}
}

// settle records that the broker holds these messages no longer, and whether it said that this acknowledgement ended them.
func (l *ledger) settle(confirmed bool, serials ...int) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, serial := range serials {
		m := &l.messages[serial]
		if m.confirmed && confirmed {
			l.violation(serial, "had two acknowledgements that counted")
		}
		m.confirmed = m.confirmed || confirmed
		if m.settled == 0 {
			m.settled = l.tick()
		}
	}
}

// deadLetter records a dead letter.
func (l *ledger) deadLetter(text, entry, letter string) {
	l.mu.Lock()
	defer l.mu.Unlock()
	serial, ok := l.identify(text)
	if !ok {
		return
	}
	l.place(serial, entry)
	m := &l.messages[serial]
	if m.letter != "" && m.letter != letter {
		l.violation(serial, "was dead-lettered twice, as %s and as %s", m.letter, letter)
	}
	m.letter = letter
}

// totals counts messages, except for repeats, which counts deliveries.
type totals struct{ accepted, refused, unknown, appeared, handled, dead, repeats int }

func (l *ledger) totals() (t totals) {
	l.mu.Lock()
	defer l.mu.Unlock()
	count := func(total *int, holds bool) {
		if holds {
			*total++
		}
	}
	for i := range l.messages {
		m := &l.messages[i]
		count(&t.accepted, m.outcome == accepted)
		count(&t.refused, m.outcome == refused)
		count(&t.unknown, m.outcome == unknown)
		count(&t.appeared, m.appeared())
		count(&t.handled, m.handled)
		count(&t.dead, m.letter != "")
		t.repeats += max(m.deliveries-1, 0)
	}
	return t
}

// violationsSoFar returns what is wrong whatever happens next.
func (l *ledger) violationsSoFar() []string {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.violations
}

// audit returns all that is wrong, once the consumers have taken everything and stopped.
func (l *ledger) audit() []string {
	l.mu.Lock()
	defer l.mu.Unlock()
	for serial := range l.messages {
		switch m := &l.messages[serial]; {
		case m.outcome == refused && m.appeared():
			l.violation(serial, "was refused or cancelled, but appeared")
		case (m.outcome == accepted || m.appeared()) && !m.handled && m.letter == "":
			l.violation(serial, "is lost: entry %q, delivered %d times", m.entry, m.deliveries)
		case m.confirmed && m.letter != "":
			l.violation(serial, "was both acknowledged and dead-lettered")
		case m.overtaken && m.letter == "":
			l.violation(serial, "was overtaken by the next of its key")
		}
	}
	return l.violations
}
