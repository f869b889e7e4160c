//go:build external

package compat

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/millrace-mq/millrace/internal/formats/resp"
	"github.com/millrace-mq/millrace/test/internal/harness"
)

// TestCommandTable compares what clients, proxies and ACL rules rely on: arity, key positions and categories.
func TestCommandTable(t *testing.T) {
	broker := harness.StartMillrace(t).Client()
	ours, theirs := commandTable(broker), commandTable(harness.Redis74.Start(t).Client())
	for name, want := range theirs {
		got, listed := ours[name]
		switch {
		case !listed:
			// With no arguments, in a transaction that is never run, this can do nothing.
			broker.Must("MULTI")
			if reply := broker.Do(strings.Split(name, "|")...); isError(&reply, "ERR unknown") {
				t.Errorf("%s is neither there nor said to be left out: %s", name, reply.Text)
			}
			broker.Must("DISCARD")
		case got != want && !slices.Contains(redeclared, name):
			t.Errorf("%s\nMillrace: %s\nRedis:    %s", name, got, want)
		}
	}
}

// commandTable describes every command and subcommand by name.
func commandTable(client *harness.Client) map[string]string {
	table := map[string]string{}
	var add func([]resp.Reply)
	add = func(commands []resp.Reply) {
		for _, command := range commands {
			column := command.Items
			sortItems(&column[6], 1)
			table[string(column[0].Text)] = fmt.Sprintf("arity %d, keys %d to %d by %d, %s",
				column[1].Int, column[3].Int, column[4].Int, column[5].Int, harness.Render(column[6]))
			add(column[9].Items)
		}
	}
	add(client.Must("COMMAND").Items)
	return table
}
