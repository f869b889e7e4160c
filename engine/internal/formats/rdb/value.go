package rdb

import (
	"errors"
	"iter"
	"math"

	"github.com/millrace-mq/millrace/internal/contracts/plain"
	"github.com/millrace-mq/millrace/internal/formats/resp"
)

// Builder makes a stored value from a description, which it walks once, to the end, unless it fails.
// A walk that meets a fault just ends: what was built from it is thrown away.
type Builder[V any] func(plain.Value) (V, error)

// readValue reads a value of the given type. It is of use only if ok; otherwise
// d holds a fault or names it as unsupported, or else it is an empty collection.
func readValue[V any](d *decoder, valueType byte, build Builder[V]) (v V, ok bool) {
	d.items = 0
	d.complete = false
	d.unsupported = ""
	described := d.describe(valueType)
	if described == nil || d.err != nil {
		return v, false
	}
	v, err := build(described)
	if err != nil {
		d.fail(err)
	} else if !d.complete {
		d.fail(errors.New("the value was not read to its end"))
	}
	return v, d.err == nil && d.unsupported == "" && d.items > 0
}

// describe returns the next value, which is read as it is walked, or nil if there is none to walk.
func (d *decoder) describe(valueType byte) plain.Value {
	switch {
	case d.valkey && valueType == typeValkeyHashTTL:
		return plain.Hash(d.pairs(d.valkeyFields()))
	case d.valkey && valueType > typeValkeyHashTTL:
		d.failUnknown(valueType)
		return nil
	}
	switch valueType {
	case typeString:
		d.items = 1
		d.complete = true
		return plain.String(d.string(&d.text))
	case typeList:
		return plain.List(d.whole(d.strings(1)))
	case typeListZiplist:
		return plain.List(d.whole(d.unpack(ziplist)))
	case typeQuicklist, typeQuicklist2:
		return plain.List(d.whole(d.quicklist(valueType)))
	case typeSet:
		return plain.Set(d.whole(d.strings(1)))
	case typeSetIntset:
		return plain.Set(d.whole(d.unpack(intset)))
	case typeSetListpack:
		return plain.Set(d.whole(d.unpack(listpack)))
	case typeHash:
		return plain.Hash(d.pairs(d.strings(2)))
	case typeHashZipmap:
		d.string(&d.text) // Stepping over it lets one run name every such key.
		d.unsupported = zipmapHash
	case typeHashZiplist:
		return plain.Hash(d.pairs(d.unpack(ziplist)))
	case typeHashListpack:
		return plain.Hash(d.pairs(d.unpack(listpack)))
	case typeHashTTL, typeHashTTLPreGA, typeHashPackTTL, typeHashPackPreGA:
		return plain.Hash(d.pairs(d.fieldsWithExpiry(valueType)))
	case typeZSet:
		return d.sortedSet(d.binaryScored(), binaryScore)
	case typeZSetText:
		return d.sortedSet(d.textScored(), resp.ParseDouble)
	case typeZSetZiplist:
		return d.sortedSet(d.unpack(ziplist), resp.ParseDouble)
	case typeZSetListpack:
		return d.sortedSet(d.unpack(listpack), resp.ParseDouble)
	case typeStream, typeStream2, typeStream3, typeStream4, typeStream5:
		return d.stream(valueType)
	case typeModule:
		d.unsupported = "a value of the module type " + d.skipModuleData()
	case typeModulePreGA:
		d.failf("Millrace cannot hold a value of the module type %s", moduleName(d.length()))
	case typeArray:
		d.failf("Millrace cannot hold an array")
	default:
		d.failUnknown(valueType)
	}
	return nil
}

func (d *decoder) failUnknown(valueType byte) {
	d.failf("the value type %d is unknown: the data is damaged, or from a server newer than %s", valueType, newestSources)
}

// whole passes on a value's items up to the first fault, and notes how far the walk got.
func (d *decoder) whole(items iter.Seq[[]byte]) iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		for item := range items {
			if d.err != nil || !yield(item) {
				return
			}
			d.items++
		}
		d.complete = true
	}
}

// pairs is whole for items that come in twos.
func (d *decoder) pairs(items iter.Seq[[]byte]) iter.Seq2[[]byte, []byte] {
	return func(yield func([]byte, []byte) bool) {
		for item := range d.whole(items) {
			if d.items%2 == 0 {
				d.name = append(d.name[:0], item...)
			} else if !yield(d.name, item) {
				return
			}
		}
		if d.items%2 != 0 {
			d.failf("the last field or member has no value")
		}
	}
}

// strings reads a count of items, each made of so many strings, and yields the strings.
func (d *decoder) strings(perItem int) iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		for range d.counted() {
			more := d.yieldStrings(perItem, yield)
			if !more {
				return
			}
		}
	}
}

// yieldStrings reads and yields n strings, and reports whether the walk goes on.
func (d *decoder) yieldStrings(n int, yield func([]byte) bool) (more bool) {
	for range n {
		text := d.string(&d.text)
		if !yield(text) {
			return false
		}
	}
	return true
}

// unpack yields the elements of the container that the next string holds.
func (d *decoder) unpack(walk container) iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		for e := range walk(d, d.string(&d.text)) {
			d.digits = d.digits[:0]
			text := e.bytes(&d.digits)
			if !yield(text) {
				return
			}
		}
	}
}

func (d *decoder) quicklist(valueType byte) iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		for range d.counted() {
			walk := container(ziplist)
			if valueType == typeQuicklist2 {
				walk = d.quicklistContainer()
			}
			for item := range d.unpack(walk) {
				if !yield(item) {
					return
				}
			}
		}
	}
}

func (d *decoder) quicklistContainer() container {
	kind := d.length()
	if kind == containerPacked {
		return listpack
	}
	if kind != containerPlain {
		d.failf("a list has a node of the unknown kind %d", kind)
	}
	return func(_ *decoder, blob []byte) iter.Seq[element] {
		return func(yield func(element) bool) { yield(element{text: blob}) }
	}
}

func (d *decoder) sortedSet(items iter.Seq[[]byte], parse func([]byte) (float64, bool)) plain.SortedSet {
	return func(yield func([]byte, float64) bool) {
		for member, encoded := range d.pairs(items) {
			score, ok := parse(encoded)
			if !ok {
				d.failf("a score is not a number")
			}
			if !ok || !yield(member, score) {
				return
			}
		}
	}
}

func binaryScore(b []byte) (float64, bool) {
	score := math.Float64frombits(unsigned(b))
	return score, !math.IsNaN(score)
}

func (d *decoder) binaryScored() iter.Seq[[]byte] {
	return d.scored(func() []byte { return d.fixed(8) })
}

// textScored reads scores that are a size and digits, where the three highest sizes stand for themselves.
func (d *decoder) textScored() iter.Seq[[]byte] {
	return d.scored(func() []byte {
		size := d.byte()
		if size >= 253 {
			return []byte([...]string{"nan", "inf", "-inf"}[size-253])
		}
		d.text = d.raw(d.text, uint64(size))
		return d.text
	})
}

func (d *decoder) scored(score func() []byte) iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		for range d.counted() {
			member := d.string(&d.text)
			if !yield(member) {
				return
			}
			encoded := score()
			if !yield(encoded) {
				return
			}
		}
	}
}
