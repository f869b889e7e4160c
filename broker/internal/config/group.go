package config

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode"

	"github.com/millrace-mq/millrace/internal/contracts/settings"
)

func members() syntax {
	return field(func(v *values) *[]string { return &v.Group }, func(s string) (addrs []string, _ error) {
		for addr := range strings.FieldsSeq(strings.ReplaceAll(s, ",", " ")) {
			if err := settings.CheckAddress(addr); err != nil {
				return nil, err
			}
			if slices.Contains(addrs, addr) {
				return nil, fmt.Errorf("%s is listed twice", addr)
			}
			addrs = append(addrs, addr)
		}
		return addrs, nil
	}, func(addrs []string) string { return strings.Join(addrs, " ") })
}

// groupName is one word, since Sentinel clients split the announcement of a failover at spaces.
func groupName() syntax {
	return field(func(v *values) *string { return &v.GroupName }, func(s string) (string, error) {
		if s == "" || strings.ContainsFunc(s, unicode.IsSpace) {
			return "", errors.New("argument must be one word")
		}
		return s, nil
	}, func(s string) string { return s })
}
