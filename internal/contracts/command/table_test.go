package command

import (
	"bytes"
	"fmt"
	"strings"
	"testing"

	"github.com/millrace-mq/millrace/internal/formats/resp"
)

func words(line string) [][]byte { return bytes.Fields([]byte(line)) }

func sampleTable() *Table {
	return NewTable(Module{Group: "sample", Categories: CatList, Commands: []Spec{
		{Name: "get", Arity: 2, Flags: ReadOnly | Fast},
		{Name: "pop", Arity: -3, Flags: Write | Blocking},
		{Name: "eval_ro", Arity: -1, Flags: ReadOnly, Categories: CatScripting},
		{Name: "box", Arity: -2, Subcommands: []Spec{{Name: "open", Arity: 3, Flags: Admin, Syntax: "lid", Summary: "Opens it."}}},
	}})
}

func TestFind(t *testing.T) {
	table, long := sampleTable(), strings.Repeat("x", 200)
	for line, want := range map[string]string{
		"GeT k":             "get <nil>",
		"get":               "get ERR wrong number of arguments for 'get' command",
		"get a b":           "get ERR wrong number of arguments for 'get' command",
		"pop a":             "pop ERR wrong number of arguments for 'pop' command",
		"pop a b c":         "pop <nil>",
		"box":               "box ERR wrong number of arguments for 'box' command",
		"BOX OPEN a":        "box|open <nil>",
		"box open":          "box|open ERR wrong number of arguments for 'box|open' command",
		"box shut":          "ERR unknown subcommand 'shut'. Try BOX HELP.",
		"box|open a":        "ERR unknown command 'box|open', with args beginning with: 'a' ",
		"get\x00x":          "ERR unknown command 'get', with args beginning with: ",
		long:                "ERR unknown command '" + long[:128] + "', with args beginning with: ",
		"no a " + long:      "ERR unknown command 'no', with args beginning with: 'a' '" + long[:124] + "' ",
		"no " + long + " b": "ERR unknown command 'no', with args beginning with: '" + long[:128] + "' ",
	} {
		s, err := table.Find(words(line))
		got := fmt.Sprint(err)
		if s != nil {
			got = s.FullName + " " + got
		}
		if got != want {
			t.Errorf("%q: got %q, want %q", line, got, want)
		}
	}
}

func TestEverySpecIsNamedAndNumbered(t *testing.T) {
	table := sampleTable()
	for i, s := range table.All() {
		if s.Index != i || s.Group != "sample" || table.Named([]byte(strings.ToUpper(s.FullName))) != s {
			t.Errorf("%s, at %d, has index %d and group %q", s.FullName, i, s.Index, s.Group)
		}
	}
	for _, name := range []string{"", "|", "open", "box|", "get|open", "box|open|x"} {
		if s := table.Named([]byte(name)); s != nil {
			t.Errorf("%q names %s", name, s.FullName)
		}
	}
}

func TestCategoriesFollowFromFlags(t *testing.T) {
	for name, want := range map[string]string{
		"get": "read list fast", "pop": "write list slow blocking", "eval_ro": "list slow scripting",
		"box": "slow", "box|open": "list admin slow dangerous", "box|help": "list slow",
	} {
		if got := strings.Join(sampleTable().Named([]byte(name)).Categories.Names(), " "); got != want {
			t.Errorf("%s is in %q, want %q", name, got, want)
		}
	}
}

func TestHelpListsTheSubcommands(t *testing.T) {
	s := sampleTable().Named([]byte("box|help"))
	c := &Call{Spec: s, Reply: new(resp.Writer)}
	const want = "*5\r\n+BOX <subcommand> [<arg> [value] [opt] ...]. Subcommands are:\r\n+OPEN lid\r\n+    Opens it.\r\n+HELP\r\n+    Shows this help.\r\n"
	if err := s.Run(c); err != nil || string(c.Reply.Bytes()) != want {
		t.Errorf("got %q, %v", c.Reply.Bytes(), err)
	}
}

func TestANameCannotBeTakenTwice(t *testing.T) {
	defer func() {
		if recover() == nil {
			t.Error("no panic")
		}
	}()
	sampleTable().Add(Module{Commands: []Spec{{Name: "get"}}})
}

func TestEachKey(t *testing.T) {
	counted := Spec{Keys: append(KeyAt(1, Writes), KeysCountedAt(2, Reads)...)}
	found := Spec{Keys: KeyAt(1, Reads), FindKeys: func(args [][]byte) []KeyRange { return KeyAt(len(args)-1, Writes) }}
	for _, c := range []struct {
		spec       Spec
		line, want string
	}{
		{Spec{Keys: KeysBetween(1, -2, ReadsWrites)}, "blpop a b 0", "a3 b3 "},
		{Spec{Keys: KeysBetween(1, 5, Inspects)}, "short a", "a0 "},
		{Spec{Keys: []KeyRange{{First: 1, Last: -1, Step: 2, Access: Writes}}}, "mset a 1 b 2", "a2 b2 "},
		{counted, "store d 2 a b weights", "d2 a1 b1 "},
		{counted, "store d 0 a", "d2 "},
		{counted, "store d -1 a", "d2 "},
		{counted, "store d 9223372036854775807 a", "d2 "},
		{counted, "store d x a", "d2 "},
		{counted, "store", ""},
		{found, "sort a store b", "a1 b2 "},
		{found, "sort stop store b", "stop1 "},
	} {
		got := ""
		c.spec.EachKey(words(c.line), func(key []byte, access Access) bool {
			got += fmt.Sprintf("%s%d ", key, access)
			return string(key) != "stop"
		})
		if got != c.want {
			t.Errorf("%s: visited %q, want %q", c.line, got, c.want)
		}
	}
}
