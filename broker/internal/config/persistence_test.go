package config

import (
	"fmt"
	"strings"
	"testing"

	"pgregory.net/rapid"
)

const stockLines = "save 3600 1\nappendonly no\nappendfsync everysec\n"

func persistence(c *Config) string {
	return formatYesNo(c.Values.AppendOnly) + " " + c.Values.AppendFsync.String()
}

func TestLessThanTheSyncedLogTakesAPlainChoice(t *testing.T) {
	for _, test := range []struct {
		file, variable, args, want string
		overridden                 bool
	}{
		{file: stockLines, want: "yes always", overridden: true},
		{file: "appendonly no", want: "yes always", overridden: true},
		{file: "APPENDONLY NO\nappendfsync no", want: "yes always", overridden: true},
		{file: "save \"\"\n" + stockLines, want: "yes always", overridden: true},
		{file: stockLines + "save", want: "yes always", overridden: true},
		{file: "appendonly yes\n" + stockLines, want: "yes always", overridden: true},
		{file: "include stock", want: "yes always", overridden: true},
		{file: "include stock\nappendonly yes", want: "yes always", overridden: true},
		{file: "include stock\nappendfsync no", want: "yes always", overridden: true},
		{args: "--include stock", want: "yes always", overridden: true},
		{variable: "MILLRACE_INCLUDE=stock", want: "yes always", overridden: true},
		{file: stockLines, args: "--appendonly yes", want: "yes always", overridden: true},
		{file: stockLines, args: "--save=", want: "yes always", overridden: true},
		{file: stockLines, variable: "MILLRACE_SAVE=", want: "yes always", overridden: true},
		{file: stockLines, variable: "MILLRACE_APPENDONLY=", want: "yes always", overridden: true},
		{file: stockLines + "allow-weak-durability no", want: "yes always", overridden: true},
		{file: `save ""`, want: "yes always"},

		{file: "appendonly no\nsave \"\"", want: "no always"},
		{file: stockLines + `save ""`, want: "no always", overridden: true},
		{file: "include stock\nsave ''", want: "no always", overridden: true},
		{file: "appendfsync everysec", want: "yes everysec"},
		{file: "appendonly yes\nappendfsync no", want: "yes no"},
		{file: stockLines + "appendonly yes", want: "yes everysec"},
		{file: "include stock\nappendonly yes\nappendfsync everysec", want: "yes everysec"},
		{file: stockLines + "allow-weak-durability yes", want: "no everysec"},
		{file: stockLines, args: "--appendonly no --appendfsync no", want: "no no"},
		{file: stockLines, args: "--appendfsync everysec", want: "yes everysec", overridden: true},
		{file: stockLines, variable: "MILLRACE_APPENDONLY=no", want: "no always", overridden: true},
		{file: stockLines, variable: "MILLRACE_APPENDFSYNC=everysec", want: "yes everysec", overridden: true},
	} {
		inFolder(t, "m.conf", test.file, "stock", stockLines)
		c := load(t, Source{File: "m.conf", Environ: []string{test.variable}, Args: strings.Fields(test.args)})
		notices := strings.Count(strings.Join(c.Warnings, "\n"), "Redis's default persistence")
		if got := persistence(c); got != test.want || (notices == 1) != test.overridden {
			t.Errorf("%+v: got %q, with warnings %q", test, got, c.Warnings)
		}
	}
}

func TestAfterARewriteTheFileAloneGivesTheRunningPersistence(t *testing.T) {
	lines := rapid.SampledFrom([]string{
		"appendonly no", "appendonly yes", "appendfsync always", "appendfsync everysec", "appendfsync no", `save ""`, `save "60 1"`,
	})
	fileLines := rapid.OneOf(lines, rapid.SampledFrom([]string{"include stock", "allow-weak-durability yes"}))
	inFolder(t, "stock", stockLines)
	for seed := range 150 {
		file := strings.Join(rapid.SliceOfN(fileLines, 0, 5).Example(seed), "\n")
		write(t, "m.conf", file)
		c := load(t, Source{File: "m.conf"})
		for _, change := range append([]string{"timeout 1"}, rapid.SliceOfN(lines, 2, 3).Example(seed+1000)...) {
			send(t, c, "CONFIG SET "+change, "+OK")
			send(t, c, "CONFIG REWRITE", "+OK")
			rewritten, again := read(t, "m.conf"), load(t, Source{File: "m.conf"})
			got, want := fmt.Sprint(persistence(again), again.Values.Save), fmt.Sprint(persistence(c), c.Values.Save)
			if got != want || c.Values.Durable() && strings.Contains(rewritten, allowWeakDurability) {
				t.Fatalf("seed %d, after %s: got %q, want %q; the file went from\n%s\nto\n%s", seed, change, got, want, file, rewritten)
			}
		}
	}
}
