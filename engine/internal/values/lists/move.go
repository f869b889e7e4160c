package lists

import (
	"cmp"

	"github.com/millrace-mq/millrace/internal/contracts/command"
)

func rpoplpush(c *command.Call) error { return moveOrNull(c, right, left) }

func brpoplpush(c *command.Call) error { return moveOrBlock(c, right, left) }

func lmove(c *command.Call) error {
	from, to, err := parseRoute(c)
	if err != nil {
		return err
	}
	return moveOrNull(c, from, to)
}

func blmove(c *command.Call) error {
	from, to, err := parseRoute(c)
	if err != nil {
		return err
	}
	return moveOrBlock(c, from, to)
}

func parseRoute(c *command.Call) (from, to side, err error) {
	from, errFrom := parseSide(c.Args[3])
	to, errTo := parseSide(c.Args[4])
	return from, to, cmp.Or(errFrom, errTo)
}

func moveOrNull(c *command.Call, from, to side) error {
	moved, err := move(c, from, to)
	if err == nil && !moved {
		c.Reply.Null()
	}
	return err
}

func moveOrBlock(c *command.Call, from, to side) error {
	timeout, err := c.TimeoutSeconds(c.Args[len(c.Args)-1])
	if err != nil {
		return err
	}
	// A worker whose lease has ended while it waited is taken for dead. Nothing would return a job that it took now.
	if c.Registered && !leased(c, c.Args[2]) {
		c.Reply.NullArray()
		return nil
	}
	if moved, err := move(c, from, to); moved || err != nil {
		return err
	}
	wait := command.Wait{Keys: c.Args[1:2], Kind: command.KindList, Timeout: timeout, Registered: leased(c, c.Args[2])}
	if blocked := c.Host.Block(wait); !blocked {
		c.Reply.Null()
	}
	return nil
}

// move replies with the element that it moves, if the source has one.
func move(c *command.Call, from, to side) (moved bool, err error) {
	sourceKey, destinationKey := c.Args[1], c.Args[2]
	source, err := command.Lookup[*List](c, sourceKey)
	if source == nil {
		return false, err
	}
	destination, err := command.Lookup[*List](c, destinationKey)
	if err != nil {
		return false, err
	}
	element := source.peek(from, 0)
	c.Reply.Bulk(element)
	if c.Reply.Overflowed() {
		return true, nil // The client is dropped, and must not take the element with it.
	}
	if destination == source {
		var scratch [256]byte
		element = append(scratch[:0], element...) // the push may slide the chunk that holds it
	}
	add(c, destinationKey, destination, to, element)
	take(c, sourceKey, source, from, 1)
	reviveLease(c, destinationKey, sourceKey)
	return true, nil
}
