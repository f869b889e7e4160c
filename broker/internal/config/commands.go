package config

import (
	"bytes"
	"slices"

	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/contracts/settings"
	"github.com/millrace-mq/millrace/internal/text/glob"
)

// Updater changes the settings in force. It calls edit on a copy of them, and puts that copy into effect before it returns.
// After an error, from edit or of its own, no setting has changed.
type Updater func(edit func(next *settings.Values) error) error

// Module returns the CONFIG command for one shard. CONFIG GET and CONFIG REWRITE show
// the settings of the call, which are that shard's, so they include what REPLICAOF has set.
func (c *Config) Module(update Updater, resetStats func()) command.Module {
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
				Run:     func(call *command.Call) error { return c.configSet(call, update) },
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
				call.Reply.BulkString(s.syntax.print(call.Settings))
				found++
			}
		}
	}
	call.Reply.MapAt(start, found)
	return nil
}

func (c *Config) configSet(call *command.Call, update Updater) error {
	if len(call.Args)%2 != 0 {
		return command.ErrSyntax
	}
	var warnings []string
	var badArgument error
	err := update(func(next *values) error {
		warnings, badArgument = c.assign(next, call.Args[2:])
		return badArgument
	})
	if badArgument != nil {
		return badArgument
	}
	if err != nil {
		return setFailed(call.Args[2], err)
	}
	for _, warning := range warnings {
		c.Log.Warn(warning)
	}
	call.Reply.OK()
	return nil
}

// assign parses pairs of names and values into v. It returns what to log if they take effect.
func (c *Config) assign(v *values, pairs [][]byte) (warnings []string, _ error) {
	oldRisk := durabilityRisk(v)
	var given []*setting
	var withoutEffect []string
	for pair := range slices.Chunk(pairs, 2) {
		name := command.Quotable(pair[0])
		s := c.table.named(string(pair[0]))
		switch {
		case s == nil:
			return nil, command.Errorf("ERR Unknown option or number of arguments for CONFIG SET - '%s'", name)
		case s.is(fixed | setByCommand):
			return nil, setFailed(name, redisText("can't set immutable config"))
		case slices.Contains(given, s):
			return nil, setFailed(name, redisText("duplicate parameter"))
		case s.is(inert):
			withoutEffect = append(withoutEffect, s.mainName())
		}
		given = append(given, s)
		if err := s.syntax.parse(v, string(pair[1])); err != nil {
			return nil, setFailed(name, err)
		}
	}
	if len(withoutEffect) > 0 {
		warnings = append(warnings, noEffect(withoutEffect))
	}
	if risk := durabilityRisk(v); risk != "" && risk != oldRisk {
		warnings = append(warnings, risk)
	}
	return warnings, nil
}

func setFailed(name []byte, cause error) error {
	return command.Errorf("ERR CONFIG SET failed (possibly related to argument '%s') - %v", name, cause)
}

func (c *Config) configRewrite(call *command.Call) error {
	if c.File == "" {
		return command.Error("ERR The server is running without a config file")
	}
	if err := c.rewrite(call.Settings); err != nil {
		return command.Errorf("ERR Rewriting config file: %v", err)
	}
	call.Reply.OK()
	return nil
}
