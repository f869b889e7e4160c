package schedules

import (
	"math"

	"github.com/google/uuid"

	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/contracts/settings"
	"github.com/millrace-mq/millrace/internal/formats/resp"
)

// Stream is what schedules need of the key that holds them, which may be missing.
type Stream interface {
	// Schedules returns the stream's schedules. For a missing key it creates the stream if asked to, or else returns an empty set.
	Schedules(create bool) *Set
	// Fits refuses an entry that could never be appended.
	Fits(fields [][]byte) error
	// Append is XADD with *. After an error nothing has changed.
	Append(fields [][]byte) error
}

// Finder looks a key up.
type Finder func(c *command.Call, key []byte) (Stream, error)

// Command returns XSCHEDULE.
func Command(find Finder) command.Spec {
	written := command.KeyAt(2, command.Writes)
	return command.Spec{Name: "xschedule", Arity: -2, Summary: "Manages the entries that a stream is to get later.", Subcommands: []command.Spec{
		{Name: "add", Arity: -9, Flags: command.Write | command.DenyOOM, Keys: written, Run: find.add,
			Syntax:  "key name|* (IN ms | AT unix-ms | CRON expression [TZ zone]) FIELDS field value [field value ...]",
			Summary: "Has an entry appended after a delay, at a time, or at every tick of a cron expression."},
		{Name: "del", Arity: 4, Flags: command.Write, Keys: written, Run: find.del,
			Syntax: "key name", Summary: "Cancels a schedule."},
		{Name: "list", Arity: -3, Flags: command.ReadOnly, Keys: command.KeyAt(2, command.Reads), Run: find.list,
			Syntax: "key [OFFSET n] [COUNT n]", Summary: "Shows a stream's schedules, soonest first."},
	}}
}

func (find Finder) add(c *command.Call) error {
	key := c.Args[2]
	r, err := parseAdd(c, c.Args[3:])
	if err != nil {
		return err
	}
	stream, err := find(c, key)
	if err == nil {
		err = stream.Fits(r.fields)
	}
	if err != nil {
		return err
	}
	s := stream.Schedules(true)
	m := newMessage(r.name, r.rule, r.fields)
	old, found := s.get(r.name)
	// An application that declares its schedules at every start must neither skip a tick nor repeat one.
	if found && r.rule != (rule{}) && r.rule == old.rule() {
		r.at = old.instant
	}
	logPut(c.Keys.Change(key), m, r.at)
	s.add(m, r.at)
	if found {
		s.remove(old)
	}
	c.Host.Notify(settings.EventsStream, "xschedule-add", key)
	c.Reply.Bulk(r.name)
	return nil
}

type addRequest struct {
	name   []byte
	at     instant
	rule   rule
	fields [][]byte
}

// parseAdd reads the arguments from the name on, of which there are at least six.
func parseAdd(c *command.Call, args [][]byte) (r addRequest, err error) {
	keyword, when, rest := args[1], args[2], args[3:]
	switch {
	case command.Is(keyword, "in"):
		var due int64
		due, err = parseTime("IN", when, c.Now)
		r.at = afterDuration(c, c.ToSteady(due))
	case command.Is(keyword, "at"):
		r.at.due, err = parseTime("AT", when, 0)
	case command.Is(keyword, "cron"):
		r.rule = rule{string(when), "UTC"}
		if command.Is(rest[0], "tz") {
			r.rule.zone = string(rest[1])
			rest = rest[2:]
		}
		r.at, err = r.rule.tickAfter(c, c.Now)
	default:
		err = command.Errorf("ERR expected IN, AT or CRON, not '%s'", command.Quotable(keyword))
	}
	r.name = args[0]
	r.fields = rest[1:]
	switch {
	case err != nil:
	case len(r.name) == 0:
		err = command.Error("ERR the name of a schedule must not be empty; * makes one")
	case command.Is(rest[0], "tz") && r.rule == (rule{}):
		err = command.Error("ERR TZ goes only with CRON")
	case !command.Is(rest[0], "fields"):
		err = command.Errorf("ERR expected FIELDS, not '%s'", command.Quotable(rest[0]))
	case len(r.fields) == 0 || len(r.fields)%2 != 0:
		err = command.Error("ERR FIELDS needs one or more pairs of field and value")
	case string(r.name) == "*":
		r.name = []byte(uuid.NewString())
	}
	return r, err
}

func parseTime(option string, arg []byte, base int64) (int64, error) {
	const endOfYear9999 = 253402300799999
	ms, ok := resp.ParseInt(arg)
	if !ok || ms < 0 || ms > endOfYear9999-base {
		return 0, command.Errorf("ERR %s must be a whole number of milliseconds, 0 or more, that ends before the year 10000", option)
	}
	return max(base+ms, 1), nil
}

func (find Finder) del(c *command.Call) error {
	key, name := c.Args[2], c.Args[3]
	stream, err := find(c, key)
	if err != nil {
		return err
	}
	s := stream.Schedules(false)
	old, found := s.get(name)
	if found {
		c.Keys.Change(key).Op(opRemove).Bytes(name)
		s.remove(old)
		c.Host.Notify(settings.EventsStream, "xschedule-del", key)
	}
	c.Reply.Flag(found)
	return nil
}

func parsePage(args [][]byte) (offset, count int64, err error) {
	for count = math.MaxInt64; len(args) > 0 && err == nil; args = args[2:] {
		switch {
		case len(args) > 1 && command.Is(args[0], "offset"):
			offset, err = command.IntAtLeast(args[1], 0, "ERR OFFSET must be a whole number, 0 or more")
		case len(args) > 1 && command.Is(args[0], "count"):
			count, err = command.IntAtLeast(args[1], 0, "ERR COUNT must be a whole number, 0 or more")
		default:
			return 0, 0, command.Errorf("ERR expected OFFSET n or COUNT n, not '%s'", command.Quotable(args[0]))
		}
	}
	return offset, count, err
}

func (find Finder) list(c *command.Call) error {
	offset, count, err := parsePage(c.Args[3:])
	if err != nil {
		return err
	}
	stream, err := find(c, c.Args[2])
	if err != nil {
		return err
	}
	s := stream.Schedules(false)
	count = min(count, max(int64(s.Len())-offset, 0))
	c.Reply.Array(int(count))
	if count == 0 {
		return nil
	}
	for each := range s.inOrder(c, int(offset)) {
		s.describe(c, stream, each)
		count--
		if count == 0 || c.Reply.Overflowed() {
			break
		}
	}
	return nil
}

func (s Set) describe(c *command.Call, stream Stream, each schedule) {
	w := c.Reply
	text := func(label, value string) {
		w.BulkString(label)
		if value == "" {
			w.Null()
		} else {
			w.BulkString(value)
		}
	}
	w.Map(6)
	text("name", string(each.name()))
	w.BulkString("due")
	w.Int64(each.wall(c))
	text("cron", each.rule().cron)
	text("tz", each.rule().zone)
	w.BulkString("fields")
	words := each.fields(nil)
	w.Array(len(words))
	for _, word := range words {
		w.Bulk(word)
	}
	_, fault := each.nextDue(c, stream, words)
	if fault == nil && each.wall(c) <= c.Now {
		fault = s.refusal
	}
	if fault != nil {
		text("fault", fault.Error())
	} else {
		text("fault", "")
	}
}
