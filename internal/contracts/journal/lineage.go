package journal

import "slices"

// maxLineage bounds a Lineage. A term lasts from one start or promotion to the next, so this many reach back a long way.
const maxLineage = 1024

// Lineage is the history that a data set has been through: the last record of each term, oldest first.
// It outlives the log, so that a primary can tell a replica that is only far behind from one that holds other writes.
type Lineage []Position

// Includes reports whether the history has passed through a record, and so holds every write up to it.
func (l Lineage) Includes(p Position) bool {
	return slices.ContainsFunc(l, func(end Position) bool { return end.Term == p.Term && p.Index <= end.Index })
}

// Extended returns the history followed by a later part, with which it may overlap.
func (l Lineage) Extended(later Lineage) Lineage {
	all := slices.DeleteFunc(slices.Clone(l), later.Includes)
	for _, end := range later {
		if !all.Includes(end) {
			all = append(all, end)
		}
	}
	return all.Latest(maxLineage)
}

// Latest returns at most that many of the newest terms.
func (l Lineage) Latest(terms int) Lineage { return l[max(len(l)-terms, 0):] }
