package harness

import (
	"slices"
	"strings"
)

// Contents describes every key of the selected database in sorted lines, for comparing one server with another.
// Streams are read by the given commands, in which # is the key.
func (c *Client) Contents(ofStreams ...string) (lines []string, err error) {
	readers := map[string][]string{
		"string": {"GET #"}, "list": {"LRANGE # 0 -1"}, "hash": {"HGETALL #"}, "set": {"SORT_RO # ALPHA"},
		"zset": {"ZRANGE # 0 -1 WITHSCORES"}, "stream": slices.Clip(ofStreams),
	}
	keys, err := c.Try("KEYS", "*")
	for _, key := range keys.Items {
		kind, err := c.Try("TYPE", string(key.Text))
		if err != nil {
			return nil, err
		}
		for _, line := range append(readers[string(kind.Text)], "PEXPIRETIME #") {
			line = strings.ReplaceAll(line, "#", string(key.Text))
			reply, err := c.Try(strings.Fields(line)...)
			if err != nil {
				return nil, err
			}
			lines = append(lines, line+" "+Render(reply))
		}
	}
	slices.Sort(lines)
	return lines, err
}
