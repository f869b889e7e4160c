package streams

import (
	"slices"

	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/streams/internal/ids"
	"github.com/millrace-mq/millrace/streams/internal/replies"
	"github.com/millrace-mq/millrace/streams/internal/stream"
)

// tail is a stream, and the ID after which to read it.
type tail struct {
	stream.Handle
	after ids.ID
}

func xread(c *command.Call) error {
	var r readRequest
	if err := r.parse(c, false); err != nil {
		return err
	}
	var scratch [4]tail
	tails := scratch[:0]
	for i, key := range r.keys {
		t, err := openTail(c, key, r.after[i])
		if err != nil {
			return err
		}
		tails = append(tails, t)
	}
	page := replies.NewPage(c.Reply, r.limits)
	for _, t := range tails {
		err := t.read(&page)
		if err != nil && page.Entries() == 0 {
			return err
		}
		if err != nil {
			break // The next read starts at that entry, and reports the error.
		}
	}
	replied := page.Finish()
	if replied {
		return nil
	}
	if r.blocks {
		wait := command.Wait{Keys: r.keys, Kind: command.KindStream, Timeout: r.timeout, Shared: true, Args: withFixedIDs(c.Args, tails)}
		blocked := c.Host.Block(wait)
		if blocked {
			return nil
		}
	}
	c.Reply.NullArray()
	return nil
}

func openTail(c *command.Call, key, after []byte) (t tail, err error) {
	t.Handle, err = stream.Open(c, key)
	if err != nil {
		return t, err
	}
	switch {
	case isSymbol(after, '>'):
		err = command.Error("ERR The > ID can be specified only when calling XREADGROUP using the GROUP <group> <consumer> option.")
	case isSymbol(after, '+') && t.Exists() && t.Entries.Len() > 0:
		last, err := t.Last()
		if err != nil {
			return t, err
		}
		t.after, _ = last.ID.Previous()
	case isSymbol(after, '+'), isSymbol(after, '$'):
		t.after = t.Top()
	default:
		t.after, err = parseID(after)
	}
	return t, err
}

func (t tail) read(page *replies.Page) error {
	if !t.after.Less(t.Top()) || page.Full() {
		return nil
	}
	from, _ := t.after.Next()
	cursor := t.Entries.FromID(from)
	page.Open(t.Key)
	for page.Wants() {
		if !cursor.Next() {
			break
		}
		page.Add(cursor.Entry())
	}
	page.Close(false)
	return cursor.Err()
}

// withFixedIDs returns args with each "$" and "+" replaced by the ID that it means now, or nil if there is none.
// A blocked read runs again from its arguments, and must not skip what was added while it waited.
func withFixedIDs(args [][]byte, tails []tail) (replaced [][]byte) {
	for i, t := range tails {
		if at := len(args) - len(tails) + i; isSymbol(args[at], '$') || isSymbol(args[at], '+') {
			if replaced == nil {
				replaced = slices.Clone(args)
			}
			replaced[at] = t.after.Append(nil)
		}
	}
	return replaced
}
