package streams

import (
	"slices"

	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/formats/resp"
	"github.com/millrace-mq/millrace/streams/internal/groups"
	"github.com/millrace-mq/millrace/streams/internal/ids"
	"github.com/millrace-mq/millrace/streams/internal/stream"
)

// What XDELEX and XACKDEL reply for each ID.
const (
	notFound    = -1
	deleted     = 1
	stillNeeded = 2
)

func xdelex(c *command.Call) error {
	h, err := stream.Open(c, c.Args[1])
	if err != nil {
		return err
	}
	d, err := parseDeletion(c.Args[2:])
	switch {
	case err != nil:
		return err
	case !h.Exists():
		d.replyNoneFound(c.Reply)
		return nil
	}
	if err := d.plan(h); err != nil {
		return err
	}
	c.Reply.Array(len(d.listed))
	for _, id := range d.listed {
		c.Reply.Int(d.add(id))
	}
	h.Delete(d.chosen)
	return nil
}

// deletion is a list of IDs to delete, with their entries already read.
type deletion struct {
	h          stream.Handle
	references stream.References
	words      [][]byte // the IDs as they were sent
	listed     []ids.ID
	found      []stream.Victim // in order
	taken      []bool          // for each of found, whether it is in chosen
	copies     stream.Copies
	chosen     []stream.Victim
}

// parseDeletion reads: [KEEPREF|DELREF|ACKED] IDS numids id [id ...], in either order.
func parseDeletion(args [][]byte) (d deletion, err error) {
	for given := false; len(args) > 0; {
		references, ok := parseReferences(args[0])
		switch {
		case ok && !given:
			d.references = references
			given = true
			args = args[1:]
		case command.Is(args[0], "ids") && len(args) > 1:
			d.words, args, err = cutCounted(args[1:], errIDsNotPositive, errIDsMissing)
			if err != nil {
				return d, err
			}
		default:
			return d, command.ErrSyntax
		}
	}
	if d.words == nil {
		return d, command.Error("ERR IDS option is required")
	}
	return d, nil
}

// replyNoneFound answers for a stream or group that is missing. Redis does not read the IDs then.
func (d *deletion) replyNoneFound(w *resp.Writer) {
	w.Array(len(d.words))
	for range d.words {
		w.Int(notFound)
	}
}

// plan reads the IDs, and then their entries.
func (d *deletion) plan(h stream.Handle) (err error) {
	d.listed, err = appendIDs(nil, d.words)
	if err != nil {
		return err
	}
	list := distinct(slices.Clone(d.listed))
	d.found, err = findVictims(nil, h, list)
	if err != nil {
		return err
	}
	d.h = h
	d.taken = make([]bool, len(d.found))
	d.copies, err = h.FindCopies(list)
	return err
}

// add chooses an entry for deletion if the groups allow it, and returns what to reply.
func (d *deletion) add(id ids.ID) int {
	if d.references == stream.Acked && d.h.Groups.Need(id) { // whether or not there is such an entry, as in Redis
		return stillNeeded
	}
	outcome := notFound
	hadCopies := d.h.DeleteCopies(d.copies, id)
	if hadCopies {
		outcome = deleted
	}
	if d.references == stream.DelRef {
		for _, g := range d.h.Groups.All() {
			if g.Tracks(id) && !d.copies.Unrelated(g, id) {
				d.h.Finish(g, groups.Trimmed, id)
			}
		}
	}
	i, found := slices.BinarySearchFunc(d.found, id, stream.Victim.Compare)
	if !found || d.taken[i] {
		return outcome
	}
	d.chosen = append(d.chosen, d.found[i])
	d.taken[i] = true
	return deleted
}
