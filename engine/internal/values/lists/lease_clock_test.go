package lists_test

import (
	"testing"

	"github.com/millrace-mq/millrace/internal/contracts/format"
	"github.com/millrace-mq/millrace/test/kit/enginetest"
)

func TestALeaseIgnoresStepsOfTheClock(t *testing.T) {
	enginetest.Transcript(t, `
		LPUSH w job
		LLEASE w q 1000
		(jump 1h)
		(restart)
		(advance 999ms)
		LLEN q    => 0
		(jump -2h)
		(advance 1ms)
		LLEN q    => 1
	`)
}

func TestALeaseOfUnknownLengthOutlastsAnOutage(t *testing.T) {
	enginetest.NewAt(t, format.V1).Transcript(`
		LPUSH w job
		LLEASE w q 1000
		(down 1h)
		(advance 29s)
		LLEN q    => 0
		(advance 1s)
		LLEN q    => 1
	`)
}
