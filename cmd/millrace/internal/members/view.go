package members

import (
	"context"
	"fmt"
	"slices"

	"github.com/redis/go-redis/v9"

	"github.com/millrace-mq/millrace/cmd/millrace/internal/display"
	"github.com/millrace-mq/millrace/internal/formats/status"
)

// view is the reply to GROUP STATUS.
type view struct {
	fields        status.Fields
	self, primary string
	members       []status.Node
}

func readView(ctx context.Context, c *redis.Client) (view, error) {
	text, err := c.Do(ctx, "GROUP", "STATUS").Text()
	fields := status.Parse(text)
	return view{fields, fields["group_self"], fields["group_primary"], fields.Nodes()}, err
}

// roleOf returns the empty string for an address that is no member's.
func (v view) roleOf(addr string) string {
	if i := slices.IndexFunc(v.members, func(m status.Node) bool { return m.Addr == addr }); i >= 0 {
		return v.members[i].Role
	}
	return ""
}

func (v view) healthy() bool {
	return v.primary != "" && !slices.ContainsFunc(v.members, func(m status.Node) bool {
		return !m.Reachable || m.Loading || m.Damaged || m.Role == "learner"
	})
}

func (v view) String() string {
	rows := []string{"MEMBER\tROLE\tLAG\tLINK"}
	for _, m := range v.members {
		link := "up"
		switch {
		case m.Refused != "":
			link = "refused: " + display.Text(m.Refused)
		case !m.Reachable:
			link = "down"
		case m.Damaged:
			link = "up, damaged"
		case m.Loading:
			link = "up, loading"
		}
		rows = append(rows, fmt.Sprintf("%s\t%s\t%d\t%s", display.Text(m.Addr), m.Role, m.Lag, link))
	}
	heading := fmt.Sprintf("Group %s, as seen by %s (%s). Committed through record %s.", v.fields["group_name"], v.self, v.fields["group_state"], v.fields["group_committed"])
	return display.Text(heading) + "\n" + display.Table(rows) + "\n"
}
