// Package reference_test keeps docs/commands.md in step with what the binary says of its commands.
package reference_test

import (
	"flag"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/millrace-mq/millrace/internal/formats/resp"
	"github.com/millrace-mq/millrace/test/internal/harness"
)

var update = flag.Bool("update", false, "rewrite docs/commands.md")

const introduction = `# Commands

Commands behave as in Redis 7.4, apart from the [listed differences](compatibility.md), which also name what is left out.
Brackets hold what is optional, and a bar separates choices. A command with subcommands also has ` + "`HELP`" + `.
The last column gives the categories for [ACL rules](security.md#users).
Commands marked "Internal" pass between Millrace processes, and are [not promised](stability.md).

<!-- Generated from the command table by: go test ./test/reference -update -->
`

// fields reads a map, which in RESP2 is a flat array.
func fields(r resp.Reply) map[string]resp.Reply {
	m := map[string]resp.Reply{}
	for pair := range slices.Chunk(r.Items, 2) {
		m[string(pair[0].Text)] = pair[1]
	}
	return m
}

func texts(r resp.Reply) (words []string) {
	for _, item := range r.Items {
		words = append(words, string(item.Text))
	}
	return words
}

func usages(arguments resp.Reply) (words []string) {
	for _, argument := range arguments.Items {
		words = append(words, usage(fields(argument)))
	}
	return words
}

func usage(argument map[string]resp.Reply) string {
	text, flags, parts := string(argument["name"].Text), texts(argument["flags"]), usages(argument["arguments"])
	optional, multiple := slices.Contains(flags, "optional"), slices.Contains(flags, "multiple")
	switch string(argument["type"].Text) {
	case "pure-token":
		text = string(argument["token"].Text)
	case "block":
		text = strings.Join(parts, " ")
	case "oneof":
		text = strings.Join(parts, "|")
		if strings.Contains(text, " ") {
			text = strings.Join(parts, " | ")
			if !optional || multiple {
				text = "(" + text + ")"
			}
		}
	}
	if multiple {
		text += " [" + text + " ...]"
	}
	if optional {
		text = "[" + text + "]"
	}
	return text
}

// addRows adds the commands of a COMMAND DOCS reply, and their subcommands, to their groups.
func addRows(c *harness.Client, rows map[string][]string, docs resp.Reply) {
	byName := fields(docs)
	for _, name := range slices.Sorted(maps.Keys(byName)) {
		doc, info := fields(byName[name]), c.Must("COMMAND", "INFO", name).Items[0]
		needsSubcommand := len(doc["subcommands"].Items) > 0 && info.Items[1].Int < -1
		if !needsSubcommand && !strings.HasSuffix(name, "|help") {
			call := append(strings.Split(strings.ToUpper(name), "|"), usages(doc["arguments"])...)
			cells := []string{"`" + strings.Join(call, " ") + "`", string(doc["summary"].Text), strings.Join(texts(info.Items[6]), " ")}
			for i, cell := range cells {
				cells[i] = strings.ReplaceAll(cell, "|", `\|`)
			}
			cells[2] = strings.ReplaceAll(cells[2], "@", "")
			group := string(doc["group"].Text)
			rows[group] = append(rows[group], "| "+strings.Join(cells, " | ")+" |\n")
		}
		addRows(c, rows, doc["subcommands"])
	}
}

func reference(c *harness.Client) string {
	rows := map[string][]string{}
	addRows(c, rows, c.Must("COMMAND", "DOCS"))
	var links []string
	var tables strings.Builder
	for _, group := range slices.Sorted(maps.Keys(rows)) {
		title := strings.ToUpper(group[:1]) + strings.ReplaceAll(group[1:], "-", " ")
		links = append(links, fmt.Sprintf("[%s](#%s)", title, group))
		fmt.Fprintf(&tables, "\n## %s\n\n| Command | What it does | Categories |\n|---|---|---|\n%s", title, strings.Join(rows[group], ""))
	}
	return introduction + "\n" + strings.Join(links, " · ") + "\n" + tables.String()
}

func TestTheReferenceFollowsTheCommandTable(t *testing.T) {
	path, want := filepath.Join(harness.Root(t), "docs", "commands.md"), reference(harness.StartMillrace(t).Client())
	if *update {
		if err := os.WriteFile(path, []byte(want), 0o644); err != nil {
			t.Fatal(err)
		}
	}
	if have, err := os.ReadFile(path); err != nil || string(have) != want {
		t.Errorf("docs/commands.md is out of step (%v): run go test ./test/reference -update", err)
	}
}
