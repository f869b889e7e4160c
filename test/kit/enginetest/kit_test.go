package enginetest_test

import (
	"testing"

	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/test/kit/enginetest"
)

// The handler leaves half an effect, so a check of the replay would fail this test.
func TestNoCheckFollowsAPanic(t *testing.T) {
	k := enginetest.New(t)
	k.Table.Add(command.Module{Commands: []command.Spec{{Name: "break", Arity: 2, Run: func(c *command.Call) error {
		c.Keys.Change(c.Args[1]).Op(255)
		panic("broken")
	}}}})
	k.Do("RPUSH", "q", "x")
	defer func() {
		if cause := recover(); cause != "broken" {
			t.Errorf("recovered %v", cause)
		}
	}()
	k.Do("BREAK", "q")
}
