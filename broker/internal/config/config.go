// Package config reads settings from a file, the environment and flags, and serves CONFIG.
// All of them go by one table, in table.go.
package config

import (
	"log/slog"
	"path/filepath"
	"strings"
	"sync"

	"github.com/millrace-mq/millrace/broker/internal/textfile"
	"github.com/millrace-mq/millrace/internal/contracts/settings"
)

// Source says where settings come from. Args override Environ, which overrides File.
type Source struct {
	File    string   // may be empty
	Environ []string // as os.Environ returns it
	Args    []string // "--name", "value"... or "--name=value"
}

// Config is the settings that a broker starts with, and where they came from.
// Once its fields are set, the CONFIG commands of several shards may use it at once.
type Config struct {
	Values   *settings.Values // as loaded; CONFIG SET does not change them
	File     string           // absolute, or empty
	Warnings []string         // to log at the start
	// HTTPOptional means that nobody has asked for the HTTP port, so the broker can do without it.
	HTTPOptional bool

	// Log receives the warnings of CONFIG SET. The default discards them.
	Log *slog.Logger
	// Users, if set, gives CONFIG REWRITE the users to write.
	Users func() []settings.UserLine

	table   *table
	started settings.Values // exactly as given, which is how CONFIG REWRITE writes the fixed settings: "port auto" stays so
	outside outsideFile

	rewriting sync.Mutex // held while CONFIG REWRITE reads and replaces the file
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
		c.File, err = filepath.Abs(source.File)
		if err != nil {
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
	c.Values = l.values
	c.started = *l.values
	c.outside = l.outside
	c.HTTPOptional = !l.given["http-port"]
	// Whoever asks for no fixed port, or for no TCP at all, does not expect a fixed port for HTTP.
	if c.HTTPOptional && c.Values.Port <= 0 && c.Values.TLSPort <= 0 {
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
