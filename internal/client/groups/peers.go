package groups

import (
	"cmp"
	"context"
	"strings"

	"github.com/millrace-mq/millrace/internal/client/link"
	"github.com/millrace-mq/millrace/internal/client/worker"
)

// tagSeparator is in no host's name.
const tagSeparator = "/"

// TagOf returns the tag in a consumer's name, or "".
func TagOf(consumer string) string {
	_, tag, _ := strings.Cut(consumer, tagSeparator)
	return tag
}

// LiveTags returns the tags of the other consumers that hold a message or are waiting for one.
func (c *Consumer) LiveTags(ctx context.Context) (tags []string, err error) {
	const longestIdle = worker.QuietTime + 3*link.MaxBlock // One that is held back for a suspect does not read.
	results, err := c.link.ReadPrimaryOnce(ctx, c.forEachStream(func(stream string) link.Command {
		return link.Command{"XINFO", "CONSUMERS", stream, c.group.Name}
	})...)
	for _, result := range results {
		consumers, _ := result.Slice()
		for _, item := range consumers {
			peer := link.ParseMap(item)
			live := peer.Int("pending") > 0 || peer.Int("idle") < link.Millis(longestIdle)
			if live && peer.Text("name") != c.name {
				tags = append(tags, TagOf(peer.Text("name")))
			}
		}
	}
	return tags, cmp.Or(err, link.FailureExcept(results, link.Missing))
}
