package keys

import (
	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/text/glob"
)

// bucketsPerKey bounds a SCAN through buckets that are empty or hold only expired keys.
const bucketsPerKey = 10

func (h handlers) scan(c *command.Call) error {
	var s command.Scan
	if err := s.ParseCursor(c.Args[1]); err != nil {
		return err
	}
	var kind []byte
	anyKind := true
	noValues := false
	err := s.ParseOptions(c.Args[2:], func(rest [][]byte) int {
		noValues = command.Is(rest[0], "novalues")
		if len(rest) < 2 || !command.Is(rest[0], "type") {
			return 0
		}
		kind = rest[1]
		anyKind = false
		return 2
	})
	switch {
	case noValues:
		return command.ErrNoValues
	case err != nil:
		return err
	}
	var found [][]byte
	db, seen := h.selected(c), 0
	visit := func(key []byte, v command.Value) {
		seen++
		if (anyKind || command.Is(kind, v.Kind().String())) && s.Matches(key) {
			found = append(found, key)
		}
	}
	for range bucketsPerKey * int64(s.Count) {
		s.Cursor = db.Scan(s.Cursor, visit)
		if s.Cursor == 0 || seen >= s.Count {
			break
		}
	}
	c.ReplyCursor(s.Cursor)
	c.Reply.Array(len(found))
	for _, key := range found {
		c.Reply.Bulk(key)
	}
	return nil
}

func (h handlers) keys(c *command.Call) error {
	db, start, found := h.selected(c), c.Reply.Len(), 0
	visit := func(key []byte, _ command.Value) {
		if glob.Match(c.Args[1], key) {
			c.Reply.Bulk(key)
			found++
		}
	}
	for cursor := db.Scan(0, visit); cursor != 0; {
		cursor = db.Scan(cursor, visit)
	}
	c.Reply.ArrayAt(start, found)
	return nil
}

func (h handlers) randomkey(c *command.Call) error {
	if key := h.selected(c).RandomKey(); key != nil {
		c.Reply.Bulk(key)
	} else {
		c.Reply.Null()
	}
	return nil
}
