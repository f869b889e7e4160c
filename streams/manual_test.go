package streams_test

import (
	"fmt"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/millrace-mq/millrace/internal/formats/resp"
	"github.com/millrace-mq/millrace/test/kit/enginetest"
)

// An example is a command after a prompt with what redis-cli prints for it, or a note that time passes.
var example = regexp.MustCompile("(?m)^> (.+)\n((?:[^>#`\n].*\n)+)|^# (\\w+) later$")

func TestTheManualsExamples(t *testing.T) {
	for _, page := range []string{"delivery.md", "schedules.md", "lists.md"} {
		t.Run(page, func(t *testing.T) { followExamples(t, readFile(t, "../docs/"+page)) })
	}
}

func followExamples(t *testing.T, manual string) {
	k := enginetest.New(t)
	examples := example.FindAllStringSubmatch(manual, -1)
	if prompts := strings.Count(manual, "\n> "); prompts == 0 || len(examples) < prompts {
		t.Fatalf("found %d examples for %d prompts", len(examples), prompts)
	}
	for _, match := range examples {
		if pause, err := time.ParseDuration(match[3]); err == nil {
			k.Advance(pause)
			continue
		}
		args, err := resp.SplitLine([]byte(match[1]))
		if err != nil {
			t.Fatal(err)
		}
		var words []string
		for _, arg := range args {
			words = append(words, string(arg))
		}
		if got := asRedisCLI(k.Do(words...), ""); got != match[2] {
			t.Fatalf("%s gives\n%s", match[1], got)
		}
	}
}

func asRedisCLI(r resp.Reply, indent string) (text string) {
	switch r.Kind {
	case resp.KindNull:
		return "(nil)\n"
	case resp.KindInt:
		return fmt.Sprintf("(integer) %d\n", r.Int)
	case resp.KindError:
		return fmt.Sprintf("(error) %s\n", r.Text)
	case resp.KindArray:
		for i, item := range r.Items {
			label := fmt.Sprintf("%*d) ", len(itoa(len(r.Items))), i+1)
			if i > 0 {
				text += indent
			}
			text += label + asRedisCLI(item, indent+strings.Repeat(" ", len(label)))
		}
		return text
	}
	return enginetest.Render(r) + "\n"
}
