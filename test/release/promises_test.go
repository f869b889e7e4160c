package release

import (
	"errors"
	"flag"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/millrace-mq/millrace/test/internal/harness"
)

var update = flag.Bool("update", false, "bring the lists in testdata/promised up to date")

// keep compares what exists now with a list of what has been promised.
func keep(t *testing.T, list string, present []string) {
	t.Helper()
	changelog, err := os.ReadFile(filepath.Join(harness.Root(t), "CHANGELOG.md"))
	if err != nil {
		t.Fatal(err)
	}
	path := filepath.Join("testdata", "promised", list+".txt")
	broken, unlisted, err := reconcile(path, present, removals(string(changelog)), *update)
	if err != nil {
		t.Fatal(err)
	}
	if len(broken) > 0 {
		t.Errorf("%s promises what is gone or has changed. Bring it back or, if users gain by the change, "+
			"quote the line under %q in CHANGELOG.md with its upgrade step:\n%s", path, removedHeading, strings.Join(broken, "\n"))
	}
	if len(unlisted) > 0 {
		t.Errorf("if these are for users, promise them with: go test ./test/release -update\n%s", strings.Join(unlisted, "\n"))
	}
}

const removedHeading = "### Removed"

// removalRow matches a row of a table that has a name in its first column, and an upgrade step in its second.
var removalRow = regexp.MustCompile("(?m)^\\| `([^`]+)` \\| *[^| ].*\\|$")

// removals returns the names that the changelog's newest release has taken away.
func removals(changelog string) (names []string) {
	_, newest, _ := strings.Cut(changelog, "\n## ")
	newest, _, _ = strings.Cut(newest, "\n## ")
	_, table, _ := strings.Cut(newest, "\n"+removedHeading+"\n")
	table, _, _ = strings.Cut(table, "\n#")
	for _, row := range removalRow.FindAllStringSubmatch(table, -1) {
		names = append(names, row[1])
	}
	return names
}

// reconcile lets a promise go only if it is among the removed. With write it also adds the names that are new.
func reconcile(path string, present, removed []string, write bool) (broken, unlisted []string, _ error) {
	text, err := os.ReadFile(path)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, nil, err
	}
	promised := lines(string(text))
	broken = without(without(promised, present), removed)
	if !write {
		return broken, without(present, promised), nil
	}
	all := without(slices.Concat(present, broken), nil)
	return broken, nil, os.WriteFile(path, []byte(strings.Join(all, "\n")+"\n"), 0o644)
}

func lines(text string) []string {
	return strings.FieldsFunc(text, func(r rune) bool { return r == '\n' })
}

func without(names, others []string) []string {
	distinct := slices.Compact(slices.Sorted(slices.Values(names)))
	return slices.DeleteFunc(distinct, func(name string) bool { return slices.Contains(others, name) })
}

func TestAPromiseGoesOnlyByTheChangelog(t *testing.T) {
	path := filepath.Join(t.TempDir(), "list")
	for _, step := range []struct {
		present, removed string
		write            bool
		broken, unlisted string
	}{
		{"a b", "", true, "", ""},
		{"b c", "", false, "a", "c"},
		{"b c", "", true, "a", ""},
		{"b c", "", false, "a", ""},
		{"b c", "a", false, "", ""},
		{"b c", "a b", true, "", ""},
		{"c", "", false, "b", ""},
	} {
		broken, unlisted, err := reconcile(path, strings.Fields(step.present), strings.Fields(step.removed), step.write)
		if err != nil || strings.Join(broken, " ") != step.broken || strings.Join(unlisted, " ") != step.unlisted {
			t.Fatalf("%+v: broken %q, unlisted %q, %v", step, broken, unlisted, err)
		}
	}
}

func TestARemovalNeedsAnUpgradeStepInTheNewestRelease(t *testing.T) {
	changelog := strings.Join([]string{
		"# Changelog", "## Unreleased", "### Settings", "| `mentioned` | None |",
		removedHeading, "| Name | Upgrade step |", "|---|---|", "| `millrace tail --old` | Use `--new` |", "| `no step` | |",
		"### Files", "| `later` | None |", "## 1.0", removedHeading, "| `earlier` | None |",
	}, "\n")
	if got := removals(changelog); !slices.Equal(got, []string{"millrace tail --old"}) {
		t.Errorf("the removals are %q", got)
	}
}
