package streams_test

import (
	"github.com/millrace-mq/millrace/engine"
	"github.com/millrace-mq/millrace/test/kit/enginetest"
)

func arguments(words ...string) [][]byte {
	args := make([][]byte, len(words))
	for i, word := range words {
		args[i] = []byte(word)
	}
	return args
}

// driver runs commands with no cost of its own.
type driver struct {
	engine  *engine.Engine
	session *engine.Session
}

func newDriver(k *enginetest.Kit) driver { return driver{k.Engine, k.Client("driver").Session} }

// run returns the reply, which is valid until the next.
func (d driver) run(args [][]byte) []byte {
	d.session.Out.Truncate(0)
	d.engine.Execute(d.session, args)
	reply := d.session.Out.Bytes()
	if len(reply) == 0 || reply[0] == '-' {
		panic("unexpected reply: " + string(reply))
	}
	return reply
}
