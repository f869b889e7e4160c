package strs

import (
	"crypto/subtle"
	"encoding/binary"

	"github.com/millrace-mq/millrace/internal/contracts/command"
)

// A combiner folds src into dst. Their length is the same, and a multiple of 8.
type combiner func(dst, src []byte)

func and(dst, src []byte) {
	for i := 0; i < len(dst); i += 8 {
		binary.LittleEndian.PutUint64(dst[i:], binary.LittleEndian.Uint64(dst[i:])&binary.LittleEndian.Uint64(src[i:]))
	}
}

func or(dst, src []byte) {
	for i := 0; i < len(dst); i += 8 {
		binary.LittleEndian.PutUint64(dst[i:], binary.LittleEndian.Uint64(dst[i:])|binary.LittleEndian.Uint64(src[i:]))
	}
}

func xor(dst, src []byte) { subtle.XORBytes(dst, dst, src) }

// parseOperation returns the combiner, and the byte that the result starts out filled with.
func parseOperation(name []byte, sources int) (combiner, byte, error) {
	switch {
	case command.Is(name, "and"):
		return and, 0xff, nil
	case command.Is(name, "or"):
		return or, 0, nil
	case command.Is(name, "xor"):
		return xor, 0, nil
	case !command.Is(name, "not"):
		return nil, 0, command.ErrSyntax
	case sources != 1:
		return nil, 0, command.Error("ERR BITOP NOT must be called with a single source key.")
	}
	return xor, 0xff, nil
}

func bitop(c *command.Call) error {
	destination, keys := c.Args[2], c.Args[3:]
	combine, fill, err := parseOperation(c.Args[1], len(keys))
	if err != nil {
		return err
	}
	sources, length := make([]text, len(keys)), 0
	for i, key := range keys {
		sources[i], err = lookup(c, key)
		if err != nil {
			return err
		}
		length = max(length, sources[i].len())
	}
	c.Reply.Int(length)
	if length == 0 {
		c.DeleteEmptied(destination)
		return nil
	}
	result := make([]byte, (length+7)&^7)
	operand := make([]byte, min(len(result), pageBytes))
	for offset := 0; offset < len(result); offset += pageBytes {
		part := result[offset:min(offset+pageBytes, len(result))]
		for i := range part {
			part[i] = fill
		}
		for _, source := range sources {
			source.read(operand[:len(part)], offset)
			combine(part, operand[:len(part)])
		}
	}
	store(c, destination, result[:length], 0)
	return nil
}
