package shard

import (
	"slices"
	"strings"

	"github.com/millrace-mq/millrace/internal/contracts/command"
)

// stepDown is what happens to a shard's clients when its node stops leading a Raft group.
// The replication node calls DropUnreleased in the first tick after that, and CloseAfterOutput a turn later.
type stepDown struct{ *Shard }

// DropUnreleased closes, without a reply, every connection that has unreleased output. The next leader may keep or discard
// the writes behind that output, so neither success nor an error would be true. None of it may be left behind:
// the engine's next role counts all earlier watermarks as released, and it would then be sent.
func (s stepDown) DropUnreleased() {
	s.output.stepDowns.Add(1)
	unreleased := func(k chunk) bool { return k.watermark > s.output.released }
	for _, c := range s.clients {
		if c.session.Out.Len() > 0 || slices.ContainsFunc(c.backlog, unreleased) {
			s.drop(c)
		}
	}
}

// CloseAfterOutput closes the other connections after their output, so that their clients look for the new primary.
// Those that use this node as a Sentinel stay, since that is how they hear of it.
func (s stepDown) CloseAfterOutput() {
	for _, c := range s.clients {
		if !c.usesSentinel() {
			s.closeAfterReply(c)
		}
	}
}

func (c *client) usesSentinel() bool {
	if last := c.session.Last; last != nil && strings.HasPrefix(last.FullName, "sentinel") {
		return true
	}
	channels, _ := c.session.Subscriptions()
	return slices.Contains(channels, command.PrimaryChannel)
}
