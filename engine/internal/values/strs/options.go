package strs

import (
	"math"
	"slices"

	"github.com/millrace-mq/millrace/internal/contracts/command"
)

// option is a set of the keywords of SET and GETEX.
type option uint16

const (
	ifMissing option = 1 << iota
	ifPresent
	returnOld
	keepTTL
	persist
	inSeconds
	inMillis
	atSecond
	atMilli

	anyExpiry = inSeconds | inMillis | atSecond | atMilli
)

// optionWords is in the order of the bits.
var optionWords = []string{"nx", "xx", "get", "keepttl", "persist", "ex", "px", "exat", "pxat"}

// wordIndex returns which of the keywords arg is, or -1.
func wordIndex(keywords []string, arg []byte) int {
	return slices.IndexFunc(keywords, func(keyword string) bool { return command.Is(arg, keyword) })
}

type options struct {
	given option
	time  []byte // what follows an expiry's keyword
}

func (o options) has(wanted option) bool { return o.given&wanted != 0 }

// parseOptions lets a keyword be repeated, but refuses two that exclude each other, such as NX and XX.
func parseOptions(args [][]byte, allowed option) (o options, err error) {
	for i := 0; i < len(args); i++ {
		bit := wordIndex(optionWords, args[i])
		if bit < 0 || allowed&(1<<bit) == 0 {
			return o, command.ErrSyntax
		}
		next := option(1) << bit
		for _, exclusive := range [...]option{ifMissing | ifPresent, keepTTL | persist | anyExpiry} {
			if next&exclusive != 0 && o.has(exclusive&^next) {
				return o, command.ErrSyntax
			}
		}
		o.given |= next
		if next&anyExpiry != 0 {
			i++
			if i == len(args) {
				return o, command.ErrSyntax
			}
			o.time = args[i]
		}
	}
	return o, nil
}

// expiresAt returns the expiry that was given, in Unix milliseconds, or 0 if none was.
func (o options) expiresAt(c *command.Call) (int64, error) {
	if !o.has(anyExpiry) {
		return 0, nil
	}
	n, err := command.Int(o.time)
	if err != nil {
		return 0, err
	}
	var base, unit int64 = 0, 1
	if o.has(inSeconds | inMillis) {
		base = c.Now
	}
	if o.has(inSeconds | atSecond) {
		unit = 1000
	}
	if n <= 0 || n > (math.MaxInt64-base)/unit {
		return 0, command.Errorf("ERR invalid expire time in '%s' command", c.Spec.FullName)
	}
	return base + n*unit, nil
}
