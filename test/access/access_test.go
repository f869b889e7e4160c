// Package access_test checks, from outside the real binary, who may connect, what they may do, and how settings are read.
package access_test

import (
	"errors"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/millrace-mq/millrace/internal/formats/resp"
	"github.com/millrace-mq/millrace/test/internal/harness"
)

// suite is one test's run on one I/O model.
type suite struct {
	*testing.T
	model string
}

func onEachModel(t *testing.T, test func(suite)) {
	t.Parallel()
	for _, model := range harness.IOModels() {
		t.Run(model, func(t *testing.T) { test(suite{t, model}) })
	}
}

// broker describes a broker without starting it. A settings file comes first among args.
func (t suite) broker(args ...string) *harness.Server {
	s := harness.NewMillrace(t, "--io-model", t.model)
	if len(args) > 0 && !strings.HasPrefix(args[0], "--") {
		s.File, args = args[0], args[1:]
	}
	s.Flags = append(s.Flags, args...)
	return s
}

func (t suite) start(args ...string) *harness.Server {
	t.Helper()
	s := t.broker(args...)
	s.Start()
	return s
}

// refusesToStart checks that a broker ends at once, and names the cause.
func (t suite) refusesToStart(cause string, args ...string) (output string) {
	t.Helper()
	s := t.broker(args...)
	if s.TryStart() || s.Wait() == 0 || !strings.Contains(s.Output(), cause) {
		t.Errorf("want a refusal that says %q, got:\n%s", cause, s.Output())
	}
	return s.Output()
}

func (t suite) login(s *harness.Server, credentials ...string) *harness.Client {
	t.Helper()
	c := s.Client()
	c.Must(slices.Insert(credentials, 0, "AUTH")...)
	return c
}

// talk runs lines of "command => reply", where ... in a reply is any text. A command alone must succeed.
func (t suite) talk(c *harness.Client, script string) {
	t.Helper()
	for line := range strings.Lines(strings.TrimSpace(script)) {
		request, want, exact := strings.Cut(strings.TrimSpace(line), " => ")
		split, err := resp.SplitLine([]byte(request))
		t.must(err)
		var words []string
		for _, word := range split {
			words = append(words, string(word))
		}
		if !exact {
			c.Must(words...)
		} else if got := harness.Render(c.Do(words...)); !matches(want, got) {
			t.Fatalf("%s\n got %s\nwant %s", request, got, want)
		}
	}
}

func matches(want, got string) bool {
	return regexp.MustCompile("^" + strings.ReplaceAll(regexp.QuoteMeta(want), `\.\.\.`, ".*") + "$").MatchString(got)
}

// untilClosed returns all that the broker sends before it ends the connection.
func (t suite) untilClosed(c *harness.Client) string {
	t.Helper()
	var replies []string
	for {
		reply, err := c.Receive()
		if errors.Is(err, os.ErrDeadlineExceeded) {
			t.Fatalf("the connection stayed open after %q", replies)
		}
		if err != nil {
			return strings.Join(replies, "\n")
		}
		replies = append(replies, harness.Render(reply))
	}
}

func (t suite) send(c *harness.Client, raw string) {
	t.Helper()
	_, err := c.Conn.Write([]byte(raw))
	t.must(err)
}

// file writes a file in a folder of its own.
func (t suite) file(name, content string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), name)
	t.write(path, content)
	return path
}

func (t suite) write(path, content string) {
	t.Helper()
	t.must(os.WriteFile(path, []byte(content), 0o600))
}

func (t suite) read(path string) string {
	t.Helper()
	content, err := os.ReadFile(path)
	t.must(err)
	return string(content)
}

func (t suite) must(err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
