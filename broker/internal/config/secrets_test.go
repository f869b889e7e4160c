package config

import (
	"os"
	"runtime"
	"strings"
	"testing"

	"github.com/millrace-mq/millrace/internal/contracts/settings"
)

var secretValues = map[string]string{
	"requirepass": "hunter2", "masterauth": "hunter2", "group-secret": "hunter2",
	"nats-url": "nats://me:hunter2@localhost", "tls-client-key-file-pass": "hunter2",
}

func variableOf(name string) string {
	return environmentPrefix + strings.ToUpper(strings.ReplaceAll(name, "-", "_"))
}

func TestTheCommandLineKnowsEverySecretSetting(t *testing.T) {
	for name := range secretValues {
		if s := newTable().named(name); s == nil || !s.isSecret() {
			t.Errorf("%s is not a secret setting", name)
		}
	}
	for _, s := range newTable().all {
		for _, name := range s.spellings() {
			if settings.IsSecret(name) != s.isSecret() {
				t.Errorf("settings.IsSecret differs on %s and %s", name, s.mainName())
			}
		}
	}
}

func TestRewriteLeavesOutTheSecretsOfVariablesAndFlags(t *testing.T) {
	for name, value := range secretValues {
		for _, file := range []string{"port 1\n", name + " " + strings.ReplaceAll(value, "hunter2", "older") + "\n"} {
			for _, source := range []Source{
				{Environ: []string{variableOf(name) + "=" + value}}, {Args: []string{"--" + name, value}}, {Args: []string{"--include", "private"}},
			} {
				inFolder(t, "m.conf", file, "private", name+" "+value)
				source.File = "m.conf"
				send(t, load(t, source), "CONFIG REWRITE", "+OK")
				if got := read(t, "m.conf"); got != file {
					t.Errorf("%+v: %q became %q", source, file, got)
				}
			}
		}
	}
}

func TestRewriteClosesAFileThatHoldsASecret(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("files have no mode")
	}
	for _, test := range []struct {
		change        string
		before, after os.FileMode
	}{
		{"requirepass hunter2", 0o644, 0o600},
		{"primaryauth hunter2", 0o666, 0o600},
		{"tls-client-key-file-pass hunter2", 0o604, 0o600},
		{"requirepass hunter2", 0o640, 0o640},
		{"requirepass ''", 0o644, 0o644},
		{"oom-score-adj yes", 0o644, 0o644},
	} {
		inFolder(t, "m.conf", "cluster-enabled no\n")
		if err := os.Chmod("m.conf", test.before); err != nil {
			t.Fatal(err)
		}
		c := load(t, Source{File: "m.conf", Environ: []string{"MILLRACE_REQUIREPASS=first"}})
		send(t, c, "CONFIG SET "+test.change, "+OK")
		send(t, c, "CONFIG REWRITE", "+OK")
		info, err := os.Stat("m.conf")
		if err != nil {
			t.Fatal(err)
		}
		if text := read(t, "m.conf"); info.Mode() != test.after || strings.Contains(text, "hunter2") != strings.Contains(test.change, "hunter2") {
			t.Errorf("%+v: mode %v, and %q", test, info.Mode(), text)
		}
	}
}

func TestAnEmptyVariableLeavesTheFilesValue(t *testing.T) {
	for _, given := range []map[string]string{secretValues, {
		"aclfile": "users.acl", "replicaof": "primary 1", "group": "a:1", "save": "1 1", "dir": "/data", "port": "1", "tls-ca-cert-file": "ca.pem",
	}} {
		for name, value := range given {
			inFolder(t, "m.conf", name+" "+value)
			for _, empty := range []string{"", " "} {
				expect(t, load(t, Source{File: "m.conf", Environ: []string{variableOf(name) + "=" + empty}}), map[string]string{name: value})
			}
		}
	}
	expect(t, load(t, Source{Environ: []string{"MILLRACE_SAVE=", "MILLRACE_USER=", "MILLRACE_DIR="}, Args: []string{"--dir", "d"}}),
		map[string]string{"save": "3600 1 300 100 60 10000", "dir": "d"})
	refuses(t, Source{Environ: []string{"MILLRACE_DIR="}}, "the variable is empty")
}

func TestAnEmptyFlagDoesNotRemoveASecret(t *testing.T) {
	for name, value := range secretValues {
		inFolder(t, "m.conf", name+" "+value)
		refuses(t, Source{File: "m.conf", Args: []string{"--" + name, ""}}, "would remove the secret")
		refuses(t, Source{Environ: []string{variableOf(name) + "=" + value}, Args: []string{"--" + name + "="}}, "would remove the secret")
		expect(t, load(t, Source{Args: []string{"--" + name, ""}}), map[string]string{name: ""})
	}
}

func TestAnEmptyFlagDoesNotRemoveTheFileOfUsers(t *testing.T) {
	inFolder(t, "m.conf", "aclfile users.acl")
	refuses(t, Source{File: "m.conf", Args: []string{"--aclfile", ""}}, "would remove the secret")
	expect(t, load(t, Source{Args: []string{"--aclfile", ""}}), map[string]string{"aclfile": ""})
}
