package sorting

import (
	"cmp"

	"github.com/millrace-mq/millrace/internal/contracts/command"
)

type request struct {
	descending, alpha bool
	unsorted          bool
	offset, count     int64    // a negative count is no limit
	by                *pattern // nil sorts by the elements themselves
	gets              []pattern
	stores            bool
	destination       []byte
	// room bounds the bytes that SORT holds of the values that BY and GET find. It is needed because
	// any number of elements can name the same large value.
	room int64
}

const errTooLarge command.Error = "ERR the values that SORT would hold for BY or GET exceed the source's size by more than proto-max-bulk-len"

// operands returns how many words follow an option's keyword.
func operands(keyword []byte) int {
	switch {
	case command.Is(keyword, "limit"):
		return 2
	case command.Is(keyword, "by"), command.Is(keyword, "get"), command.Is(keyword, "store"):
		return 1
	}
	return 0
}

// findDestination returns the key of the last STORE, which is the one that counts.
func findDestination(args [][]byte) (destination []command.KeyRange) {
	for i := 2; i+1 < len(args); i += 1 + operands(args[i]) {
		if command.Is(args[i], "store") {
			destination = command.KeyAt(i+1, command.Writes)
		}
	}
	return destination
}

func parseRequest(c *command.Call) (r request, err error) {
	r.count = -1
	for args := c.Args[2:]; len(args) > 0 && err == nil; {
		words := 1 + operands(args[0])
		if words > len(args) {
			return r, command.ErrSyntax
		}
		err = r.setOption(c, args[0], args[1:words])
		args = args[words:]
	}
	if len(r.gets) == 0 {
		r.gets = []pattern{{itself: true}}
	}
	return r, err
}

func (r *request) setOption(c *command.Call, keyword []byte, values [][]byte) error {
	switch {
	case command.Is(keyword, "asc"):
		r.descending = false
	case command.Is(keyword, "desc"):
		r.descending = true
	case command.Is(keyword, "alpha"):
		r.alpha = true
	case command.Is(keyword, "limit"):
		var errOffset, errCount error
		r.offset, errOffset = command.Int(values[0])
		r.count, errCount = command.Int(values[1])
		return cmp.Or(errOffset, errCount)
	case command.Is(keyword, "store") && c.Spec.Flags.Has(command.Write):
		r.stores = true
		r.destination = values[0]
	case command.Is(keyword, "by"):
		by := parsePattern(values[0])
		r.by = &by
		if by.namesKeys {
			return authorizePattern(c, "BY")
		}
		r.unsorted = true
	case command.Is(keyword, "get"):
		r.gets = append(r.gets, parsePattern(values[0]))
		return authorizePattern(c, "GET")
	default:
		return command.ErrSyntax
	}
	return nil
}

// authorizePattern requires the right to read every key, since the data decides which ones a pattern reaches.
func authorizePattern(c *command.Call, option string) error {
	if user := c.Session.User; user != nil && !user.MayAccessAll(command.Reads) {
		return command.Errorf("ERR %s option of SORT denied due to insufficient ACL permissions.", option)
	}
	return nil
}

// window returns the places [from, to) of the order that LIMIT keeps.
func (r *request) window(length int) (from, to int) {
	from = int(min(max(r.offset, 0), int64(length)))
	if r.count < 0 {
		return from, length
	}
	return from, from + int(min(r.count, int64(length-from)))
}
