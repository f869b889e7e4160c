package simulation

import (
	"slices"
	"testing"
	"testing/synctest"

	"github.com/millrace-mq/millrace/internal/contracts/format"
)

func (m *machine) dataFormat() format.Version {
	_, role := m.engine.Replication()
	return role.Format()
}

func TestTheFormatRisesOnlyOnceEveryMemberReadsIt(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := newWorld(t, 1, &coverage{})
		for _, m := range w.machines {
			m.reads = format.V1
		}
		w.form(3)
		members := w.machines[:3]
		expectFormatOne := func() {
			t.Helper()
			w.writeSome(10)
			w.pass(100)
			for _, m := range members {
				if m.engine != nil && m.dataFormat() != format.V1 {
					t.Fatalf("%s has format %d", m.addr, m.dataFormat())
				}
			}
		}
		upgrade := func(m *machine) {
			m.end()
			m.reads = format.Newest
			m.start()
		}
		for _, m := range members[:2] {
			upgrade(m)
			expectFormatOne()
		}
		members[2].end() // A member that is down may come back as it was.
		expectFormatOne()

		upgrade(members[2])
		w.await("every member to have the new format", func() bool {
			return !slices.ContainsFunc(members, func(m *machine) bool { return m.dataFormat() != format.Newest })
		})
		w.settle()
	})
}
