package config

import (
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"

	"github.com/millrace-mq/millrace/internal/contracts/settings"
)

// field builds the syntax of a setting that is one field of the values.
func field[T any](at func(*values) *T, parse func(string) (T, error), format func(T) string) syntax {
	return syntax{
		parse: func(v *values, text string) error {
			value, err := parse(text)
			if err == nil {
				*at(v) = value
			}
			return err
		},
		print: func(v *values) string { return format(*at(v)) },
	}
}

func text(at func(*values) *string) syntax {
	return field(at, func(s string) (string, error) { return s, nil }, func(s string) string { return s })
}

func yesNo(at func(*values) *bool) syntax { return field(at, parseYesNo, formatYesNo) }

func parseYesNo(s string) (bool, error) {
	yes := strings.EqualFold(s, "yes")
	if !yes && !strings.EqualFold(s, "no") {
		return false, errors.New("argument must be 'yes' or 'no'")
	}
	return yes, nil
}

func formatYesNo(yes bool) string {
	if yes {
		return "yes"
	}
	return "no"
}

// choice takes the name of any constant from zero to last.
func choice[T interface {
	~int
	fmt.Stringer
}](at func(*values) *T, last T) syntax {
	return field(at, func(s string) (T, error) {
		var names []string
		for option := range last + 1 {
			if strings.EqualFold(s, option.String()) {
				return option, nil
			}
			names = append(names, option.String())
		}
		return 0, errors.New("argument(s) must be one of the following: " + strings.Join(names, ", "))
	}, T.String)
}

func integer(at func(*values) *int, low, high int64) syntax {
	return field(at, func(s string) (int, error) {
		n, err := parseInteger(s, low, high)
		return int(n), err
	}, strconv.Itoa)
}

func parseInteger(s string, low, high int64) (int64, error) {
	n, err := strconv.ParseInt(s, 10, 64)
	if err != nil {
		return 0, errors.New("argument couldn't be parsed into an integer")
	}
	return n, checkRange(n, low, high)
}

func checkRange(n, low, high int64) error {
	if n < low || n > high {
		return fmt.Errorf("argument must be between %d and %d inclusive", low, high)
	}
	return nil
}

// duration takes a whole number of units.
func duration(at func(*values) *time.Duration, unit time.Duration, low int64) syntax {
	return field(at,
		func(s string) (time.Duration, error) { return parseDuration(s, unit, low) },
		func(d time.Duration) string { return strconv.FormatInt(int64(d/unit), 10) })
}

func parseDuration(s string, unit time.Duration, low int64) (time.Duration, error) {
	const century = 100 * 365 * 24 * time.Hour // much longer would overflow a deadline
	n, err := parseInteger(s, low, int64(century/unit))
	return time.Duration(n) * unit, err
}

// size takes bytes, with Redis's units: 1k is 1000 and 1kb is 1024.
func size[T int | int64](at func(*values) *T, low int64) syntax {
	return field(at, func(s string) (T, error) {
		n, err := parseSize(s)
		if err != nil {
			return 0, err
		}
		return T(n), checkRange(n, low, math.MaxInt)
	}, func(n T) string { return strconv.FormatInt(int64(n), 10) })
}

func parseSize(s string) (int64, error) {
	s = strings.ToLower(s)
	digits := strings.TrimRight(s, "bkmg")
	unit := map[string]uint64{
		"": 1, "b": 1, "k": 1e3, "kb": 1 << 10, "m": 1e6, "mb": 1 << 20, "g": 1e9, "gb": 1 << 30,
	}[s[len(digits):]]
	n, err := strconv.ParseUint(digits, 10, 64)
	if err != nil || unit == 0 || n > math.MaxInt64/unit {
		return 0, errors.New("argument must be a memory value")
	}
	return int64(n * unit), nil
}

func port(at func(*values) *int) syntax {
	return field(at, func(s string) (int, error) {
		if strings.EqualFold(s, "auto") {
			return settings.AutoPort, nil
		}
		n, err := parseInteger(s, 0, math.MaxUint16)
		return int(n), err
	}, func(n int) string {
		if n == settings.AutoPort {
			return "auto"
		}
		return strconv.Itoa(n)
	})
}

func permissions(at func(*values) *uint32) syntax {
	return field(at, func(s string) (uint32, error) {
		n, err := strconv.ParseUint(s, 8, 9)
		if err != nil {
			return 0, errors.New("argument must be an octal number between 0 and 777")
		}
		return uint32(n), nil
	}, func(n uint32) string { return strconv.FormatUint(uint64(n), 8) })
}

func directory() syntax {
	return field(func(v *values) *string { return &v.Dir }, func(s string) (string, error) {
		if s == "" {
			return "", errors.New("argument must not be empty")
		}
		return s, nil
	}, func(s string) string { return s })
}
