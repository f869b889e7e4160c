package streams

import (
	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/streams/internal/stream"
)

const keepAdded = -1

func xsetid(c *command.Call) error {
	given, err := parseSetID(c.Args[2:])
	if err != nil {
		return err
	}
	h, err := openExisting(c, c.Args[1])
	if err != nil {
		return err
	}
	last, err := h.Last()
	switch {
	case err != nil:
		return err
	case given.LastID.Less(h.MaxDeletedID):
		return command.Error("ERR The ID specified in XSETID is smaller than current max_deleted_entry_id")
	case last != nil && given.LastID.Less(last.ID):
		return command.Error("ERR The ID specified in XSETID is smaller than the target stream top item")
	case given.Added != keepAdded && given.Added < int64(h.Entries.Len()):
		return command.Error("ERR The entries_added specified in XSETID is smaller than the target stream length")
	}
	header := h.Header
	header.LastID = given.LastID
	if given.Added != keepAdded {
		header.Added = given.Added
	}
	if !given.MaxDeletedID.IsZero() {
		header.MaxDeletedID = given.MaxDeletedID
	}
	h.SetHeader(header)
	h.Notify("xsetid")
	c.Reply.OK()
	return nil
}

func parseSetID(args [][]byte) (given stream.Header, err error) {
	given.Added = keepAdded
	given.LastID, err = parseID(args[0])
	for args = args[1:]; len(args) > 0 && err == nil; args = args[2:] {
		switch {
		case len(args) > 1 && command.Is(args[0], "entriesadded"):
			given.Added, err = command.Int(args[1])
			if given.Added < 0 {
				err = command.Error("ERR entries_added must be positive")
			}
		case len(args) > 1 && command.Is(args[0], "maxdeletedid"):
			given.MaxDeletedID, err = parseID(args[1])
			if err == nil && given.LastID.Less(given.MaxDeletedID) {
				err = command.Error("ERR The ID specified in XSETID is smaller than the provided max_deleted_entry_id")
			}
		default:
			return given, command.ErrSyntax
		}
	}
	return given, err
}
