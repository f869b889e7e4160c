package acl

import (
	"slices"

	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/text/glob"
)

// selector is one set of commands, keys and channels that may be used together.
type selector struct {
	allCommands bool          // what holds where no rule applies
	commands    []commandRule // the last that applies decides
	allKeys     bool
	keys        []keyPattern
	allChannels bool
	channels    []string
}

type commandRule struct {
	allow    bool
	name     string           // as written, in lower case: "@read", "get", "config|get" or "select|0"
	category command.Category // for a category
	command  string           // for a command, its Spec.FullName, which is the same in every shard's table; empty if only Redis has it
	firstArg string           // if set, the rule holds only with this first argument
}

type keyPattern struct {
	pattern string
	access  command.Access
}

func (k keyPattern) grants(access command.Access) bool { return k.access&access == access }

func (s *selector) clone() selector {
	c := *s
	c.commands = slices.Clone(s.commands)
	c.keys = slices.Clone(s.keys)
	c.channels = slices.Clone(s.channels)
	return c
}

func (s *selector) unrestricted() bool {
	return s.allCommands && len(s.commands) == 0 && s.allKeys && s.allChannels
}

func (s *selector) check(spec *command.Spec, args [][]byte) (refused refusal) {
	if !spec.Flags.Has(command.NoAuth) && !s.allowsCommand(spec, args) {
		return refusal{reason: forCommand}
	}
	if !s.allKeys {
		spec.EachKey(args, func(key []byte, access command.Access) bool {
			if !s.allowsKey(key, access) {
				refused.reason = forKey
				refused.object = key
				return false
			}
			refused.passed++
			return true
		})
	}
	if refused.reason != allowed || s.allChannels {
		return refused
	}
	return s.checkChannels(spec, args)
}

func (s *selector) allowsCommand(spec *command.Spec, args [][]byte) bool {
	for i := len(s.commands) - 1; i >= 0; i-- {
		rule := &s.commands[i]
		named := rule.command == spec.FullName || spec.Parent != nil && rule.command == spec.Parent.FullName
		if named && rule.firstArg != "" {
			named = len(args) > 1 && command.Is(args[1], rule.firstArg)
		}
		if named || rule.category&spec.Categories != 0 {
			return rule.allow
		}
	}
	return s.allCommands
}

func (s *selector) allowsKey(key []byte, access command.Access) bool {
	return s.allKeys || slices.ContainsFunc(s.keys, func(k keyPattern) bool {
		return k.grants(access) && glob.Match(k.pattern, key)
	})
}

func (s *selector) allowsEveryKey(access command.Access) bool {
	return s.allKeys || slices.ContainsFunc(s.keys, func(k keyPattern) bool { return k.grants(access) && k.pattern == "*" })
}

func (s *selector) checkChannels(spec *command.Spec, args [][]byte) refusal {
	names, allows := args[1:], (*selector).allowsChannel
	switch spec.FullName {
	case "publish", "spublish":
		names = names[:min(len(names), 1)]
	case "subscribe", "ssubscribe":
	case "psubscribe":
		allows = (*selector).allowsPattern
	default:
		return refusal{}
	}
	for i, name := range names {
		if !allows(s, name) {
			return refusal{reason: forChannel, object: name, passed: i}
		}
	}
	return refusal{}
}

func (s *selector) allowsChannel(channel []byte) bool {
	return s.allChannels || slices.ContainsFunc(s.channels, func(pattern string) bool { return glob.Match(pattern, channel) })
}

// allowsPattern needs exactly a pattern that was granted, since it is hard to tell whether one glob lies within another.
func (s *selector) allowsPattern(pattern []byte) bool {
	return s.allChannels || slices.Contains(s.channels, string(pattern))
}
