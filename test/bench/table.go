package main

import (
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"
)

// A table prints results in Markdown as they come, under a new heading whenever the columns change.
type table struct {
	out     io.Writer
	columns []string
}

func (t *table) result(name string, r result) {
	columns := []string{"Scenario", "Unit", "Millrace"}
	for _, p := range r.peers {
		columns = append(columns, p.name)
	}
	t.head(append(columns, "Target"))
	for i, f := range r.figures {
		own := r.value(itself, i)
		cells, verdicts := []string{name, f.unit, number(own)}, []string{}
		if bound, ok := f.targets[itself]; ok {
			verdicts = append(verdicts, bound.judge(own))
		}
		for _, p := range r.peers {
			ratios := r.ratios(p.name, i)
			cells = append(cells, fmt.Sprintf("%.2f (%.2f-%.2f) of %s", median(ratios), slices.Min(ratios), slices.Max(ratios), number(r.value(p.name, i))))
			if bound, ok := f.targets[p.name]; ok {
				verdicts = append(verdicts, p.name+" "+bound.judge(median(ratios)))
			}
		}
		t.row(append(cells, strings.Join(verdicts, ", ")))
		name = ""
	}
}

func (t *table) failure(name string) {
	fmt.Fprintf(t.out, "\n%s FAILED\n", name)
	t.columns = nil
}

func (t *table) head(columns []string) {
	if slices.Equal(columns, t.columns) {
		return
	}
	t.columns = columns
	fmt.Fprintln(t.out)
	t.row(columns)
	fmt.Fprintln(t.out, strings.Repeat("|---", len(columns))+"|")
}

func (t *table) row(cells []string) {
	widths := []int{28, 22, 8}
	for i, cell := range cells[:len(cells)-1] {
		width := 26
		if i < len(widths) {
			width = widths[i]
		}
		fmt.Fprintf(t.out, "| %-*s ", width, cell)
	}
	fmt.Fprintf(t.out, "| %s |\n", cells[len(cells)-1])
}

func number(value float64) string {
	if value >= 100 {
		return strconv.FormatFloat(value, 'f', 0, 64)
	}
	return strconv.FormatFloat(value, 'g', 3, 64)
}
