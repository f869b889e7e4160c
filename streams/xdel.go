package streams

import (
	"slices"

	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/streams/internal/ids"
	"github.com/millrace-mq/millrace/streams/internal/stream"
)

func xdel(c *command.Call) error {
	h, err := stream.Open(c, c.Args[1])
	if !h.Exists() {
		c.Reply.Int(0)
		return err
	}
	var idScratch [8]ids.ID
	list, err := appendIDs(idScratch[:0], c.Args[2:])
	if err != nil {
		return err
	}
	var scratch [8]stream.Victim
	list = distinct(list)
	victims, err := findVictims(scratch[:0], h, list)
	if err != nil {
		return err
	}
	copies, err := h.FindCopies(list)
	if err != nil {
		return err
	}
	count := len(victims)
	for _, id := range list {
		hadCopies := h.DeleteCopies(copies, id)
		if !hadCopies {
			continue
		}
		if _, counted := slices.BinarySearchFunc(victims, id, stream.Victim.Compare); !counted {
			count++
		}
	}
	h.Delete(victims)
	c.Reply.Int(count)
	return nil
}

// findVictims appends the entries that exist among those listed.
func findVictims(victims []stream.Victim, h stream.Handle, list []ids.ID) ([]stream.Victim, error) {
	finder := h.Entries.Finder()
	for _, id := range list {
		e, err := finder.ByID(id)
		if err != nil {
			return nil, err
		}
		if e != nil {
			victims = append(victims, stream.VictimOf(e))
		}
	}
	return victims, nil
}
