package group

import (
	"fmt"

	"github.com/millrace-mq/millrace/internal/formats/info"
)

// Report adds the group's fields to INFO replication.
func (g *Group) Report(s *info.Section) {
	status := g.Status()
	at, _ := g.role.Applied()
	s.Text("group_name", g.host.Settings.GroupName)
	s.Text("group_self", g.Self)
	s.Text("group_state", string(status.Phase))
	s.Text("group_primary", status.Primary)
	s.Flag("group_ready", g.Serves())
	s.Int64("group_term", int64(status.Term))
	s.Int64("group_committed", int64(status.Committed))
	s.Int64("group_applied", int64(at.Index))
	// Lag is counted from the primary's last record. A follower takes that from a hello, as it does the others' figures.
	newest := status.Committed
	for _, m := range status.Members {
		if m.Addr == status.Primary && m.Addr != g.Self {
			newest = m.Last
		}
	}
	for i, m := range status.Members {
		role := "learner"
		if m.Addr == status.Primary {
			role = "primary"
		} else if m.Voter {
			role = "follower"
		}
		bit := map[bool]int{true: 1}
		s.Text(fmt.Sprint("group_member", i), fmt.Sprintf("addr=%s,role=%s,reachable=%d,lag=%d,loading=%d,damaged=%d,format=%d",
			m.Addr, role, bit[m.Reachable], newest-min(m.Last, newest), bit[m.Loading], bit[m.Damaged], m.Format))
		if m.Problem != "" {
			s.Text(fmt.Sprint("group_refused", i), m.Problem)
		}
	}
}
