package jobtype

import (
	"reflect"
	"testing"
	"time"
)

type (
	mail    struct{ To, Subject string }
	renamed struct {
		Recipient string `json:"to,omitempty"`
		Subject   string
		Skipped   int `json:"-"`
	}
	grown struct {
		mail
		SentAt time.Time
	}
	overlapping     struct{ To, Total string }
	envelope[T any] struct{ Data T }
	tick            struct{}
	tree            struct{ Children []*tree }
	userID          int
)

func of[T any]() Type { return Of(reflect.TypeFor[T](), "") }

func TestCompare(t *testing.T) {
	sameName := func(t Type) Type { return Type{Name: of[mail]().Name, fields: t.fields} }
	chosen := func(name string) Type { return Of(reflect.TypeFor[mail](), name) }
	for name, c := range map[string]struct {
		a, b Type
		want Match
	}{
		"pointer":          {of[mail](), of[*mail](), Same},
		"changed fields":   {of[mail](), sameName(of[overlapping]()), Same},
		"only the name":    {of[mail](), sameName(of[tree]()), Other},
		"untyped":          {of[mail](), of[map[string]any](), Same},
		"renamed":          {of[mail](), of[renamed](), Alike},
		"more fields":      {of[mail](), of[grown](), Other},
		"moved and grown":  {of[mail](), Type{Name: "other.mail", fields: of[grown]().fields}, Alike},
		"named as before":  {of[mail](), Of(reflect.TypeFor[grown](), of[mail]().Name), Same},
		"one shared field": {of[mail](), of[overlapping](), Other},
		"slices":           {of[[]mail](), of[[]overlapping](), Other},
		"wrapped":          {of[envelope[mail]](), of[envelope[overlapping]](), Other},
		"no fields":        {of[mail](), of[tick](), Other},
		"no struct":        {of[mail](), of[userID](), Other},
		"chosen alike":     {chosen("a#b"), Of(reflect.TypeFor[tree](), "a#b"), Same},
		"chosen apart":     {chosen("a"), chosen("b"), Other},
		"chosen by one":    {chosen("a"), of[mail](), Alike},
	} {
		if one, other := c.a.Compare(Parse(c.b.Label())), c.b.Compare(Parse(c.a.Label())); one != c.want || other != c.want {
			t.Errorf("%s: got %d and %d, want %d", name, one, other, c.want)
		}
	}
}

// Stored jobs have labels, so the way in which they are made must never change.
func TestALabelIsStable(t *testing.T) {
	if got := of[mail]().Label(); got != "jobtype.mail#46aeGf" {
		t.Errorf("got %s", got)
	}
}

func FuzzParse(f *testing.F) {
	f.Add(of[grown]().Label())
	f.Add("a#b#cde!")
	f.Fuzz(func(t *testing.T, label string) {
		parsed := Parse(label)
		if again := Parse(parsed.Label()); parsed.Name != "" && len(again.fields) > len(parsed.fields) || again.Name != parsed.Name {
			t.Errorf("%q gives %+v, and then %+v", label, parsed, again)
		}
		_ = of[mail]().Compare(parsed)
	})
}
