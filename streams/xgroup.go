package streams

import (
	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/streams/internal/groups"
	"github.com/millrace-mq/millrace/streams/internal/stream"
)

const errGroupNeedsKey command.Error = "ERR The XGROUP subcommand requires the key to exist. " +
	"Note that for CREATE you may want to use the MKSTREAM option to create an empty stream automatically."

func xgroupCreate(c *command.Call) error {
	makeStream, entriesRead, err := parsePlacement(c, true)
	if err != nil {
		return err
	}
	h, err := stream.Open(c, c.Args[2])
	switch {
	case err != nil:
		return err
	case !h.Exists() && !makeStream:
		return errGroupNeedsKey
	case len(c.Args) > 8:
		return c.SubcommandSyntax()
	}
	lastID := h.Top()
	if !isSymbol(c.Args[4], '$') {
		lastID, err = parseID(c.Args[4])
		if err != nil {
			return err
		}
	}
	if h.Group(c.Args[3]) != nil {
		return command.Error("BUSYGROUP Consumer Group name already exists")
	}
	h.Create()
	h.Groups.Create(c.Keys.Amend(h.Key), c.Args[3], lastID, entriesRead)
	h.Notify("xgroup-create")
	c.Reply.OK()
	return nil
}

func xgroupSetID(c *command.Call) error {
	_, entriesRead, err := parsePlacement(c, false)
	if err != nil {
		return err
	}
	h, g, err := openXGroupGroup(c)
	if err != nil {
		return err
	}
	if len(c.Args) > 7 {
		return c.SubcommandSyntax()
	}
	lastID := h.LastID
	if !isSymbol(c.Args[4], '$') {
		lastID, err = parseBound(c.Args[4], 0)
		if err != nil {
			return err
		}
	}
	h.Edit(g).SetID(lastID, entriesRead)
	h.Wake()
	h.Notify("xgroup-setid")
	c.Reply.OK()
	return nil
}

// parsePlacement reads the options of CREATE or SETID.
func parsePlacement(c *command.Call, creating bool) (makeStream bool, entriesRead int64, err error) {
	entriesRead = groups.UnknownRead
	for args := c.Args[5:]; len(args) > 0 && err == nil; args = args[1:] {
		switch {
		case creating && command.Is(args[0], "mkstream"):
			makeStream = true
		case len(args) > 1 && command.Is(args[0], "entriesread"):
			args = args[1:]
			entriesRead, err = command.Int(args[0])
			if entriesRead < groups.UnknownRead {
				err = command.Error("ERR value for ENTRIESREAD must be positive or -1")
			}
		default:
			err = c.SubcommandSyntax()
		}
	}
	return makeStream, entriesRead, err
}

// openXGroupStream returns the stream that a subcommand of XGROUP names, which must exist.
func openXGroupStream(c *command.Call) (stream.Handle, error) {
	h, err := stream.Open(c, c.Args[2])
	if err == nil && !h.Exists() {
		err = errGroupNeedsKey
	}
	return h, err
}

// openXGroupGroup also returns the group.
func openXGroupGroup(c *command.Call) (h stream.Handle, g *groups.Group, err error) {
	h, err = openXGroupStream(c)
	if err == nil {
		g, err = subcommandGroup(h)
	}
	return h, g, err
}

func xgroupDestroy(c *command.Call) error {
	h, err := openXGroupStream(c)
	g := h.Group(c.Args[3])
	if g != nil {
		h.Edit(g).Destroy()
		h.Wake()
		h.Notify("xgroup-destroy")
	}
	c.Reply.Flag(g != nil)
	return err
}

func xgroupCreateConsumer(c *command.Call) error {
	h, g, err := openXGroupGroup(c)
	if err != nil {
		return err
	}
	c.Reply.Flag(g.ConsumerNamed(c.Args[4]) == groups.Nobody)
	h.EnsureConsumer(g, c.Args[4])
	return nil
}
