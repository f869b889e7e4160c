// Package config reads settings from a file, the environment and flags, and serves CONFIG.
// All of them go by one table, in table.go.
package config

import (
	"log/slog"
	"path/filepath"
	"strings"

	"github.com/millrace-mq/millrace/broker/internal/textfile"
	"github.com/millrace-mq/millrace/internal/contracts/settings"
)

// Source says where settings come from. Args beat Environ, which beats File.
type Source struct {
	File    string   // may be empty
	Environ []string // as os.Environ returns it
	Args    []string // "--name", "value"... or "--name=value"
}

// Config is the settings of one broker.
type Config struct {
	Values   *settings.Values
	File     string   // absolute, or empty
	Warnings []string // to log at the start
	// HTTPOptional means that nobody has asked for the HTTP port, so the broker can do without it.
	HTTPOptional bool

	// Log gets the warnings that CONFIG SET earns. It discards them until it is replaced.
	Log *slog.Logger
	// Users, if set, gives CONFIG REWRITE the users to write.
	Users func() []settings.UserLine

	table   *table
	started settings.Values // before the broker resolved anything, such as "port auto"
	outside outsideFile
}

// Load reads the settings. An error names the file and line, the variable or the flag.
func Load(source Source) (*Config, error) {
	c := &Config{table: newTable(), Log: slog.New(slog.DiscardHandler)}
	l := newLoader(c.table)
	if source.File != "" {
		text, err := textfile.Read(source.File)
		if err != nil {
			return nil, err
		}
		if err := l.file(source.File, text); err != nil {
			return nil, err
		}
		if c.File, err = filepath.Abs(source.File); err != nil {
			return nil, err
		}
	}
	l.pastFile = true
	if err := l.environment(source.Environ); err != nil {
		return nil, err
	}
	if err := l.flags(source.Args); err != nil {
		return nil, err
	}
	if err := l.checkEmptyVariables(); err != nil {
		return nil, err
	}
	if err := l.checkDir(c.File); err != nil {
		return nil, err
	}
	if notice := l.persistence.override(l.values); notice != "" {
		l.warnings = append(l.warnings, notice)
	}
	if l.outside.settings["requirepass"] {
		l.values.OutsidePass = l.values.RequirePass
	}
	c.Values, c.started, c.outside = l.values, *l.values, l.outside
	// Whoever wants no well-known port, or no TCP at all, does not expect one for HTTP.
	if c.HTTPOptional = !l.given["http-port"]; c.HTTPOptional && c.Values.Port <= 0 && c.Values.TLSPort <= 0 {
		c.Values.HTTPPort = 0
	}
	c.Warnings = l.warnings
	if len(l.inert) > 0 {
		c.Warnings = append(c.Warnings, noEffect(l.inert))
	}
	if c.Values.Inert["daemonize"] == "yes" {
		c.Warnings = append(c.Warnings, "daemonize yes has no effect: Millrace stays in the foreground")
	}
	if risk := durabilityRisk(c.Values); risk != "" {
		c.Warnings = append(c.Warnings, risk)
	}
	return c, nil
}

func noEffect(names []string) string {
	return "these Redis settings have no effect here: " + strings.Join(names, ", ")
}
