package soak

import (
	"fmt"
	"slices"
	"strings"
	"sync"
)

// tally counts events, each kind of which must happen for a run to prove anything.
type tally[Kind ~string] struct {
	kinds []Kind

	mu     sync.Mutex
	counts map[Kind]int
}

func newTally[Kind ~string](kinds ...Kind) *tally[Kind] {
	return &tally[Kind]{kinds: kinds, counts: map[Kind]int{}}
}

func (t *tally[Kind]) add(kind Kind, n int) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.counts[kind] += n
}

func (t *tally[Kind]) set(kind Kind, n int) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.counts[kind] = n
}

func (t *tally[Kind]) count(kind Kind) int {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.counts[kind]
}

func (t *tally[Kind]) missing() []Kind {
	return slices.DeleteFunc(slices.Clone(t.kinds), func(kind Kind) bool { return t.count(kind) > 0 })
}

func (t *tally[Kind]) String() string {
	var parts []string
	for _, kind := range t.kinds {
		parts = append(parts, fmt.Sprint(kind, " ", t.count(kind)))
	}
	return strings.Join(parts, "; ")
}
