package main

import (
	"errors"
	"regexp"
	"strconv"
	"strings"

	"github.com/millrace-mq/millrace/internal/formats/resp"
	"github.com/millrace-mq/millrace/test/internal/harness"
)

// payload is the message of every scenario that names no other.
var payload = strings.Repeat("0123456789", 10)

var errChanged = errors.New("a message arrived changed")

// A load is the shape in which requests are sent.
type load struct {
	clients, pipeline int
	requests          int // before scaling
}

// randomKeys is how many values __rand_int__ takes in a command.
const randomKeys = 100_000

var benchmarkRate = regexp.MustCompile(`(?m)^".*?","([\d.]+)"`)

// rounds is how many pipelines each client sends.
func (l load) rounds(t *trial) int { return max(1, t.scaled(l.requests)/(l.clients*l.pipeline)) }

// total is how many requests are sent.
func (l load) total(t *trial) int { return l.rounds(t) * l.clients * l.pipeline }

// rate has redis-benchmark repeat a command, and returns requests per second. An error reply ends the trial.
func (l load) rate(t *trial, server *harness.Server, command ...string) float64 {
	flags := []string{
		"--csv", "-c", strconv.Itoa(l.clients), "-P", strconv.Itoa(l.pipeline),
		"-n", strconv.Itoa(l.total(t)), "-r", strconv.Itoa(t.scaled(randomKeys)),
	}
	output := harness.Run(t, server.Tool("redis-benchmark", append(flags, command...)...))
	return parseFigure(t, benchmarkRate, output)
}

// appendRate is rate for a command that adds one item to its key, whose length another command tells.
func (l load) appendRate(t *trial, server *harness.Server, length string, command ...string) float64 {
	rate := l.rate(t, server, command...)
	// redis-benchmark may send more than it was asked to.
	if got := server.Client().Must(length, command[1]).Int; got < int64(l.total(t)) {
		t.Fatalf("%d items after %d requests", got, l.total(t))
	}
	return rate
}

// parseFigure returns the number that is the pattern's group.
func parseFigure(t *trial, pattern *regexp.Regexp, text string) float64 {
	match := pattern.FindStringSubmatch(text)
	if match == nil {
		t.Fatalf("nothing matches %s in:\n%s", pattern, text)
	}
	value, err := strconv.ParseFloat(match[1], 64)
	t.check(err)
	return value
}

// fill sends n commands in pipelines, and expects no error.
func fill(t *trial, server *harness.Server, n int, command func(i int) []string) {
	const pipeline = 2000
	client := server.Client()
	defer client.Close()
	var batch [][]string
	for i := range n {
		batch = append(batch, command(i))
		if len(batch) < pipeline && i < n-1 {
			continue
		}
		t.check(client.Send(batch...))
		for _, words := range batch {
			reply, err := client.Receive()
			t.check(err)
			if reply.Kind == resp.KindError {
				t.Fatalf("%s: %s", words[0], reply.Text)
			}
		}
		batch = batch[:0]
	}
}
