package policy

import (
	"errors"
	"reflect"
	"strings"
	"testing"

	"github.com/millrace-mq/millrace/internal/contracts/format"
	"github.com/millrace-mq/millrace/internal/formats/effect"
)

const allOfFormatOne = "ACKWAIT 1 MAXDELIVER 2 DEADLETTER d BACKOFF 3 4 MAXPENDING 5 ORDERBY f RATE 6 7 PAUSED 1"

func parsed(t *testing.T, line string) Policy {
	t.Helper()
	var words [][]byte
	for _, word := range strings.Fields(line) {
		words = append(words, []byte(word))
	}
	var p Policy
	if err := p.Parse(words); err != nil {
		t.Fatalf("%s: %v", line, err)
	}
	return p
}

// turnedOn returns words that set an option. Every type of argument takes a 1.
func turnedOn(o option) string { return " " + o.name + strings.Repeat(" 1", len(o.args)) }

func encoded(write func(*effect.Writer)) string {
	var w effect.Writer
	write(&w)
	return string(w.Run())
}

func requireRoundTrip(t *testing.T, p Policy, write func(*effect.Writer), read func(*effect.Reader) (Policy, error)) {
	t.Helper()
	r := effect.NewReader([]byte(encoded(write)))
	got, err := read(r)
	if got != p || err != nil || r.More() {
		t.Errorf("%+v came back as %+v, with %d bytes left over and the error %v", p, got, r.Len(), err)
	}
}

func TestEveryOptionIsStoredAndReadBack(t *testing.T) {
	for _, o := range options {
		t.Run(o.name, func(t *testing.T) {
			p := parsed(t, turnedOn(o))
			if p == (Policy{}) || p.Format() != o.since {
				t.Fatalf("it gives %+v, of format %d", p, p.Format())
			}
			requireRoundTrip(t, p, p.WriteTagged, ReadTagged)
			if o.since == format.V1 {
				requireRoundTrip(t, p, p.WritePositional, ReadPositional)
			}
		})
	}
	var none Policy
	requireRoundTrip(t, none, none.WriteTagged, ReadTagged)
}

func TestEveryFieldHasARowAndEveryRowItsOwnTag(t *testing.T) {
	var line string
	tags := map[uint64]bool{}
	for _, o := range options {
		line += turnedOn(o)
		tags[o.tag] = true
	}
	if len(tags) != len(options) || tags[0] {
		t.Errorf("%d options have the tags %v", len(options), tags)
	}
	p := parsed(t, line)
	fields := reflect.ValueOf(p)
	for i := range fields.NumField() {
		if fields.Field(i).IsZero() {
			t.Errorf("no option sets %s", fields.Type().Field(i).Name)
		}
	}
	requireRoundTrip(t, p, p.WriteTagged, ReadTagged)
}

func TestTheStoredBytesDoNotChange(t *testing.T) {
	p := parsed(t, allOfFormatOne)
	if got := encoded(p.WritePositional); got != "\x02\x04\x01d\x06\x08\x0a\x01f\x0c\x0e\x01" {
		t.Errorf("by position: %q", got)
	}
	p = parsed(t, allOfFormatOne+" SPARE 8")
	const tagged = "\x09" + "\x01\x02" + "\x02\x04" + "\x03\x01d" + "\x04\x06\x08" + "\x05\x0a" + "\x06\x01f" + "\x07\x0c\x0e" + "\x08\x01" + "\x09\x10"
	if got := encoded(p.WriteTagged); got != tagged {
		t.Errorf("tagged: %q", got)
	}
}

func TestAMalformedTaggedPolicyIsAnError(t *testing.T) {
	for name, stored := range map[string]string{
		"an unknown tag":          "\x01\x7f\x02",
		"an unknown second tag":   "\x02\x01\x02\x7f\x02",
		"tag 0":                   "\x01\x00\x02",
		"a negative count":        "\x01\x02\x01",
		"over a century":          "\x01\x01\x80\x80\x80\x80\x80\x80\x02",
		"a flag of 2":             "\x01\x08\x02",
		"a missing argument":      "\x01\x04\x02",
		"fewer options than said": "\x02\x01\x02",
		"nothing":                 "",
	} {
		if _, err := ReadTagged(effect.NewReader([]byte(stored))); !errors.Is(err, effect.ErrMalformed) {
			t.Errorf("%s: got %v", name, err)
		}
	}
}

func TestAFirstArgumentOfZeroTurnsAnOptionOff(t *testing.T) {
	if p := parsed(t, "BACKOFF 5 9 rate 5 9 backoff 0 9 RATE 0 9"); p != (Policy{}) {
		t.Errorf("got %+v", p)
	}
}
