package policy

import (
	"strings"

	"github.com/millrace-mq/millrace/internal/contracts/command"
)

// Syntax returns the options as the syntax line of XGROUP POLICY has them.
func Syntax() string {
	var parts []string
	for _, o := range options {
		words := []string{o.name}
		for _, arg := range o.args {
			words = append(words, arg.syntax)
		}
		parts = append(parts, "["+strings.Join(words, " ")+"]")
	}
	return strings.Join(parts, " ")
}

// Parse changes the options that words name, and leaves the others. After an error, some may have changed.
func (p *Policy) Parse(words [][]byte) error {
	for len(words) > 0 {
		o := optionNamed(words[0])
		if o == nil {
			return command.Errorf("ERR unknown XGROUP POLICY option '%s'", command.Quotable(words[0]))
		}
		if len(words) < o.words() {
			return command.Errorf("ERR a value is missing after %s", words[0])
		}
		if err := o.parse(p, words[1:]); err != nil {
			return err
		}
		words = words[o.words():]
	}
	return nil
}

// Keys finds the keys that are named by a command's options, which begin at args[first].
func Keys(args [][]byte, first int) (keys []command.KeyRange) {
	for i := first; i < len(args)-1; {
		o := optionNamed(args[i])
		if o == nil {
			break
		}
		if o.writesKey && len(args[i+1]) > 0 {
			keys = append(keys, command.KeyAt(i+1, command.Writes)...)
		}
		i += o.words()
	}
	return keys
}

// optionNamed returns nil for a keyword that is not an option's.
func optionNamed(keyword []byte) *option {
	for i := range options {
		if command.Is(keyword, strings.ToLower(options[i].name)) {
			return &options[i]
		}
	}
	return nil
}

// words returns how many words the option takes, its keyword included.
func (o *option) words() int { return 1 + len(o.args) }

// parse sets the option from the words that follow its keyword.
func (o *option) parse(p *Policy, words [][]byte) error {
	for i, arg := range o.args {
		if err := arg.field(p).parse(o.name, words[i]); err != nil {
			return err
		}
	}
	if o.args[0].field(p).isZero() {
		for _, arg := range o.args[1:] {
			arg.field(p).reset()
		}
	}
	if o.check != nil {
		return o.check(p)
	}
	return nil
}
