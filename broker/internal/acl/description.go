package acl

import (
	"encoding/hex"
	"slices"
	"strings"

	"github.com/millrace-mq/millrace/internal/contracts/command"
)

// rules returns the rules that make a new user into this one. A selector is one rule.
func (p *profile) rules() []string {
	rules := p.flags()
	for _, sum := range p.digests() {
		rules = append(rules, "#"+sum)
	}
	rules = append(rules, p.selectors[0].rules()...)
	for _, s := range p.selectors[1:] {
		rules = append(rules, "("+strings.Join(s.rules(), " ")+")")
	}
	return rules
}

func (p *profile) flags() []string {
	flags := []string{"off"}
	if p.enabled {
		flags[0] = "on"
	}
	if p.noPassword {
		flags = append(flags, "nopass")
	}
	if p.skipSanitize {
		return append(flags, "skip-sanitize-payload")
	}
	return append(flags, "sanitize-payload")
}

func (p *profile) digests() (sums []string) {
	for _, sum := range p.passwords {
		sums = append(sums, hex.EncodeToString(sum[:]))
	}
	return sums
}

func (s *selector) rules() []string {
	channels := s.channelRules()
	if !s.allChannels {
		channels = slices.Insert(channels, 0, "resetchannels")
	}
	return slices.Concat(s.keyRules(), channels, s.commandRules())
}

func (s *selector) keyRules() (rules []string) {
	if s.allKeys {
		return []string{"~*"}
	}
	for _, k := range s.keys {
		prefix := [...]string{command.Reads: "%R~", command.Writes: "%W~", command.ReadsWrites: "~"}[k.access]
		if prefix+k.pattern == "~*" {
			prefix = "%RW~" // "~*" would be read back as allkeys, which no pattern may follow
		}
		rules = append(rules, prefix+k.pattern)
	}
	return rules
}

func (s *selector) channelRules() (rules []string) {
	if s.allChannels {
		return []string{"&*"}
	}
	for _, pattern := range s.channels {
		rules = append(rules, "&"+pattern)
	}
	return rules
}

func (s *selector) commandRules() []string {
	sign := map[bool]string{true: "+", false: "-"}
	rules := []string{sign[s.allCommands] + "@all"}
	for _, rule := range s.commands {
		rules = append(rules, sign[rule.allow]+rule.name)
	}
	return rules
}
