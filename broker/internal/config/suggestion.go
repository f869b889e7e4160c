package config

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/hbollon/go-edlib"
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

// nearest returns the name that this one is probably a mistyping of, or "".
func (t *table) nearest(name string) (nearest string) {
	if len(name) > 64 {
		return ""
	}
	name = strings.ReplaceAll(strings.ToLower(strings.TrimLeft(name, "-")), "_", "-")
	tolerated := min(1+len(name)/6, 3)
	least := tolerated + 1
	for _, known := range append(slices.Sorted(maps.Keys(t.byName)), "include", "user", allowWeakDurability) {
		// This distance counts a swap of neighbouring letters, as in "prot", as one error.
		if d := edlib.OSADamerauLevenshteinDistance(name, known); d < least {
			nearest, least = known, d
		}
	}
	return nearest
}
