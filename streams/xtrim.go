package streams

import (
	"math"

	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/contracts/settings"
	"github.com/millrace-mq/millrace/streams/internal/stream"
)

func xtrim(c *command.Call) error {
	var options trimOptions
	for args := c.Args[2:]; len(args) > 0; {
		used, err := options.parseOption(args)
		if err != nil {
			return err
		}
		if used == 0 {
			return command.ErrSyntax
		}
		args = args[used:]
	}
	if !options.given && options.Limit == 0 {
		return command.Error("ERR syntax error, XTRIM must be called with a trimming strategy")
	}
	if err := options.finish(c.Settings); err != nil {
		return err
	}
	h, err := stream.Open(c, c.Args[1])
	if !h.Exists() {
		c.Reply.Int(0)
		return err
	}
	removed, err := h.Trim(options.Trim)
	if err != nil {
		return err
	}
	// Redriven messages have old IDs, so a trim that only bounds the stream would take them before they could be delivered.
	if options.emptiesStream() {
		h.DeleteAllCopies()
	}
	c.Reply.Int(removed)
	return nil
}

func (t *trimOptions) emptiesStream() bool {
	return !t.ByID && t.MaxLen == 0 && !t.limitGiven && t.References != stream.Acked
}

// trimOptions are those that XTRIM and XADD share.
type trimOptions struct {
	stream.Trim
	given, limitGiven, referencesGiven bool
}

// parseOption returns how many words it has used, which is 0 for what is not an option.
func (t *trimOptions) parseOption(args [][]byte) (used int, err error) {
	if references, ok := parseReferences(args[0]); ok && !t.referencesGiven {
		t.References = references
		t.referencesGiven = true
		return 1, nil
	}
	switch {
	case len(args) < 2:
	case command.Is(args[0], "maxlen"), command.Is(args[0], "minid"):
		return t.parseThreshold(args)
	case command.Is(args[0], "limit"):
		limit, err := command.Int(args[1])
		if limit < 0 {
			err = command.Error("ERR The LIMIT argument must be >= 0.")
		}
		t.Limit = int(min(limit, math.MaxInt))
		t.limitGiven = true
		return 2, err
	}
	return 0, nil
}

func (t *trimOptions) parseThreshold(args [][]byte) (used int, err error) {
	if t.given {
		return 0, command.Error("ERR syntax error, MAXLEN and MINID options at the same time are not compatible")
	}
	t.given = true
	t.ByID = command.Is(args[0], "minid")
	used = 2
	if len(args) > 2 && (isSymbol(args[1], '~') || isSymbol(args[1], '=')) {
		t.Approximate = isSymbol(args[1], '~')
		used = 3
	}
	if t.ByID {
		t.MinID, err = parseID(args[used-1])
		return used, err
	}
	t.MaxLen, err = command.Int(args[used-1])
	if t.MaxLen < 0 {
		err = command.Error("ERR The MAXLEN argument must be >= 0.")
	}
	return used, err
}

// finish checks the options together, and bounds an approximate trim that has no LIMIT.
func (t *trimOptions) finish(s *settings.Values) error {
	const blocks, usualBlockEntries, mostEntries = 100, 100, 1_000_000
	switch {
	case t.Limit > 0 && !t.given:
		return command.Error("ERR syntax error, LIMIT cannot be used without specifying a trimming strategy")
	case t.limitGiven && !t.Approximate:
		return command.Error("ERR syntax error, LIMIT cannot be used without the special ~ option")
	case t.limitGiven || !t.Approximate:
	case s.StreamNodeMaxEntries > 0:
		t.Limit = blocks * min(s.StreamNodeMaxEntries, mostEntries/blocks)
	default:
		t.Limit = blocks * usualBlockEntries
	}
	return nil
}
