// Package commandfuzz turns a fuzzer's bytes into commands, by the syntax that COMMAND DOCS gives.
package commandfuzz

import (
	"encoding/binary"
	"math/rand/v2"
)

// Tape deals out a fuzzer's bytes as choices, one byte for each. Once it is empty, every choice is the first.
type Tape []byte

// Below chooses a number under n. Only a choice among more than 256 takes two bytes.
func (t *Tape) Below(n int) int {
	choice := 0
	for reach := 1; reach < n; reach <<= 8 {
		choice <<= 8
		if len(*t) > 0 {
			choice |= int((*t)[0])
			*t = (*t)[1:]
		}
	}
	return choice % n
}

// OneIn is true for one choice in n, and never on an empty tape.
func (t *Tape) OneIn(n int) bool { return t.Below(n) == n-1 }

// Pick chooses a word.
func (t *Tape) Pick(words []string) string { return words[t.Below(len(words))] }

// raw takes up to 12 bytes as they are. That is too few to spell a script that never ends.
func (t *Tape) raw() string {
	n := t.Below(13)
	n = min(n, len(*t))
	taken := (*t)[:n]
	*t = (*t)[n:]
	return string(taken)
}

// Seed returns a tape on which Grammar.Next begins with the command at that index. The rest follows from variant.
func Seed(index, variant int) Tape {
	tape, random := binary.BigEndian.AppendUint16(nil, uint16(index)), rand.New(rand.NewPCG(uint64(index), uint64(variant)))
	for range 80 {
		tape = append(tape, byte(random.Uint32()))
	}
	return tape
}
