// Package info assembles the reply to INFO from the parts of a broker.
package info

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// The sections in their order: those that INFO gives by default, and those that must be asked for.
var (
	usual = []string{"Server", "Clients", "Memory", "Persistence", "Streams", "Stats", "Replication", "CPU", "Modules", "Errorstats", "Cluster", "NATS", "Keyspace"}
	extra = []string{"Commandstats", "Latencystats"}
)

// Report is the sections that one INFO asks for.
type Report struct{ sections []*Section }

// Section is the lines under one heading.
type Section struct {
	title string
	lines []byte
}

// NewReport chooses sections by the arguments of INFO.
func NewReport(args [][]byte) *Report {
	named := func(name string) bool {
		return slices.ContainsFunc(args, func(arg []byte) bool { return strings.EqualFold(string(arg), name) })
	}
	all := named("all") || named("everything")
	standard := len(args) == 0 || named("default")
	r := &Report{}
	for _, title := range slices.Concat(usual, extra) {
		byDefault := standard && slices.Contains(usual, title)
		if all || named(title) || byDefault {
			r.sections = append(r.sections, &Section{title: title})
		}
	}
	return r
}

// Fill calls add for the section with that title, if it is wanted.
func (r *Report) Fill(title string, add func(*Section)) {
	for _, s := range r.sections {
		if s.title == title {
			add(s)
		}
	}
}

func (r *Report) String() string {
	parts := make([]string, len(r.sections))
	for i, s := range r.sections {
		parts[i] = "# " + s.title + "\r\n" + string(s.lines)
	}
	return strings.Join(parts, "\r\n")
}

var (
	inName  = strings.NewReplacer("\r", "_", "\n", "_", ":", "_", "#", "_")
	inValue = strings.NewReplacer("\r", "_", "\n", "_")
)

// Text adds a line. Characters that would end the name or the line early become underscores.
func (s *Section) Text(name, value string) {
	s.lines = fmt.Appendf(s.lines, "%s:%s\r\n", inName.Replace(name), inValue.Replace(value))
}

// Int64 adds a number.
func (s *Section) Int64(name string, n int64) { s.Text(name, strconv.FormatInt(n, 10)) }

// Int adds a number.
func (s *Section) Int(name string, n int) { s.Int64(name, int64(n)) }

// Flag adds 1 or 0.
func (s *Section) Flag(name string, set bool) {
	if set {
		s.Text(name, "1")
	} else {
		s.Text(name, "0")
	}
}

// Bytes adds a size, and the same under name_human in Redis's form, such as 1.50M.
func (s *Section) Bytes(name string, n int64) {
	s.Int64(name, n)
	size, unit := float64(n), 0
	for ; size >= 1024 && unit < 5; unit++ {
		size /= 1024
	}
	s.Text(name+"_human", strconv.FormatFloat(size, 'f', 2*min(unit, 1), 64)+"BKMGTP"[unit:unit+1])
}
