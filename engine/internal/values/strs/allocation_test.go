//go:build !race

package strs_test

import (
	"bytes"
	"testing"

	"github.com/millrace-mq/millrace/test/kit/enginetest"
)

func TestCommonCommandsDoNotAllocate(t *testing.T) {
	k := enginetest.New(t)
	session := k.Client("a").Session
	k.Do("SETRANGE", "large", "9000", "x")
	for _, line := range []string{"SET k value", "SET k value XX PX 5000", "GET k", "MGET k none", "INCR n", "GET large", "BITCOUNT large"} {
		args := bytes.Fields([]byte(line))
		allocations := testing.AllocsPerRun(1000, func() {
			k.Engine.Execute(session, args)
			session.Out.Truncate(0)
		})
		if allocations > 0 {
			t.Errorf("%s allocates %v times", line, allocations)
		}
	}
	k.Do("PING") // commits
}
