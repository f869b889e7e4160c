package strs

import (
	"slices"

	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/formats/resp"
)

type lcsOptions struct {
	lengthOnly, indexes, withLengths bool
	minLength                        int64
}

func parseLCS(args [][]byte) (o lcsOptions, err error) {
	for i := 0; i < len(args) && err == nil; i++ {
		switch {
		case command.Is(args[i], "len"):
			o.lengthOnly = true
		case command.Is(args[i], "idx"):
			o.indexes = true
		case command.Is(args[i], "withmatchlen"):
			o.withLengths = true
		case command.Is(args[i], "minmatchlen") && i+1 < len(args):
			i++
			o.minLength, err = command.Int(args[i])
		default:
			err = command.ErrSyntax
		}
	}
	if err == nil && o.lengthOnly && o.indexes {
		err = command.Error("ERR If you want both the length and indexes, please just use IDX.")
	}
	return o, err
}

func lcs(c *command.Call) error {
	first, errFirst := lookup(c, c.Args[1])
	second, errSecond := lookup(c, c.Args[2])
	if errFirst != nil || errSecond != nil {
		return command.Error("ERR The specified keys must contain string values")
	}
	o, err := parseLCS(c.Args[3:])
	if err != nil {
		return err
	}
	// Redis's bound on the table's memory is also what bounds the time.
	if int64(first.len()+1) > lengthLimit(c)/4/int64(second.len()+1) {
		return command.Error("ERR Insufficient memory, transient memory for LCS exceeds proto-max-bulk-len")
	}
	a := first.bytes()
	runs, length := commonRuns(a, second.bytes())
	switch {
	case o.lengthOnly:
		c.Reply.Int(length)
	case o.indexes:
		o.replyRuns(c.Reply, runs, length)
	default:
		common := make([]byte, 0, length)
		for _, r := range slices.Backward(runs) {
			common = append(common, a[r.inA:r.inA+r.length]...)
		}
		c.Reply.Bulk(common)
	}
	return nil
}

func (o lcsOptions) replyRuns(w *resp.Writer, runs []run, length int) {
	runs = slices.DeleteFunc(runs, func(r run) bool { return int64(r.length) < o.minLength })
	w.Map(2)
	w.BulkString("matches")
	w.Array(len(runs))
	for _, r := range runs {
		if o.withLengths {
			w.Array(3)
		} else {
			w.Array(2)
		}
		for _, start := range [...]int{r.inA, r.inB} {
			w.Array(2)
			w.Int(start)
			w.Int(start + r.length - 1)
		}
		if o.withLengths {
			w.Int(r.length)
		}
	}
	w.BulkString("len")
	w.Int(length)
}

// run is a part of the common subsequence that is unbroken in both strings.
type run struct{ inA, inB, length int }

// commonRuns returns a longest common subsequence, last run first, and its length.
// Of the usual table it keeps one row, and a bit for each cell: whether to give up a's byte there or b's.
func commonRuns(a, b []byte) (runs []run, length int) {
	row, skipA := make([]uint32, len(b)), make([]byte, (len(a)*len(b)+7)/8)
	for i := range a {
		var diagonal, left uint32
		for j, above := range row {
			if a[i] == b[j] {
				left = diagonal + 1
			} else if cell := i*len(b) + j; above > left {
				left = above
				skipA[cell/8] |= 1 << (cell % 8)
			}
			diagonal, row[j] = above, left
		}
	}
	for i, j := len(a)-1, len(b)-1; i >= 0 && j >= 0; {
		n := 0
		for n <= min(i, j) && a[i-n] == b[j-n] {
			n++
		}
		switch cell := i*len(b) + j; {
		case n > 0:
			i, j, length = i-n, j-n, length+n
			runs = append(runs, run{i + 1, j + 1, n})
		case skipA[cell/8]&(1<<(cell%8)) != 0:
			i--
		default:
			j--
		}
	}
	return runs, length
}
