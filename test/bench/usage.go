package main

import (
	"fmt"
	"os"
	"regexp"
	"strconv"
	"strings"

	"github.com/millrace-mq/millrace/test/internal/harness"
)

// rateAndCPU names the figures of costs.
func rateAndCPU(things string, rate targets) []figure {
	return []figure{{things + "/s", rate}, {unit: "server CPU µs each"}}
}

func costs(things int, seconds, cpuSeconds float64) []float64 {
	return []float64{float64(things) / seconds, 1e6 * cpuSeconds / float64(things)}
}

// metered returns the costs of work, which says how many seconds it took.
func metered(t *trial, server *harness.Process, things int, work func() float64) []float64 {
	before := cpuSeconds(t, server)
	seconds := work()
	return costs(things, seconds, cpuSeconds(t, server)-before)
}

// cpuSeconds is user and system time, with that of the children that have ended.
func cpuSeconds(t *trial, server *harness.Process) float64 {
	const ticksPerSecond = 100
	own, err := processTime(server.PID())
	t.check(err)
	seconds := own.Seconds()
	_, stat, _ := strings.Cut(procFile(t, server, "stat"), ") ")
	for _, field := range strings.Fields(stat)[13:15] { // cutime and cstime
		ticks, err := strconv.ParseFloat(field, 64)
		t.check(err)
		seconds += ticks / ticksPerSecond
	}
	return seconds
}

// residentBytes asks Linux for the present size (VmRSS) or the peak (VmHWM).
func residentBytes(t *trial, server *harness.Process, field string) float64 {
	return 1024 * parseFigure(t, regexp.MustCompile(field+`:\s*(\d+) kB`), procFile(t, server, "status"))
}

var privateKiB = regexp.MustCompile(`Private_Dirty:\s*(\d+) kB`)

// familyBytes counts each page of a server and its forked child once, as the sum of their PSS does.
// It adds the child's private pages to the server's resident ones, because asking for the server's PSS would stall it.
func familyBytes(t *trial, server *harness.Process) float64 {
	total := residentBytes(t, server, "VmRSS")
	for child := range strings.FieldsSeq(procFile(t, server, fmt.Sprintf("task/%d/children", server.PID()))) {
		if rollup, _ := os.ReadFile("/proc/" + child + "/smaps_rollup"); len(rollup) > 0 { // unless it has just ended
			total += 1024 * parseFigure(t, privateKiB, string(rollup))
		}
	}
	return total
}

func procFile(t *trial, server *harness.Process, name string) string {
	text, err := os.ReadFile(fmt.Sprintf("/proc/%d/%s", server.PID(), name))
	t.check(err)
	return string(text)
}
