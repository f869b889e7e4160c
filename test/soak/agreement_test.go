package soak

import (
	"errors"
	"fmt"
	"slices"
	"strings"
)

// disagreement names the first place where the contents of nodes differ.
func disagreement(nodes ...[]string) error {
	first := nodes[0]
	if len(first) == 0 {
		return errors.New("a node shows no data")
	}
	for _, other := range nodes[1:] {
		if slices.Equal(first, other) {
			continue
		}
		line := 0
		for line < min(len(first), len(other)) && first[line] == other[line] {
			line++
		}
		a, b, at := strings.Join(first[line:], "\n"), strings.Join(other[line:], "\n"), 0
		for at < min(len(a), len(b)) && a[at] == b[at] {
			at++
		}
		from := max(at-80, 0)
		return fmt.Errorf("nodes differ in %.40q: %.160q against %.160q", a, a[from:], b[from:])
	}
	return nil
}

// repeatedTick checks the entry IDs that a schedule for each second has made.
func repeatedTick(ids []string) error {
	if len(ids) == 0 {
		return errors.New("the cron schedule never fired")
	}
	second := func(id string) string { return id[:strings.Index(id, "-")-3] }
	for i := 1; i < len(ids); i++ {
		if second(ids[i]) == second(ids[i-1]) {
			return fmt.Errorf("a cron tick fired twice, as %s and as %s", ids[i-1], ids[i])
		}
	}
	return nil
}
