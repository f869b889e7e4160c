package zsets

import (
	"math"
	"unsafe"

	"github.com/millrace-mq/millrace/engine/internal/values/members"
	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/contracts/plain"
	"github.com/millrace-mq/millrace/internal/contracts/settings"
	"github.com/millrace-mq/millrace/internal/formats/effect"
)

const (
	opSet         = effect.FirstValueOp  // member, score (float)
	opRemoveRanks = members.OpRemove + 1 // first rank, count
)

// Kind implements command.Value.
func (z *ZSet) Kind() command.Kind { return command.KindZSet }

// Encoding implements command.Value.
func (z *ZSet) Encoding() string {
	if z.large == nil {
		return "listpack"
	}
	return "skiplist"
}

// Size implements command.Value.
func (z *ZSet) Size() int64 {
	size := int64(unsafe.Sizeof(*z)) + z.small.Size()
	if x := z.large; x != nil {
		size += x.byMember.Size() + int64(unsafe.Sizeof(x.byScore)) + x.byScore.Size()
	}
	return size
}

// Clone implements command.Value.
func (z *ZSet) Clone() command.Value {
	if z.large == nil {
		return &ZSet{small: z.small.Clone()}
	}
	return &ZSet{large: &index{z.large.byMember.Clone(), z.large.byScore.Clone()}}
}

// Save implements command.Value.
func (z *ZSet) Save(w *effect.Writer) {
	for member, score := range z.All {
		w.Op(opSet).Bytes(member).Float(score)
	}
}

// Apply implements command.Value.
func (z *ZSet) Apply(op effect.Op, r *effect.Reader, s *settings.Values) error {
	switch op {
	case opSet:
		if member, score := r.Bytes(), r.Float(); r.Err() == nil && !math.IsNaN(score) {
			z.Set(member, score, s)
			return nil
		}
	case opRemoveRanks:
		from := r.Count(z.Len())
		if count := r.Count(z.Len() - from); r.Err() == nil {
			z.removeRanks(from, from+count)
			return nil
		}
	default:
		return members.Apply(z, op, r)
	}
	return effect.ErrMalformed
}

// Plain implements plain.Describer.
func (z *ZSet) Plain() plain.Value { return plain.SortedSet(z.All) }

func fromPlain(v plain.Value, s *settings.Values) (command.Value, error) {
	z := &ZSet{}
	for member, score := range v.(plain.SortedSet) {
		if !z.Set(member, score, s) {
			return nil, plain.ErrDuplicate
		}
	}
	return z, nil
}

// packedView is a small sorted set as a members.View.
type packedView struct{ *ZSet }

func (v packedView) Walk(from, to int, visit func(member, encodedScore []byte) bool) {
	v.small.Walk(from, to, visit)
}

func (v packedView) Page(uint64, int) (from, to int, next uint64) { return 0, v.Len(), 0 }

func (z *ZSet) view() members.View {
	if z.large == nil {
		return packedView{z}
	}
	return &z.large.byMember
}
