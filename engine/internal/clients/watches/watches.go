// Package watches tracks the keys that clients WATCH.
package watches

import "github.com/millrace-mq/millrace/internal/contracts/settings"

// Registry holds the watches of all databases. Its zero value is empty.
type Registry struct {
	keys [settings.Databases]map[string]map[*Set]struct{}
}

// Set is one client's watches.
type Set struct {
	watches []watch
	Failed  bool // whether one of the keys has changed
}

type watch struct {
	db      int
	key     string
	existed bool
}

// Len returns the number of keys that are watched.
func (s *Set) Len() int { return len(s.watches) }

// Intact reports whether EXEC may run: no watched key has changed, and none has expired.
// It asks exists, because a key that has expired but has not yet been removed has not failed the watch.
func (s *Set) Intact(exists func(db int, key []byte) bool) bool {
	for _, w := range s.watches {
		if w.existed && !exists(w.db, []byte(w.key)) {
			return false
		}
	}
	return !s.Failed
}

// Add watches a key.
func (r *Registry) Add(s *Set, db int, key []byte, exists bool) {
	if r.keys[db] == nil {
		r.keys[db] = map[string]map[*Set]struct{}{}
	}
	name := string(key)
	sets := r.keys[db][name]
	if sets == nil {
		sets = map[*Set]struct{}{}
		r.keys[db][name] = sets
	}
	if _, watched := sets[s]; !watched {
		sets[s] = struct{}{}
		s.watches = append(s.watches, watch{db, name, exists})
	}
}

// Clear ends all of a client's watches.
func (r *Registry) Clear(s *Set) {
	for _, w := range s.watches {
		sets := r.keys[w.db][w.key]
		delete(sets, s)
		if len(sets) == 0 {
			delete(r.keys[w.db], w.key)
		}
	}
	*s = Set{}
}

// Touch fails the watches on a key.
func (r *Registry) Touch(db int, key []byte) {
	if len(r.keys[db]) == 0 {
		return
	}
	for s := range r.keys[db][string(key)] {
		s.Failed = true
	}
}

// TouchAll fails the watches on every key that a database holds.
func (r *Registry) TouchAll(db int, holds func(key []byte) bool) {
	for name := range r.keys[db] {
		if key := []byte(name); holds(key) {
			r.Touch(db, key)
		}
	}
}

// Keys returns the number of keys that are watched.
func (r *Registry) Keys() (n int) {
	for _, keys := range r.keys {
		n += len(keys)
	}
	return n
}
