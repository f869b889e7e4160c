package config

import (
	"fmt"
	"maps"
	"slices"
	"strings"
)

// unknown returns the error for a name that is not in the table. The name may be a
// mistyped secret, as in "requirepass=x" or a password on a line of its own, so little of it is repeated.
func (t *table) unknown(name string, hasValue bool) error {
	stem := name
	if end := strings.IndexFunc(name, isNotNamePart); end >= 0 {
		stem = name[:end]
	}
	switch near := t.nearest(stem); {
	case stem != name && stem != "" && strings.EqualFold(stem, near):
		return fmt.Errorf("%s must be followed by a plain space and its value", near)
	case near != "":
		return fmt.Errorf("unknown setting %q; did you mean %q?", stem, near)
	case hasValue && stem == name:
		return fmt.Errorf("unknown setting %.64q; `millrace serve --help` lists the settings", name)
	}
	return redisText("expected the name of a setting and its value")
}

func isNotNamePart(r rune) bool {
	return !strings.ContainsRune("abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789-_", r)
}

// nearest returns the name that this one is a likely slip for, or "".
func (t *table) nearest(name string) (nearest string) {
	if len(name) > 64 {
		return ""
	}
	name = strings.ReplaceAll(strings.ToLower(strings.TrimLeft(name, "-")), "_", "-")
	least := min(1+len(name)/6, 3) + 1
	for _, known := range append(slices.Sorted(maps.Keys(t.byName)), "include", "user", allowWeakDurability) {
		if d := distance(name, known); d < least {
			nearest, least = known, d
		}
	}
	return nearest
}

// distance counts the insertions, deletions, replacements and swaps of neighbours between a and b.
func distance(a, b string) int {
	d := make([][]int, len(a)+1)
	for i := range d {
		d[i] = make([]int, len(b)+1)
		for j := range d[i] {
			if i == 0 || j == 0 {
				d[i][j] = i + j
				continue
			}
			d[i][j] = 1 + min(d[i-1][j], d[i][j-1], d[i-1][j-1])
			if a[i-1] == b[j-1] {
				d[i][j] = min(d[i][j], d[i-1][j-1])
			}
			if i > 1 && j > 1 && a[i-1] == b[j-2] && a[i-2] == b[j-1] {
				d[i][j] = min(d[i][j], d[i-2][j-2]+1)
			}
		}
	}
	return d[len(a)][len(b)]
}
