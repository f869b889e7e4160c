package lists

import (
	"time"

	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/contracts/settings"
)

func lpop(c *command.Call) error { return pop(c, left) }
func rpop(c *command.Call) error { return pop(c, right) }

func pop(c *command.Call, from side) (err error) {
	if len(c.Args) > 3 {
		return c.Spec.WrongArity()
	}
	key, counted, count := c.Args[1], len(c.Args) == 3, int64(1)
	if counted {
		count, err = command.IntAtLeast(c.Args[2], 0, command.ErrNotPositive)
		if err != nil {
			return err
		}
	}
	l, err := command.Lookup[*List](c, key)
	switch {
	case err != nil:
		return err
	case l == nil && counted:
		c.Reply.NullArray()
	case l == nil:
		c.Reply.Null()
	case counted:
		popMany(c, key, l, from, count)
	default:
		popOne(c, key, l, from)
	}
	return nil
}

func popOne(c *command.Call, key []byte, l *List, from side) {
	c.Reply.Bulk(l.peek(from, 0))
	if !c.Reply.Overflowed() {
		take(c, key, l, from, 1)
	}
}

func popMany(c *command.Call, key []byte, l *List, from side, atMost int64) {
	count := int(min(atMost, int64(l.Len())))
	replyElements(c, l.cursor(from, 0), count)
	// A client whose reply is too large is dropped, and must not take the elements with it.
	if count > 0 && !c.Reply.Overflowed() {
		take(c, key, l, from, count)
	}
}

// take removes count elements from an end of the key's list, and the key if that is all of them.
func take(c *command.Call, key []byte, l *List, from side, count int) {
	emptied := count == l.Len()
	if !emptied {
		c.Keys.Change(key).Op(opDrop).Count(int(from)).Count(count)
		l.drop(from, count)
	}
	c.Host.Notify(settings.EventsList, [...]string{left: "lpop", right: "rpop"}[from], key)
	if emptied {
		c.DeleteEmptied(key)
	}
}

func blpop(c *command.Call) error { return blockingPop(c, left) }
func brpop(c *command.Call) error { return blockingPop(c, right) }

func blockingPop(c *command.Call, from side) error {
	last := len(c.Args) - 1
	timeout, err := c.TimeoutSeconds(c.Args[last])
	if err != nil {
		return err
	}
	key, l, err := firstList(c, c.Args[1:last])
	switch {
	case err != nil:
		return err
	case l != nil:
		c.Reply.Array(2)
		c.Reply.Bulk(key)
		popOne(c, key, l, from)
	default:
		blockOn(c, c.Args[1:last], timeout)
	}
	return nil
}

// blockOn has the client wait for one of the lists. Where it may not wait, as in a transaction, it replies null.
func blockOn(c *command.Call, keys [][]byte, timeout time.Duration) {
	if blocked := c.Host.Block(command.Wait{Keys: keys, Kind: command.KindList, Timeout: timeout}); !blocked {
		c.Reply.NullArray()
	}
}

// firstList returns the first of the keys that exists, with its list.
func firstList(c *command.Call, keys [][]byte) ([]byte, *List, error) {
	for _, key := range keys {
		if l, err := command.Lookup[*List](c, key); l != nil || err != nil {
			return key, l, err
		}
	}
	return nil, nil, nil
}

func lmpop(c *command.Call) error {
	request, err := command.ParseMultiPop(c.Args[1:], parseSide)
	if err != nil {
		return err
	}
	served, err := popFirst(c, request)
	if err == nil && !served {
		c.Reply.NullArray()
	}
	return err
}

func blmpop(c *command.Call) error {
	request, err := command.ParseMultiPop(c.Args[2:], parseSide)
	if err != nil {
		return err
	}
	timeout, err := c.TimeoutSeconds(c.Args[1])
	if err != nil {
		return err
	}
	served, err := popFirst(c, request)
	if err == nil && !served {
		blockOn(c, request.Keys, timeout)
	}
	return err
}

func popFirst(c *command.Call, p command.MultiPop[side]) (served bool, err error) {
	key, l, err := firstList(c, p.Keys)
	if l == nil {
		return false, err
	}
	c.Reply.Array(2)
	c.Reply.Bulk(key)
	popMany(c, key, l, p.From, p.Count)
	return true, nil
}

func parseSide(arg []byte) (side, error) {
	switch {
	case command.Is(arg, "left"):
		return left, nil
	case command.Is(arg, "right"):
		return right, nil
	}
	return 0, command.ErrSyntax
}
