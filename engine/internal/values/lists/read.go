package lists

import (
	"cmp"
	"math"

	"github.com/millrace-mq/millrace/internal/contracts/command"
)

func llen(c *command.Call) error {
	l, err := command.Lookup[*List](c, c.Args[1])
	if l == nil {
		c.Reply.Int(0)
		return err
	}
	c.Reply.Int(l.Len())
	return nil
}

func lindex(c *command.Call) error {
	l, err := command.Lookup[*List](c, c.Args[1])
	if l == nil {
		c.Reply.Null()
		return err
	}
	index, exists, err := parseIndex(c.Args[2], l)
	if !exists {
		c.Reply.Null()
		return err
	}
	c.Reply.Bulk(l.peek(left, index))
	return nil
}

// parseIndex reads an index that may count from the right.
func parseIndex(arg []byte, l *List) (index int, exists bool, err error) {
	n, err := command.Int(arg)
	if n < 0 {
		n += int64(l.Len())
	}
	return int(n), err == nil && 0 <= n && n < int64(l.Len()), err
}

func lrange(c *command.Call) error {
	l, from, to, err := lookupSpan(c)
	if err == nil {
		replyElements(c, l.cursor(left, from), to-from)
	}
	return err
}

// lookupSpan reads: key start stop. A missing key gives a nil list and an empty span.
func lookupSpan(c *command.Call) (l *List, from, to int, err error) {
	start, errStart := command.Int(c.Args[2])
	stop, errStop := command.Int(c.Args[3])
	if err := cmp.Or(errStart, errStop); err != nil {
		return nil, 0, 0, err
	}
	l, err = command.Lookup[*List](c, c.Args[1])
	if l != nil {
		from, to = command.Span(start, stop, l.Len())
	}
	return l, from, to, err
}

func replyElements(c *command.Call, elements cursor, count int) {
	c.Reply.Array(count)
	for range count {
		c.Reply.Bulk(elements.next())
	}
}

const errZeroRank command.Error = "ERR RANK can't be zero: use 1 to start from the first match, " +
	"2 from the second ... or use negative to start from the end of the list"

// search holds the options of LPOS.
type search struct {
	rank, count, maxLength int64
	counted                bool
}

func parseSearch(args [][]byte) (s search, err error) {
	s.rank, s.count = 1, 1
	for ; len(args) > 0 && err == nil; args = args[2:] {
		switch {
		case len(args) == 1:
			return s, command.ErrSyntax
		case command.Is(args[0], "rank"):
			s.rank, err = command.IntBetween(args[1], -math.MaxInt64, math.MaxInt64)
			if err == nil && s.rank == 0 {
				err = errZeroRank
			}
		case command.Is(args[0], "count"):
			s.count, err = command.IntAtLeast(args[1], 0, "ERR COUNT can't be negative")
			s.counted = true
		case command.Is(args[0], "maxlen"):
			s.maxLength, err = command.IntAtLeast(args[1], 0, "ERR MAXLEN can't be negative")
		default:
			err = command.ErrSyntax
		}
	}
	return s, err
}

func lpos(c *command.Call) error {
	s, err := parseSearch(c.Args[3:])
	if err != nil {
		return err
	}
	l, err := command.Lookup[*List](c, c.Args[1])
	if err != nil {
		return err
	}
	start, found := c.Reply.Len(), 0
	if l != nil {
		found = s.replyMatches(c, l, c.Args[2])
	}
	if s.counted {
		c.Reply.ArrayAt(start, found)
	} else if found == 0 {
		c.Reply.Null()
	}
	return nil
}

func (s search) replyMatches(c *command.Call, l *List, element []byte) (found int) {
	from, unwanted := left, s.rank-1
	if s.rank < 0 {
		from, unwanted = right, -s.rank-1
	}
	cursor := l.cursor(from, 0)
	for distance := range int(min(cmp.Or(s.maxLength, math.MaxInt64), int64(l.Len()))) {
		if string(cursor.next()) != string(element) {
			continue
		}
		unwanted--
		if unwanted >= 0 {
			continue
		}
		c.Reply.Int(l.index(from, distance))
		found++
		if int64(found) == s.count {
			break
		}
	}
	return found
}
