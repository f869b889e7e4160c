package logsink

import (
	"bufio"
	"fmt"
	"io"
	"strings"
	"testing"
)

func TestAStalledReaderCostsOnlyLinesAndIsToldHowMany(t *testing.T) {
	const total = maxQueued + 100
	reader, writer := io.Pipe()
	s := start(writer, nil)
	for i := range total {
		fmt.Fprintln(s, i)
	}
	lines, kept := bufio.NewScanner(reader), 0
	for lines.Scan() && lines.Text() == fmt.Sprint(kept) {
		kept++
	}
	if want := fmt.Sprint("lines=", total-kept); kept < maxQueued || !strings.HasSuffix(lines.Text(), want) {
		t.Errorf("%d lines in order, and then %q; want %q", kept, lines.Text(), want)
	}
	s.Close()
}

func TestCloseWritesWhatIsQueued(t *testing.T) {
	reader, writer := io.Pipe()
	s := start(writer, nil)
	fmt.Fprintln(s, "one")
	fmt.Fprintln(s, "two")
	go func() {
		s.Close()
		_ = writer.Close()
	}()
	if got, err := io.ReadAll(reader); string(got) != "one\ntwo\n" {
		t.Errorf("got %q, %v", got, err)
	}
}
