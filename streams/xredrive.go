package streams

import (
	"math"

	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/streams/internal/entries"
	"github.com/millrace-mq/millrace/streams/internal/groups"
	"github.com/millrace-mq/millrace/streams/internal/ids"
	"github.com/millrace-mq/millrace/streams/internal/stream"
)

// redrive is the dead letters that one XREDRIVE will move.
type redrive struct {
	dead    stream.Handle // the dead-letter stream
	moves   []move
	victims []stream.Victim
	planned map[address]bool
}

// move is a dead letter on its way back.
type move struct {
	address
	source stream.Handle
	fields [][]byte
}

// address is where a dead letter goes back to.
type address struct {
	group *groups.Group
	id    ids.ID
}

func xredrive(c *command.Call) error {
	count, listed, err := parseRedrive(c.Args[2:])
	if err != nil {
		return err
	}
	r := redrive{planned: map[address]bool{}}
	r.dead, err = stream.Open(c, c.Args[1])
	switch {
	case !r.dead.Exists():
	case listed != nil:
		err = r.planListed(listed)
	default:
		err = r.planOldest(count)
	}
	if err != nil {
		return err
	}
	for _, m := range r.moves {
		m.source.Edit(m.group).Redrive(m.id, m.fields)
		m.source.Wake()
	}
	r.dead.Delete(r.victims)
	c.Reply.Int(len(r.moves))
	return nil
}

func parseRedrive(args [][]byte) (count int, listed []ids.ID, err error) {
	switch {
	case len(args) == 0:
		return math.MaxInt, nil, nil
	case len(args) == 2 && command.Is(args[0], "count"):
		count, err = parsePositive(args[1], "ERR COUNT must be a positive integer")
		return count, nil, err
	case len(args) > 1 && command.Is(args[0], "ids"):
		counted, rest, err := cutCounted(args[1:], errIDsNotPositive, errIDsMissing)
		if err != nil {
			return 0, nil, err
		}
		if len(rest) > 0 {
			return 0, nil, errIDsMissing
		}
		listed, err = appendIDs(nil, counted)
		return 0, distinct(listed), err
	}
	return 0, nil, command.Error("ERR syntax error, XREDRIVE takes either COUNT count or IDS numids id [id ...]")
}

func (r *redrive) planListed(listed []ids.ID) error {
	finder := r.dead.Entries.Finder()
	for _, id := range listed {
		e, err := finder.ByID(id)
		if e != nil {
			err = r.plan(e)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (r *redrive) planOldest(count int) error {
	cursor := r.dead.Entries.FromID(ids.ID{})
	for len(r.moves) < count {
		if !cursor.Next() {
			break
		}
		if err := r.plan(cursor.Entry()); err != nil {
			return err
		}
	}
	return cursor.Err()
}

// plan adds a move for an entry, unless it is no dead letter, its group is gone, or the group has that message already.
func (r *redrive) plan(e *entries.Entry) error {
	letter, ok := stream.ReadDeadLetter(e)
	if !ok {
		return nil
	}
	// Anyone who may write to the dead-letter stream can forge a letter, so the caller needs the right to its address.
	if err := r.dead.Call.MayAccess(letter.Stream, command.Writes); err != nil {
		return err
	}
	source, _ := stream.Open(r.dead.Call, letter.Stream) // a key of another type has no groups
	to := address{source.Group(letter.Group), letter.ID}
	if to.group != nil && !to.group.Tracks(to.id) && !r.planned[to] {
		r.moves = append(r.moves, move{to, source, letter.Fields})
		r.victims = append(r.victims, stream.VictimOf(e))
		r.planned[to] = true
	}
	return nil
}
