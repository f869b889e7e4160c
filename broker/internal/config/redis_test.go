//go:build external

package config

import (
	"os"
	"regexp"
	"strings"
	"testing"
)

// stockFile is Debian's redis.conf, which only root and the redis group can read where it is installed.
func stockFile() string {
	if path := os.Getenv("REDIS_CONF"); path != "" {
		return path
	}
	return "/etc/redis/redis.conf"
}

func TestDebiansStockFileLoads(t *testing.T) {
	c := load(t, Source{File: stockFile()})
	expect(t, c, map[string]string{
		"bind": "127.0.0.1 -::1", "port": "6379", "dir": "/var/lib/redis", "appendonly": "yes", "appendfsync": "always",
		"logfile": "/var/log/redis/redis-server.log", "hash-max-listpack-entries": "512",
	})
	for _, want := range []string{"no effect here: tcp-backlog", "stays in the foreground", "appendonly no"} {
		if !strings.Contains(strings.Join(c.Warnings, "\n"), want) {
			t.Errorf("no warning has %q: %q", want, c.Warnings)
		}
	}
}

func TestSettingsThatTheStockFileSuggestsAreKnown(t *testing.T) {
	table := newTable()
	suggested := regexp.MustCompile(`(?m)^# ?([a-z]+(?:[-_][a-z]+)+) (?:yes|no|\d+\w*|/\S+|<\S+>|\w+\.\w+)$`).
		FindAllStringSubmatch(read(t, stockFile()), -1)
	if len(suggested) < 50 {
		t.Fatalf("found only %d settings in comments", len(suggested))
	}
	for _, match := range suggested {
		if table.named(match[1]) == nil {
			t.Errorf("unknown: %s", match[0])
		}
	}
}
