package strs

import (
	"cmp"
	"encoding/binary"
	"math/bits"

	"github.com/millrace-mq/millrace/internal/contracts/command"
)

// bitRange is the range of BITCOUNT and BITPOS.
type bitRange struct {
	start, stop int64
	inBits      bool
}

// parseBitRange reads: [start [end [BYTE|BIT]]].
func parseBitRange(args [][]byte, unitFirst bool) (bitRange, error) {
	r := bitRange{stop: -1}
	if len(args) > 3 {
		return r, command.ErrSyntax
	}
	var errStart, errStop, errUnit error
	if len(args) > 0 {
		r.start, errStart = command.Int(args[0])
	}
	if len(args) > 1 {
		r.stop, errStop = command.Int(args[1])
	}
	if len(args) > 2 {
		r.inBits = command.Is(args[2], "bit")
		if !r.inBits && !command.Is(args[2], "byte") {
			errUnit = command.ErrSyntax
		}
	}
	if unitFirst { // BITPOS and BITCOUNT check in different orders
		return r, cmp.Or(errStart, errUnit, errStop)
	}
	return r, cmp.Or(errStart, errStop, errUnit)
}

// within returns the bits [from, to) that r covers in t.
func (r bitRange) within(t text) (from, to int) {
	if r.inBits {
		return span(r.start, r.stop, 8*t.len())
	}
	from, to = span(r.start, r.stop, t.len())
	return 8 * from, 8 * to
}

func bitcount(c *command.Call) error {
	if len(c.Args) == 3 {
		return command.ErrSyntax
	}
	r, err := parseBitRange(c.Args[2:], false)
	if err != nil {
		return err
	}
	t, err := lookup(c, c.Args[1])
	if backwards(r.start, r.stop) {
		c.Reply.Int(0)
	} else {
		c.Reply.Int(t.countOnes(r.within(t)))
	}
	return err
}

func (t text) countOnes(from, to int) int {
	// The loop counts whole bytes, from the one that holds bit from up to, but without, the one that holds bit to.
	// This corrects for the bits of those two that come before from and before to.
	ones := bits.OnesCount8(t.byteAt(to/8)>>(8-to%8)) - bits.OnesCount8(t.byteAt(from/8)>>(8-from%8))
	for at := from / 8; at < to/8; {
		piece := t.piece(at, to/8)
		at += len(piece)
		for ; len(piece) >= 8; piece = piece[8:] {
			ones += bits.OnesCount64(binary.LittleEndian.Uint64(piece))
		}
		for _, b := range piece {
			ones += bits.OnesCount8(b)
		}
	}
	return ones
}

func bitpos(c *command.Call) error {
	bit, err := command.Int(c.Args[2])
	if err != nil {
		return err
	}
	if bit&^1 != 0 {
		return command.Error("ERR The bit argument must be 1 or 0.")
	}
	r, err := parseBitRange(c.Args[3:], true)
	if err != nil {
		return err
	}
	t, err := lookup(c, c.Args[1])
	from, to := r.within(t)
	found := t.findBit(bit == 1, from, to)
	// Where no end is given, zeros are taken to follow the string.
	openEnded := len(c.Args) < 5 && from < to
	padded := bit == 0 && (!t.exists || openEnded)
	if found == to && !padded {
		found = -1
	}
	c.Reply.Int(found)
	return err
}

// findBit returns the first position in [from, to) that holds the bit, or to.
func (t text) findBit(set bool, from, to int) int {
	var unwanted uint64
	if !set {
		unwanted = ^unwanted
	}
	for from < to && t.bitAt(from) != set {
		from++
		if from%8 != 0 || from/8 == to/8 {
			continue
		}
		// At the start of a byte, skip whole words that lack the bit.
		for piece := t.piece(from/8, to/8); len(piece) >= 8 && binary.LittleEndian.Uint64(piece) == unwanted; piece = piece[8:] {
			from += 64
		}
	}
	return from
}
