// Package bounds limits the numbers that options of streams and consumer groups take, and parses them.
package bounds

import (
	"math"

	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/formats/resp"
)

// MaxMillis bounds every duration, at a century, so that sums of times cannot overflow.
const MaxMillis = 100 * 365 * 24 * 3600 * 1000

// ParseInt reads the value of an option. If it is not from low to high, the error names the option and the range.
func ParseInt(option string, arg []byte, low, high int64) (int64, error) {
	n, ok := resp.ParseInt(arg)
	switch {
	case ok && low <= n && n <= high:
		return n, nil
	case high == math.MaxInt64:
		return 0, command.Errorf("ERR %s must be an integer of at least %d", option, low)
	}
	return 0, command.Errorf("ERR %s must be between %d and %d", option, low, high)
}

// ParseMillis is ParseInt for a duration.
func ParseMillis(option string, arg []byte) (int64, error) {
	return ParseInt(option, arg, 0, MaxMillis)
}
