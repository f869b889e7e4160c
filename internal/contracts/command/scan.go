package command

import (
	"math"
	"strconv"

	"github.com/millrace-mq/millrace/internal/text/glob"
)

// Scan holds the arguments that SCAN, HSCAN, SSCAN and ZSCAN share.
type Scan struct {
	Cursor  uint64
	Count   int
	pattern []byte
}

// ParseCursor reads the cursor. It is apart from ParseOptions because a missing key answers before options are checked.
func (s *Scan) ParseCursor(arg []byte) error {
	cursor, err := strconv.ParseUint(string(arg), 10, 64)
	if err != nil {
		return Error("ERR invalid cursor")
	}
	s.Cursor, s.Count = cursor, 10
	return nil
}

// ErrNoValues refuses the option of HSCAN in another scan.
const ErrNoValues Error = "ERR NOVALUES option can only be used in HSCAN"

// ParseOptions reads MATCH and COUNT. Any other option goes to own, which may be
// nil, and which returns how many words it has used: 0 for an unknown option.
func (s *Scan) ParseOptions(args [][]byte, own func(rest [][]byte) int) error {
	for len(args) > 0 {
		used := 2
		switch {
		case len(args) > 1 && Is(args[0], "match"):
			s.pattern = args[1]
		case len(args) > 1 && Is(args[0], "count"):
			n, err := Int(args[1])
			if err != nil {
				return err
			}
			if n < 1 {
				return ErrSyntax
			}
			s.Count = int(min(n, math.MaxInt32))
		case own == nil:
			return ErrSyntax
		default:
			used = own(args)
			if used == 0 {
				return ErrSyntax
			}
		}
		args = args[used:]
	}
	return nil
}

// Matches reports whether a name passes MATCH.
func (s *Scan) Matches(name []byte) bool { return s.pattern == nil || glob.Match(s.pattern, name) }

// ReplyCursor begins a scan's reply. The array of results comes next.
func (c *Call) ReplyCursor(next uint64) {
	var digits [20]byte
	c.Reply.Array(2)
	c.Reply.Bulk(strconv.AppendUint(digits[:0], next, 10))
}
