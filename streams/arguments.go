package streams

import (
	"math"
	"slices"

	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/streams/internal/groups"
	"github.com/millrace-mq/millrace/streams/internal/ids"
	"github.com/millrace-mq/millrace/streams/internal/stream"
)

const errInvalidID command.Error = "ERR Invalid stream ID specified as stream command argument"

func isSymbol(arg []byte, symbol byte) bool { return len(arg) == 1 && arg[0] == symbol }

// parseID reads "ms-seq" or "ms".
func parseID(arg []byte) (ids.ID, error) {
	id, ok := ids.Parse(arg, 0)
	if !ok {
		return id, errInvalidID
	}
	return id, nil
}

// appendIDs reads every argument as an ID.
func appendIDs(list []ids.ID, args [][]byte) ([]ids.ID, error) {
	for _, arg := range args {
		id, err := parseID(arg)
		if err != nil {
			return nil, err
		}
		list = append(list, id)
	}
	return list, nil
}

// distinct sorts IDs and drops repeats.
func distinct(list []ids.ID) []ids.ID {
	if len(list) > 1 {
		slices.SortFunc(list, ids.Compare)
	}
	return slices.Compact(list)
}

// parseBound is parseID that also reads "-" and "+".
func parseBound(arg []byte, missingSeq uint64) (ids.ID, error) {
	id, ok := ids.Parse(arg, missingSeq)
	switch {
	case isSymbol(arg, '-'):
		return ids.ID{}, nil
	case isSymbol(arg, '+'):
		return ids.Max(), nil
	case !ok:
		return id, errInvalidID
	}
	return id, nil
}

func parseStart(arg []byte) (ids.ID, error) {
	return parseEdge(arg, 0, ids.ID.Next, "ERR invalid start ID for the interval")
}

func parseEnd(arg []byte) (ids.ID, error) {
	return parseEdge(arg, math.MaxUint64, ids.ID.Previous, "ERR invalid end ID for the interval")
}

// parseEdge reads an end of an interval, which "(" makes exclusive.
func parseEdge(arg []byte, missingSeq uint64, inwards func(ids.ID) (ids.ID, bool), errNoRoom command.Error) (ids.ID, error) {
	if len(arg) < 2 || arg[0] != '(' {
		return parseBound(arg, missingSeq)
	}
	id, ok := ids.Parse(arg[1:], missingSeq)
	if !ok {
		return id, errInvalidID
	}
	id, ok = inwards(id)
	if !ok {
		return id, errNoRoom
	}
	return id, nil
}

func parseInterval(start, end []byte) (low, high ids.ID, err error) {
	low, err = parseStart(start)
	if err == nil {
		high, err = parseEnd(end)
	}
	return low, high, err
}

// parseCount reads a count, of which anything negative is 0.
func parseCount(arg []byte) (int, error) {
	n, err := command.Int(arg)
	return int(min(max(n, 0), math.MaxInt)), err
}

// zeroIsAll turns a count of which 0 is no limit into a plain one.
func zeroIsAll(count int) int {
	if count == 0 {
		return math.MaxInt
	}
	return count
}

func parseInt(arg []byte, otherwise command.Error) (int64, error) {
	return command.IntAtLeast(arg, math.MinInt64, otherwise)
}

func parseReferences(arg []byte) (stream.References, bool) {
	switch {
	case command.Is(arg, "delref"):
		return stream.DelRef, true
	case command.Is(arg, "acked"):
		return stream.Acked, true
	}
	return stream.KeepRef, command.Is(arg, "keepref")
}

const (
	errIDsNotPositive command.Error = "ERR Number of IDs must be a positive integer"
	errIDsMissing     command.Error = "ERR The `numids` parameter must match the number of arguments"
)

// cutCounted splits "numids id [id ...]" from what follows it.
func cutCounted(args [][]byte, errNotPositive, errMissing command.Error) (counted, rest [][]byte, err error) {
	n, err := command.IntAtLeast(args[0], 1, errNotPositive)
	if err != nil {
		return nil, nil, err
	}
	if n > int64(len(args)-1) {
		return nil, nil, errMissing
	}
	return args[1 : 1+n], args[1+n:], nil
}

// openGroup returns the stream and the group that the first two arguments name.
func openGroup(c *command.Call) (stream.Handle, *groups.Group, error) {
	h, err := stream.Open(c, c.Args[1])
	g := h.Group(c.Args[2])
	if err == nil && g == nil {
		err = command.Errorf("NOGROUP No such key '%s' or consumer group '%s'", c.Args[1], c.Args[2])
	}
	return h, g, err
}

// subcommandGroup returns the group that a subcommand names after its key.
func subcommandGroup(h stream.Handle) (*groups.Group, error) {
	name := h.Call.Args[3]
	if g := h.Group(name); g != nil {
		return g, nil
	}
	return nil, command.Errorf("NOGROUP No such consumer group '%s' for key name '%s'", name, h.Key)
}

// openExisting returns a stream that must exist.
func openExisting(c *command.Call, key []byte) (stream.Handle, error) {
	h, err := stream.Open(c, key)
	if err == nil && !h.Exists() {
		err = command.ErrNoSuchKey
	}
	return h, err
}
