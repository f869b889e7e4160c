package schedules_test

import (
	"strconv"
	"testing"
	"time"

	"github.com/millrace-mq/millrace/internal/contracts/format"
	"github.com/millrace-mq/millrace/test/kit/enginetest"
)

func TestDurationsIgnoreStepsAndUnixTimesFollowThem(t *testing.T) {
	enginetest.Transcript(t, `
		XSCHEDULE ADD s in IN 10000 FIELDS n in
		XSCHEDULE ADD s every CRON "@every 20s" FIELDS n every
		XSCHEDULE ADD s at AT 1700000030000 FIELDS n at
		(jump 25s)
		XSCHEDULE LIST s  => [["name" "at" "due" 1700000030000 ...] ["name" "in" "due" 1700000035000 ...] ["name" "every" "due" 1700000045000 ...]]
		(advance 5s)
		XRANGE s - +      => [["1700000030000-0" ["n" "at"]]]
		XSCHEDULE ADD s at AT 1700000031000 FIELDS n at
		(jump -1h)
		(snapshot)
		(restart)
		(advance 4999ms)
		XLEN s            => 1
		(advance 1ms)
		XLEN s            => 2
		(advance 10s)
		XSCHEDULE DEL s every
		XLEN s            => 3
		(jump 1h)
		XRANGE s - +      => [[... ["n" "at"]] [... ["n" "in"]] [... ["n" "every"]] [... ["n" "at"]]]
	`)
}

func TestCronAfterAStepBack(t *testing.T) {
	const day = 24 * time.Hour
	for _, c := range []struct {
		name, cron    string
		forward, back time.Duration
		silence       time.Duration // from the step back to the next entry
	}{
		{"a day forward and back", "* * * * * *", day, day, time.Second},
		{"an hour forward and back", "* * * * *", time.Hour, time.Hour, time.Minute},
		{"a week forward and back", "0 0 * * *", 7 * day, 7 * day, day},
		{"an hour back", "* * * * * *", 0, time.Hour, time.Second},
		{"a few seconds back", "* * * * * *", 0, 5 * time.Second, 6 * time.Second},
		{"two hours back over a daily tick", "0 0 * * *", 0, 2 * time.Hour, day + 2*time.Hour},
	} {
		for _, how := range []string{"running", "down", "at format 1"} {
			t.Run(c.name+" "+how, func(t *testing.T) {
				at := format.Newest
				if how == "at format 1" {
					at = format.V1
				}
				k := enginetest.NewAt(t, at)
				k.JumpWall(6399 * time.Second) // to a second before midnight
				k.Do("XSCHEDULE", "ADD", "s", "c", "CRON", c.cron, "FIELDS", "n", "1")
				k.Advance(time.Second)
				k.JumpWall(c.forward)
				if how == "down" {
					k.RestartAfter(-c.back)
				} else {
					k.JumpWall(-c.back)
				}
				before := k.Do("XLEN", "s").Int
				k.Advance(c.silence - time.Millisecond)
				k.Transcript("XLEN s => " + strconv.FormatInt(before, 10))
				k.Advance(time.Millisecond)
				k.Transcript("XLEN s => " + strconv.FormatInt(before+1, 10))
				k.Restart() // Format 1 has not logged the steps, and its log is compared with what a start makes of them.
			})
		}
	}
}

func TestEveryOneOfManyCronsRecovers(t *testing.T) {
	const crons = 600
	k := enginetest.New(t)
	for i := range crons {
		k.Do("XSCHEDULE", "ADD", "s", strconv.Itoa(i), "CRON", "* * * * * *", "FIELDS", "n", "1")
	}
	k.Transcript(`
		(jump 24h)
		XLEN s => 600
		(jump -24h)
		(advance 1s)
		XLEN s => 1200
	`)
}
