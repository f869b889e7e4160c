// Package zsets is the sorted-set type and its commands.
package zsets

import (
	"bytes"

	"github.com/millrace-mq/millrace/engine/internal/containers/dict"
	"github.com/millrace-mq/millrace/engine/internal/containers/packed"
	"github.com/millrace-mq/millrace/engine/internal/containers/ranktree"
	"github.com/millrace-mq/millrace/internal/contracts/settings"
)

// ZSet holds members in order of score, and then of their bytes. The zero value
// is empty, and a nil pointer reads as empty. Members that it hands out must not
// be changed, and are valid until it next changes.
type ZSet struct {
	small packed.Pairs // members with encoded scores, in order; unused once there is an index
	large *index
}

// index is a large sorted set. Its two parts always hold the same entries, which they share and count only once;
// put and Remove change both. An entry that was in just one would have a score but no rank, or the reverse.
type index struct {
	byMember dict.Table
	byScore  ranktree.Tree
}

func entryScore(e packed.Entry) float64 {
	_, encoded := e.Pair()
	return decodeScore(encoded)
}

func (x *index) put(member, encoded []byte) (added bool) {
	e := packed.NewEntry(member, encoded)
	old, replaced := x.byMember.Put(e)
	if replaced {
		x.byScore.Delete(sortKey(entryScore(old)), member)
	}
	x.byScore.Put(sortKey(decodeScore(encoded)), e)
	return !replaced
}

// Len returns the number of members.
func (z *ZSet) Len() int {
	switch {
	case z == nil:
		return 0
	case z.large == nil:
		return z.small.Len()
	}
	return z.large.byScore.Len()
}

// Score returns a member's score.
func (z *ZSet) Score(member []byte) (score float64, found bool) {
	var encoded []byte
	switch {
	case z == nil:
	case z.large == nil:
		encoded, _, found = z.small.Find(member)
	default:
		encoded, found = z.large.byMember.Get(member)
	}
	return decodeScore(encoded), found
}

// Has reports whether a member exists.
func (z *ZSet) Has(member []byte) bool {
	_, found := z.Score(member)
	return found
}

// Set stores a copy of a member with a score, which must not be NaN, and reports whether the member is new.
func (z *ZSet) Set(member []byte, score float64, s *settings.Values) bool {
	if score == 0 {
		score = 0 // drops the sign of -0
	}
	var buf [8]byte
	encoded := encodeScore(&buf, score)
	limits := packed.Limits{Entries: s.ZSetMaxListpackEntries, StringBytes: s.ZSetMaxListpackValue}
	if z.large == nil && !limits.AllowString(member) {
		z.unpack()
	}
	if z.large != nil {
		return z.large.put(member, encoded)
	}
	existed := z.Remove(member)
	gap := z.small.Seek(func(other, otherScore []byte) bool {
		return precedes(other, decodeScore(otherScore), member, score)
	})
	z.small.Put(gap, member, encoded)
	if z.small.Exceeds(limits) {
		z.unpack()
	}
	return !existed
}

func precedes(a []byte, aScore float64, b []byte, bScore float64) bool {
	return aScore < bScore || aScore == bScore && bytes.Compare(a, b) < 0
}

func (z *ZSet) unpack() {
	x := &index{}
	z.small.Walk(0, z.small.Len(), func(member, encoded []byte) bool {
		x.put(member, encoded)
		return true
	})
	*z = ZSet{large: x}
}

// Remove deletes a member, and reports whether it existed.
func (z *ZSet) Remove(member []byte) bool {
	if z.large == nil {
		_, place, found := z.small.Find(member)
		if found {
			z.small.Remove(place)
		}
		return found
	}
	old, found := z.large.byMember.Delete(member)
	if found {
		z.large.byScore.Delete(sortKey(entryScore(old)), member)
	}
	return found
}

// removeRanks deletes the members with ranks in [from, to).
func (z *ZSet) removeRanks(from, to int) {
	if z.large == nil {
		z.small.Remove(z.small.Span(from, to))
		return
	}
	for range to - from {
		_, e := z.large.byScore.At(from)
		z.Remove(e.Name())
	}
}

// All is an iterator over members and scores, lowest first.
func (z *ZSet) All(yield func(member []byte, score float64) bool) { z.walk(0, z.Len(), false, yield) }

// walk visits the members with ranks in [from, to), until visit returns false.
func (z *ZSet) walk(from, to int, backward bool, visit func(member []byte, score float64) bool) {
	decoded := func(member, encoded []byte) bool { return visit(member, decodeScore(encoded)) }
	switch {
	case from >= to:
	case z.large != nil:
		z.large.byScore.Walk(from, to, backward, func(e packed.Entry) bool { return decoded(e.Pair()) })
	case backward:
		z.small.WalkBack(from, to, decoded)
	default:
		z.small.Walk(from, to, decoded)
	}
}

// countBefore returns how many leading members satisfy before.
func (z *ZSet) countBefore(before func(member []byte, score float64) bool) int {
	if z.large == nil {
		return z.small.Seek(func(member, encoded []byte) bool { return before(member, decodeScore(encoded)) }).Rank
	}
	return z.large.byScore.CountBefore(func(_ uint64, e packed.Entry) bool {
		member, encoded := e.Pair()
		return before(member, decodeScore(encoded))
	})
}

// countBelow returns how many members have a lower score, or one that is equal if orEqual.
func (z *ZSet) countBelow(limit float64, orEqual bool) int {
	if z.large == nil {
		return z.countBefore(func(_ []byte, score float64) bool { return score < limit || orEqual && score == limit })
	}
	// The keys alone decide, which saves fetching entries.
	bound := sortKey(limit)
	return z.large.byScore.CountBefore(func(key uint64, _ packed.Entry) bool { return key < bound || orEqual && key == bound })
}

// rank returns the rank of a member that has this score.
func (z *ZSet) rank(member []byte, score float64) int {
	if z.large == nil {
		_, place, _ := z.small.Find(member)
		return place.Rank
	}
	own := sortKey(score)
	return z.large.byScore.CountBefore(func(key uint64, e packed.Entry) bool {
		return key < own || key == own && bytes.Compare(e.Name(), member) < 0
	})
}
