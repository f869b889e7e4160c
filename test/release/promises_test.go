package release

import (
	"errors"
	"flag"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

var update = flag.Bool("update", false, "add new names to the lists in testdata/promised")

// keep compares what exists now with a list of what has been promised.
func keep(t *testing.T, list string, present []string) {
	t.Helper()
	path := filepath.Join("testdata", "promised", list+".txt")
	broken, unlisted, err := reconcile(path, present, *update)
	if err != nil {
		t.Fatal(err)
	}
	if len(broken) > 0 {
		t.Errorf("%s promises what is gone or has changed; bring it back:\n%s", path, strings.Join(broken, "\n"))
	}
	if len(unlisted) > 0 {
		t.Errorf("if these are worth keeping for good, promise them with: go test ./test/release -update\n%s", strings.Join(unlisted, "\n"))
	}
}

// reconcile only ever adds to the list.
func reconcile(path string, present []string, add bool) (broken, unlisted []string, _ error) {
	text, err := os.ReadFile(path)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, nil, err
	}
	promised := lines(string(text))
	broken, unlisted = without(promised, present), without(present, promised)
	if !add {
		return broken, unlisted, nil
	}
	all := slices.Sorted(slices.Values(append(promised, unlisted...)))
	return broken, nil, os.WriteFile(path, []byte(strings.Join(all, "\n")+"\n"), 0o644)
}

func lines(text string) []string {
	return strings.FieldsFunc(text, func(r rune) bool { return r == '\n' })
}

func without(names, others []string) []string {
	distinct := slices.Compact(slices.Sorted(slices.Values(names)))
	return slices.DeleteFunc(distinct, func(name string) bool { return slices.Contains(others, name) })
}

func TestAnUpdateDropsNoPromise(t *testing.T) {
	path := filepath.Join(t.TempDir(), "list")
	for _, step := range []struct {
		present          string
		add              bool
		broken, unlisted string
	}{
		{"a b", true, "", ""},
		{"b c", false, "a", "c"},
		{"b c", true, "a", ""},
		{"b c", false, "a", ""},
	} {
		broken, unlisted, err := reconcile(path, strings.Fields(step.present), step.add)
		if err != nil || strings.Join(broken, " ") != step.broken || strings.Join(unlisted, " ") != step.unlisted {
			t.Fatalf("%+v: broken %q, unlisted %q, %v", step, broken, unlisted, err)
		}
	}
}
