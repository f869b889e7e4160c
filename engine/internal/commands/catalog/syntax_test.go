package catalog

import (
	"strings"
	"testing"
)

func outline(arguments []argument, separator string) string {
	var parts []string
	for _, a := range arguments {
		text := map[argumentKind]string{value: a.word, keyword: "'" + a.word}[a.kind]
		switch a.kind {
		case block:
			text = "(" + outline(a.parts, " ") + ")"
		case choice:
			text = "{" + outline(a.parts, ",") + "}"
		}
		parts = append(parts, text+map[bool]string{true: "+"}[a.multiple]+map[bool]string{true: "?"}[a.optional])
	}
	return strings.Join(parts, separator)
}

func TestParseSyntax(t *testing.T) {
	for syntax, want := range map[string]string{
		"":                                  "",
		"key [key ...] timeout":             "key+ timeout",
		"key field value [field value ...]": "key (field value)+",
		"key [member ...]":                  "key member+?",
		"[name [name ...]]":                 "name+?",
		"IDS n id...":                       "'IDS n id+",
		"LEFT|RIGHT [COUNT n]":              "{'LEFT,'RIGHT} ('COUNT n)?",
		"[AGGREGATE SUM|MIN]":               "('AGGREGATE {'SUM,'MIN})?",
		"(IN ms | CRON expr [TZ zone]) *":   "{('IN ms),('CRON expr ('TZ zone)?)} '*",
		"[WEIGHTS weight [weight ...]]":     "('WEIGHTS weight+)?",
		"[GET pattern [GET pattern ...]]":   "('GET pattern)+?",
	} {
		if got := outline(parseSyntax(syntax), " "); got != want {
			t.Errorf("%s: got %s, want %s", syntax, got, want)
		}
	}
}
