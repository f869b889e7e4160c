package members

import (
	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/formats/resp"
)

// ValueWriter replies with a value of a View.
type ValueWriter func(w *resp.Writer, value []byte)

// Scan serves HSCAN, SSCAN and ZSCAN. With a nil writeValue it replies with names alone.
func Scan[V Collection](c *command.Call, view func(V) View, writeValue ValueWriter) error {
	var scan command.Scan
	if err := scan.ParseCursor(c.Args[2]); err != nil {
		return err
	}
	v, err := command.Lookup[V](c, c.Args[1])
	if err != nil {
		return err
	}
	if v.Len() == 0 {
		c.ReplyCursor(0)
		c.Reply.Array(0)
		return nil
	}
	noValues := false
	err = scan.ParseOptions(c.Args[3:], func(rest [][]byte) int {
		if !command.Is(rest[0], "novalues") {
			return 0
		}
		noValues = true
		return 1
	})
	switch {
	case noValues && v.Kind() != command.KindHash:
		return command.ErrNoValues
	case err != nil:
		return err
	}

	from, to, next := view(v).Page(scan.Cursor, scan.Count)
	c.ReplyCursor(next)
	start, written := c.Reply.Len(), 0
	view(v).Walk(from, to, func(name, value []byte) bool {
		if scan.Matches(name) {
			c.Reply.Bulk(name)
			written++
			if writeValue != nil && !noValues {
				writeValue(c.Reply, value)
				written++
			}
		}
		return true
	})
	c.Reply.ArrayAt(start, written)
	return nil
}
