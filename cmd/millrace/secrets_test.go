package main

import (
	"strings"
	"testing"
)

func TestMaskSecrets(t *testing.T) {
	for _, test := range [][2]string{
		{"serve m.conf --RequirePass abc --port 1", "serve m.conf --RequirePass *** --port 1"},
		{"--masterauth=a=b --group-secret -x --dir=d", "--masterauth=*** --group-secret ** --dir=d"},
		{"--user app on >pw --timeout 1", "--user *** ** *** --timeout 1"},
		{"tail -u redis://:p@ss@host/1 jobs", "tail -u redis://*****@host/1 jobs"},
		{"stats --url=rediss://me:é@host -uunix://:p@/socket", "stats --url=rediss://*****@host -uunix://**@/socket"},
		{"publish --url redis://host jobs ann@example.com", "publish --url redis://host jobs ann@example.com"},
	} {
		if got := strings.Join(maskSecrets(strings.Fields(test[0])), " "); got != test[1] {
			t.Errorf("got %q, want %q", got, test[1])
		}
	}
}

// A mask of another length would leave the end of a secret showing.
func FuzzMaskSecrets(f *testing.F) {
	f.Add("--user=é", "redis://\xff@h")
	f.Fuzz(func(t *testing.T, first, second string) {
		if got := maskSecrets([]string{first, second}); len(got[0]) != len(first) || len(got[1]) != len(second) {
			t.Errorf("%q and %q became %q", first, second, got)
		}
	})
}
