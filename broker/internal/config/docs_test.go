package config

import (
	"flag"
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/millrace-mq/millrace/internal/contracts/settings"
)

var update = flag.Bool("update", false, "rewrite the tables of docs/settings.md")

func referenceTable() string {
	rows := "| Setting | Default | Live | Meaning |\n|---|---|---|---|\n"
	for _, s := range honoured() {
		initial := s.syntax.print(settings.Defaults())
		if initial != "" {
			initial = "`" + initial + "`"
		}
		rows += fmt.Sprintf("| `%s` | %s | %s | %s |\n",
			strings.Join(s.spellings(), "`, `"), initial, formatYesNo(!s.is(fixed|setByCommand)), s.help)
	}
	return rows
}

func refusedTable() string {
	rows := "| Setting | Accepted only as | Why, or what to do |\n|---|---|---|\n"
	for _, s := range refusals() {
		off := ""
		if text := s.syntax.print(nil); s.syntax.parse(nil, text) == nil {
			off = "`" + strings.TrimPrefix(s.line(nil), s.mainName()+" ") + "`"
		}
		rows += fmt.Sprintf("| `%s` | %s | %s |\n", strings.Join(s.spellings(), "`, `"), off, s.help)
	}
	return rows
}

func TestDocsFollowTheTable(t *testing.T) {
	const path, end = "../../../docs/settings.md", "<!-- end -->"
	have := read(t, path)
	want := have
	for marker, rows := range map[string]string{"<!-- reference -->\n": referenceTable(), "<!-- refused -->\n": refusedTable()} {
		before, rest, _ := strings.Cut(want, marker)
		_, after, _ := strings.Cut(rest, end)
		want = before + marker + rows + end + after
	}
	if *update {
		if err := os.WriteFile(path, []byte(want), 0o644); err != nil {
			t.Fatal(err)
		}
	} else if have != want {
		t.Error("docs/settings.md is out of step: run go test ./broker/internal/config -update")
	}
}

func TestHelpNamesEverySetting(t *testing.T) {
	help := Help()
	for _, s := range honoured() {
		if !strings.Contains(help, "--"+s.mainName()+" ") {
			t.Errorf("no help for %s", s.mainName())
		}
	}
}
