package schedules

import (
	"errors"
	"strings"
	"time"

	"github.com/netresearch/go-cron"

	"github.com/millrace-mq/millrace/internal/contracts/command"
)

// searchYears is how far to look for a tick. The rarest that can be asked for, a fifth Monday of February, may be that far off.
const searchYears = 40

// As in Unix cron, a day matches if either its date or its weekday does, when both are given.
var parser = cron.MustNewParser(cron.SecondOptional | cron.Minute | cron.Hour | cron.Dom | cron.Month | cron.Dow |
	cron.Descriptor | cron.Extended | cron.DowOrDom).WithMaxSearchYears(searchYears)

// rule says when a schedule repeats. It is stored as it was given, so replay needs no zone data.
// The zero value does not repeat.
type rule struct{ cron, zone string }

const intervalPrefix = "@every "

// isInterval reports whether the rule goes by a duration, and not by the calendar.
func (r rule) isInterval() bool { return strings.HasPrefix(r.cron, intervalPrefix) }

// next returns the first tick after now, in Unix milliseconds. An interval is counted from the tick last, on any clock.
func (r rule) next(last, now int64) (int64, error) {
	zone, err := loadZone(r.zone)
	if err != nil {
		return 0, err
	}
	if text, isInterval := strings.CutPrefix(r.cron, intervalPrefix); isInterval {
		interval, err := time.ParseDuration(text)
		if err != nil || interval < time.Millisecond || interval%time.Millisecond != 0 {
			return 0, r.invalid(errors.New("@every needs a whole number of milliseconds, such as 500ms, 10s or 1h30m"))
		}
		return now + interval.Milliseconds() - (now-last)%interval.Milliseconds(), nil
	}
	if strings.Contains(r.cron, "TZ=") {
		return 0, r.invalid(errors.New("give the zone with the TZ option"))
	}
	parsed, err := parser.Parse(r.cron)
	if err != nil {
		return 0, r.invalid(err)
	}
	var tick time.Time
	if calendar, ok := parsed.(*cron.SpecSchedule); ok {
		tick = nextTick(calendar, time.UnixMilli(now).In(zone))
	}
	if tick.IsZero() {
		return 0, r.invalid(errors.New("it never comes due"))
	}
	return tick.UnixMilli(), nil
}

func (r rule) invalid(cause error) error {
	return command.Errorf("ERR invalid CRON expression '%s': %v", command.Quotable([]byte(r.cron)), cause)
}

// nextTick returns the calendar's first tick after now, or zero if there is none. It deals with changes of the zone's
// offset itself: the calendar is asked only about local times labelled as UTC, where every day has the same hours.
//
// If the calendar names its hours, a local time that is repeated fires only the first time, and one that is skipped
// fires at the change. A calendar for every hour goes by elapsed time.
func nextTick(calendar *cron.SpecSchedule, now time.Time) time.Time {
	const everyHour = 1<<24 - 1
	byElapsedTime := calendar.Hour&everyHour == everyHour
	calendar.Location = time.UTC

	passed := localAsUTC(now)
	if start, _ := now.ZoneBounds(); !byElapsedTime && !start.IsZero() {
		passed = later(passed, localAsUTC(start.Add(-time.Second)))
	}
	wanted := calendar.Next(passed)
	for start := now; !wanted.IsZero(); {
		tick, end := start.Add(wanted.Sub(localAsUTC(start))), offsetEnd(start)
		if end.IsZero() || tick.Before(end) {
			return later(tick, start)
		}
		start = end
		if byElapsedTime {
			wanted = calendar.Next(localAsUTC(start).Add(-time.Second))
		}
		if start.Year() > now.Year()+searchYears {
			break // every local time that it wants is skipped
		}
	}
	return time.Time{}
}

// localAsUTC returns what t's local clock shows, as a time in UTC.
func localAsUTC(t time.Time) time.Time {
	_, offset := t.Zone()
	return t.UTC().Add(time.Duration(offset) * time.Second)
}

// offsetEnd returns a time after t until which its offset holds, or zero if that is for ever.
func offsetEnd(t time.Time) time.Time {
	_, end := t.ZoneBounds()
	if !end.IsZero() && !end.After(t) {
		return end.Add(24 * time.Hour) // beyond a zone's table, ZoneBounds ends a leap year a day early
	}
	return end
}

func later(a, b time.Time) time.Time {
	if a.After(b) {
		return a
	}
	return b
}
