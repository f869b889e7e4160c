package groups

import (
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/millrace-mq/millrace/internal/client/link"
)

// Pending is a line of XPENDING's long form.
type Pending struct {
	ID         string
	Consumer   string // "" for a message that has been given back
	Idle       time.Duration
	Deliveries int
}

// ParsePending reads the reply to XPENDING's long form. An error reply has no lines.
func ParsePending(result *redis.Cmd) (all []Pending) {
	lines, _ := result.Slice()
	for _, line := range lines {
		if parts, _ := line.([]any); len(parts) == 4 {
			id, _ := parts[0].(string)
			consumer, _ := parts[1].(string)
			idle, _ := parts[2].(int64)
			deliveries, _ := parts[3].(int64)
			all = append(all, Pending{id, consumer, time.Duration(idle) * time.Millisecond, int(deliveries)})
		}
	}
	return all
}

// Lag returns a group's lag from the reply to XINFO GROUPS, or 0 if the group is not in it.
func Lag(reply []any, name string) int64 {
	for _, item := range reply {
		if group := link.ParseMap(item); group.Text("name") == name {
			return group.Int("lag")
		}
	}
	return 0
}
