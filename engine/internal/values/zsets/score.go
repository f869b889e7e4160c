package zsets

import (
	"encoding/binary"
	"math"
	"math/bits"

	"github.com/millrace-mq/millrace/internal/formats/resp"
)

// encodeScore returns a score's big-endian bytes without the trailing zeros, of which whole numbers have many.
func encodeScore(buf *[8]byte, score float64) []byte {
	b := math.Float64bits(score)
	binary.BigEndian.PutUint64(buf[:], b)
	return buf[:8-bits.TrailingZeros64(b)/8]
}

func decodeScore(encoded []byte) float64 {
	var b uint64
	for _, c := range encoded {
		b = b<<8 | uint64(c)
	}
	return math.Float64frombits(b << (64 - 8*uint(len(encoded))))
}

// sortKey returns an integer that orders as the score does.
func sortKey(score float64) uint64 {
	if score < 0 {
		return ^math.Float64bits(score)
	}
	return math.Float64bits(score) | 1<<63
}

func writeScore(w *resp.Writer, encoded []byte) { w.Double(decodeScore(encoded)) }

// writeScoreText writes a string even in RESP3, as ZSCAN does.
func writeScoreText(w *resp.Writer, encoded []byte) {
	var text [32]byte
	w.Bulk(resp.AppendDouble(text[:0], decodeScore(encoded)))
}
