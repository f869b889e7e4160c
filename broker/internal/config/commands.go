package config

import (
	"bytes"
	"slices"

	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/contracts/settings"
	"github.com/millrace-mq/millrace/internal/text/glob"
)

// Module returns the CONFIG command. CONFIG SET passes a changed copy of the values
// to apply, and overwrites c.Values with it only if apply succeeds.
func (c *Config) Module(apply func(next *settings.Values) error, resetStats func()) command.Module {
	const flags = command.Admin | command.NoScript
	return command.Module{Group: "server", Commands: []command.Spec{{
		Name: "config", Arity: -2, Summary: "Reads and changes settings.",
		Subcommands: []command.Spec{
			{
				Name: "get", Arity: -3, Flags: flags, Syntax: "pattern [pattern ...]",
				Summary: "Returns the settings whose names match.", Run: c.configGet,
			},
			{
				Name: "set", Arity: -4, Flags: flags | command.Secret, Syntax: "name value [name value ...]",
				Summary: "Changes all of the settings given, or none.",
				Run:     func(call *command.Call) error { return c.configSet(call, apply) },
			},
			{
				Name: "rewrite", Arity: 2, Flags: flags,
				Summary: "Writes the running settings into the settings file.", Run: c.configRewrite,
			},
			{
				Name: "resetstat", Arity: 2, Flags: flags, Summary: "Sets the counters of INFO to zero.",
				Run: func(call *command.Call) error {
					resetStats()
					call.Reply.OK()
					return nil
				},
			},
		},
	}}}
}

func (c *Config) configGet(call *command.Call) error {
	var patterns [][]byte
	for _, pattern := range call.Args[2:] {
		patterns = append(patterns, bytes.ToLower(pattern))
	}
	start, found := call.Reply.Len(), 0
	for _, s := range c.table.all {
		for _, name := range s.spellings() {
			if slices.ContainsFunc(patterns, func(pattern []byte) bool { return glob.Match(pattern, name) }) {
				call.Reply.BulkString(name)
				call.Reply.BulkString(s.syntax.print(c.Values))
				found++
			}
		}
	}
	call.Reply.MapAt(start, found)
	return nil
}

func (c *Config) configSet(call *command.Call, apply func(*values) error) error {
	if len(call.Args)%2 != 0 {
		return command.ErrSyntax
	}
	next := *c.Values
	var given []*setting
	var withoutEffect []string
	for pair := range slices.Chunk(call.Args[2:], 2) {
		name := command.Quotable(pair[0])
		s := c.table.named(string(pair[0]))
		switch {
		case s == nil:
			return command.Errorf("ERR Unknown option or number of arguments for CONFIG SET - '%s'", name)
		case s.is(fixed | commanded):
			return setFailed(name, redisText("can't set immutable config"))
		case slices.Contains(given, s):
			return setFailed(name, redisText("duplicate parameter"))
		case s.is(inert):
			withoutEffect = append(withoutEffect, s.mainName())
		}
		given = append(given, s)
		if err := s.syntax.parse(&next, string(pair[1])); err != nil {
			return setFailed(name, err)
		}
	}
	oldRisk := durabilityRisk(c.Values)
	if err := apply(&next); err != nil {
		return setFailed(call.Args[2], err)
	}
	*c.Values = next
	if len(withoutEffect) > 0 {
		c.Log.Warn(noEffect(withoutEffect))
	}
	if risk := durabilityRisk(&next); risk != "" && risk != oldRisk {
		c.Log.Warn(risk)
	}
	call.Reply.OK()
	return nil
}

func setFailed(name []byte, cause error) error {
	return command.Errorf("ERR CONFIG SET failed (possibly related to argument '%s') - %v", name, cause)
}

func (c *Config) configRewrite(call *command.Call) error {
	if c.File == "" {
		return command.Error("ERR The server is running without a config file")
	}
	if err := c.rewrite(); err != nil {
		return command.Errorf("ERR Rewriting config file: %v", err)
	}
	call.Reply.OK()
	return nil
}
