package keys

import (
	"bytes"

	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/contracts/settings"
)

const errSameKey command.Error = "ERR source and destination objects are the same"

func (h handlers) rename(c *command.Call) error {
	if c.Keys.Get(c.Args[1]) == nil {
		return command.ErrNoSuchKey
	}
	if !bytes.Equal(c.Args[1], c.Args[2]) {
		c.Keys.Delete(c.Args[2])
		h.renameKey(c, c.Args[1], c.Args[2])
	}
	c.Reply.OK()
	return nil
}

func (h handlers) renamenx(c *command.Call) error {
	if c.Keys.Get(c.Args[1]) == nil {
		return command.ErrNoSuchKey
	}
	free := c.Keys.Get(c.Args[2]) == nil
	if free {
		h.renameKey(c, c.Args[1], c.Args[2])
	}
	c.Reply.Flag(free)
	return nil
}

func (h handlers) renameKey(c *command.Call, key, newKey []byte) {
	db := h.selected(c)
	db.Move(key, db, newKey)
	db.Notify(settings.EventsGeneric, "rename_from", key)
	db.Notify(settings.EventsGeneric, "rename_to", newKey)
}

func (h handlers) move(c *command.Call) error {
	index, err := parseIndex(c.Args[2])
	if err != nil {
		return err
	}
	key, from, to := c.Args[1], h.selected(c), h.space.DB(index)
	if from == to {
		return errSameKey
	}
	movable := from.Get(key) != nil && to.Get(key) == nil
	if movable {
		from.Move(key, to, key)
		from.Notify(settings.EventsGeneric, "move_from", key)
		to.Notify(settings.EventsGeneric, "move_to", key)
	}
	c.Reply.Flag(movable)
	return nil
}

func (h handlers) copy(c *command.Call) error {
	from, to, replace := h.selected(c), h.selected(c), false
	for rest := c.Args[3:]; len(rest) > 0; rest = rest[1:] {
		switch {
		case command.Is(rest[0], "replace"):
			replace = true
		case command.Is(rest[0], "db") && len(rest) > 1:
			rest = rest[1:]
			index, err := parseIndex(rest[0])
			if err != nil {
				return err
			}
			to = h.space.DB(index)
		default:
			return command.ErrSyntax
		}
	}
	source, destination := c.Args[1], c.Args[2]
	if from == to && bytes.Equal(source, destination) {
		return errSameKey
	}
	value := from.Get(source)
	// The right to read a stream must not become a way to write to its dead-letter streams.
	if forwarder, ok := value.(command.Forwarder); ok {
		for _, key := range forwarder.Destinations() {
			if err := c.MayAccess(key, command.Writes); err != nil {
				return err
			}
		}
	}
	copiable := value != nil && (replace || to.Get(destination) == nil)
	if copiable {
		to.Delete(destination)
		from.Copy(source, to, destination)
		to.Notify(settings.EventsGeneric, "copy_to", destination)
	}
	c.Reply.Flag(copiable)
	return nil
}
