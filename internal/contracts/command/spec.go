// Package command is the contract between the engine and whatever defines
// commands or value types: the command table, and what a handler is given.
package command

import (
	"slices"

	"github.com/millrace-mq/millrace/internal/formats/resp"
)

// Module is what a package plugs into the engine.
type Module struct {
	Group      string   // the heading of its commands in the reference, such as "list"
	Categories Category // given to each of its commands
	Commands   []Spec
	Types      []Type
}

// Spec is a row of the command table.
type Spec struct {
	Name  string // lower case; a subcommand's own word alone
	Arity int    // words, names included; -n means at least n
	Flags Flags
	// Categories need not name what follows from Flags: read, write, fast, slow, admin, blocking.
	Categories Category
	Keys       []KeyRange
	// FindKeys gives the keys whose positions depend on keywords. It must cope with malformed arguments.
	FindKeys func(args [][]byte) []KeyRange
	// KeyAccess, if set, narrows the access of Keys to what these arguments need. It too must cope with malformed ones.
	KeyAccess func(args [][]byte) Access
	Syntax    string // the arguments, as in "key element [element ...]"
	Summary   string // one sentence
	// Run either writes a reply or returns an error, which replaces whatever it wrote.
	// It must check everything before it changes anything.
	Run func(*Call) error
	// Subcommands are chosen by the second word; HELP is added for them. Run, if set, serves the bare name.
	Subcommands []Spec

	// The table fills in the rest.
	FullName string // "xgroup|create"
	Group    string
	Index    int // dense, over commands and subcommands
	Parent   *Spec
}

// Flags say how the engine treats a command.
type Flags uint32

// The flags. COMMAND reports all but the last few under Redis's names.
const (
	Write        Flags = 1 << iota // may change data
	ReadOnly                       // reads data and changes none
	DenyOOM                        // refused when memory is full
	Admin                          // for operators; hidden from MONITOR
	PubSub                         // belongs to Pub/Sub
	NoScript                       // refused in scripts
	Blocking                       // may wait
	Fast                           // takes constant or logarithmic time
	NoAuth                         // allowed before authentication
	NoMulti                        // refused in a transaction
	AllowBusy                      // allowed while a script is overdue
	MayReplicate                   // not a write itself, but may cause or publish one
	Secret                         // its arguments are kept out of SLOWLOG, MONITOR and logs
	Immediate                      // runs at once in a transaction, instead of being queued
	Subscribed                     // allowed on a RESP2 connection that has subscriptions
	LeftOut                        // its handler only refuses, given nothing but Spec, so a transaction is refused with it
)

// Has reports whether any of the given flags is set.
func (f Flags) Has(flags Flags) bool { return f&flags != 0 }

// Names returns the flags that COMMAND reports.
func (f Flags) Names() []string {
	return setNames(uint32(f), "write", "readonly", "denyoom", "admin", "pubsub", "noscript",
		"blocking", "fast", "no_auth", "no_multi", "allow_busy")
}

// Category is a set of ACL categories.
type Category uint32

// The ACL categories.
const (
	CatKeyspace Category = 1 << iota
	CatRead
	CatWrite
	CatSet
	CatSortedSet
	CatList
	CatHash
	CatString
	CatBitmap
	CatHyperLogLog
	CatGeo
	CatStream
	CatPubSub
	CatAdmin
	CatFast
	CatSlow
	CatBlocking
	CatDangerous
	CatConnection
	CatTransaction
	CatScripting
	AllCategories Category = 1<<iota - 1
)

// Names returns the categories' names, lowest bit first, without the @.
func (c Category) Names() []string {
	return setNames(uint32(c), "keyspace", "read", "write", "set", "sortedset", "list", "hash", "string",
		"bitmap", "hyperloglog", "geo", "stream", "pubsub", "admin", "fast", "slow", "blocking",
		"dangerous", "connection", "transaction", "scripting")
}

func setNames(bits uint32, names ...string) []string {
	var set []string
	for i, name := range names {
		if bits&(1<<i) != 0 {
			set = append(set, name)
		}
	}
	return set
}

// Access is what ACLs must allow on a key. Zero, for a command that sees only
// a key's type or size, is satisfied by either.
type Access uint8

// The kinds of access.
const (
	Reads       Access = 1 << iota // returns or copies the key's data
	Writes                         // inserts, updates or deletes it
	Inspects    Access = 0
	ReadsWrites        = Reads | Writes
)

// KeyRange says which arguments are keys. The command's name is argument 0.
type KeyRange struct {
	First  int
	Last   int // inclusive; -1 is the last argument
	Step   int
	Access Access
	// Counted means that the argument before First says how many keys follow.
	Counted bool
}

// KeyAt describes one key.
func KeyAt(position int, access Access) []KeyRange {
	return []KeyRange{{First: position, Last: position, Step: 1, Access: access}}
}

// KeysBetween describes a run of keys.
func KeysBetween(first, last int, access Access) []KeyRange {
	return []KeyRange{{First: first, Last: last, Step: 1, Access: access}}
}

// KeysCountedAt describes the keys that follow a count.
func KeysCountedAt(position int, access Access) []KeyRange {
	return []KeyRange{{First: position + 1, Step: 1, Access: access, Counted: true}}
}

// TakesKeyList reports whether Keys has a range that can hold any number of keys.
func (s *Spec) TakesKeyList() bool {
	return slices.ContainsFunc(s.Keys, func(r KeyRange) bool { return r.Counted || r.Last < 0 })
}

// EachKey visits the keys among args, until visit returns false. It passes over a range that args do not hold.
func (s *Spec) EachKey(args [][]byte, visit func(key []byte, access Access) bool) {
	needed := ReadsWrites
	if s.KeyAccess != nil {
		needed = s.KeyAccess(args)
	}
	finished := eachKey(s.Keys, needed, args, visit)
	if finished && s.FindKeys != nil {
		eachKey(s.FindKeys(args), ReadsWrites, args, visit)
	}
}

func eachKey(ranges []KeyRange, needed Access, args [][]byte, visit func([]byte, Access) bool) bool {
	for _, r := range ranges {
		if r.First >= len(args) {
			continue
		}
		last := r.Last
		if r.Counted {
			n, ok := resp.ParseInt(args[r.First-1])
			if !ok || n < 0 || n > int64(len(args)-r.First) {
				continue
			}
			last = r.First + int(n) - 1
		} else if last < 0 {
			last += len(args)
		}
		for i := r.First; i <= last && i < len(args); i += r.Step {
			goOn := visit(args[i], r.Access&needed)
			if !goOn {
				return false
			}
		}
	}
	return true
}
