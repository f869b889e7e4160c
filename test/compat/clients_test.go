//go:build external

package compat

import (
	"bytes"
	"fmt"
	"os/exec"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/millrace-mq/millrace/internal/formats/resp"
	"github.com/millrace-mq/millrace/test/internal/harness"
)

func TestClientLibraries(t *testing.T) {
	for name, program := range map[string][]string{
		"ioredis RESP2": {"node", "testdata/ioredis_client.js", "2"},
		"ioredis RESP3": {"node", "testdata/ioredis_client.js", "3"},
		"redis-py":      {"/usr/bin/python3", "-B", "testdata/redis_py_client.py"},
	} {
		t.Run(name, func(t *testing.T) {
			port := strconv.Itoa(harness.StartMillrace(t).Port)
			output := harness.Run(t, exec.Command(program[0], append(program[1:], port)...))
			expectMatches(t, output, "all checks passed")
		})
	}
}

func TestRedisCLI(t *testing.T) {
	const keys = 3000
	broker := harness.StartMillrace(t)
	var load resp.Writer
	var want []string
	for i := range keys {
		n := strconv.Itoa(i)
		want = append(want, "key:"+n)
		load.Strings("SET", "key:"+n, n)
		load.Strings("RPUSH", "list", n)
		load.Strings("HSET", "hash", n, n)
		load.Strings("SADD", "set", n)
		load.Strings("ZADD", "zset", n, n)
		load.Strings("XADD", "stream", "*", "n", n)
	}
	pipe := broker.Tool("redis-cli", "--pipe")
	pipe.Stdin = bytes.NewReader(load.Bytes())
	expectMatches(t, harness.Run(t, pipe), fmt.Sprint("errors: 0, replies: ", 6*keys))

	scanned := strings.Fields(harness.Run(t, broker.Tool("redis-cli", "--scan", "--pattern", "key:*")))
	slices.Sort(scanned)
	slices.Sort(want)
	scanned = slices.Compact(scanned)
	if !slices.Equal(scanned, want) {
		t.Errorf("--scan found %d keys, which are not the %d that were set", len(scanned), keys)
	}

	big, memory := harness.Run(t, broker.Tool("redis-cli", "--bigkeys")), harness.Run(t, broker.Tool("redis-cli", "--memkeys"))
	for _, kind := range []string{"list", "hash", "set", "zset", "stream"} {
		biggest := fmt.Sprintf(`Biggest +%s found '"%[1]s"' has `, kind)
		expectMatches(t, big, biggest+strconv.Itoa(keys)+" ")
		expectMatches(t, memory, biggest+`\d{4,} bytes`)
	}
}

func expectMatches(t *testing.T, output, pattern string) {
	t.Helper()
	if !regexp.MustCompile(pattern).MatchString(output) {
		t.Errorf("nothing matches %q in:\n%s", pattern, output)
	}
}
