package acl

import (
	"reflect"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/formats/resp"
)

func sampleTable() *command.Table {
	return command.NewTable(command.Module{Commands: []command.Spec{
		{Name: "get", Arity: 2, Flags: command.ReadOnly, Keys: command.KeyAt(1, command.Reads)},
		{Name: "select", Arity: 2},
		{Name: "config", Arity: -2, Subcommands: []command.Spec{{Name: "get", Arity: -3, Flags: command.Admin}}},
	}})
}

func TestAllowedCallsDoNotAllocate(t *testing.T) {
	p := parser{table: sampleTable()}
	args, _ := resp.SplitLine([]byte("GET jobs:1"))
	spec, _ := p.table.Find(args)
	for _, rules := range []string{"~* &* +@all", "~other ~jobs:* +@read -select", "(+get %R~jobs:*)"} {
		granted, fault := p.apply(p.blank(), strings.Fields(rules))
		if fault != nil {
			t.Fatal(fault.inFile())
		}
		var u command.User = &handle{User: &User{profile: granted}}
		allocations := testing.AllocsPerRun(100, func() {
			if err := u.Authorize(nil, spec, args, command.FromClient); err != nil {
				t.Fatal(err)
			}
		})
		if allocations != 0 {
			t.Errorf("%s: %v allocations", rules, allocations)
		}
	}
}

// Whatever ACL SETUSER accepts, ACL SAVE must write as one line that gives the same user.
func FuzzRules(f *testing.F) {
	f.Add("alice", "on,>secret,~a*,%R~b,%W~b,&news.*,+@all,-@admin,+config|get,-debug")
	f.Add(`"q`, `nopass,%R~*,%W~*,~it's,+select|0,(~a) +get),(&*,+@read),()`)
	f.Add("", "reset,skip-sanitize-payload,~\xff,allchannels,clearselectors")
	p := parser{table: sampleTable()}
	f.Fuzz(func(t *testing.T, name, rules string) {
		_, _ = splitLine(rules)
		first, fault := p.apply(p.blank(), strings.Split(rules, ","))
		if fault != nil || !validName(name) {
			return
		}
		line := (&User{name: name, profile: first}).line()
		words, err := splitLine(line)
		if err != nil || words[1] != name || strings.ContainsAny(line, "\r\n\x00") || !utf8.ValidString(line) {
			t.Fatalf("%q gives %q, %v", line, words, err)
		}
		second, fault := p.apply(p.blank(), words[2:])
		if fault != nil || !reflect.DeepEqual(first.rules(), second.rules()) {
			t.Fatalf("%q gives %+v, %v", line, second, fault)
		}
	})
}
