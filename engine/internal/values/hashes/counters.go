package hashes

import (
	"math"
	"strconv"

	"github.com/millrace-mq/millrace/engine/internal/values/members"
	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/contracts/settings"
	"github.com/millrace-mq/millrace/internal/formats/resp"
)

// Increment adds one to a count that the broker keeps in a hash, and returns it. The key must hold no other type.
// A field that a client has set to something other than a count starts again from 0.
func Increment(c *command.Call, key, field []byte) int64 {
	h, _ := c.Keys.Get(key).(*Hash)
	text, _ := h.Get(field)
	count, valid := resp.ParseInt(text)
	if !valid || count < 0 || count == math.MaxInt64 {
		count = 0
	}
	count++
	write(c, key, h, "hincrby", field, strconv.AppendInt(nil, count, 10))
	return count
}

// Delete removes a field, if the key holds a hash that has it.
func Delete(c *command.Call, key, field []byte) {
	if h, _ := c.Keys.Get(key).(*Hash); h.Has(field) {
		c.Keys.Change(key).Op(members.OpRemove).Bytes(field)
		h.Remove(field)
		members.AfterRemoval(c, key, h, settings.EventsHash, "hdel")
	}
}
