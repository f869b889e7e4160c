package main

import "fmt"

// targets bound a figure's ratios to the peers that are named.
type targets map[string]target

// itself stands in targets for no peer: the bound is on Millrace's own value.
const itself = ""

type target struct {
	bound     float64
	isCeiling bool
}

func atLeast(bound float64) target { return target{bound: bound} }

func atMost(bound float64) target { return target{bound: bound, isCeiling: true} }

// ceiling is a figure that is bounded whatever the peers do.
func ceiling(unit string, bound float64) figure { return figure{unit, targets{itself: atMost(bound)}} }

// judge states the target, and whether value meets it.
func (t target) judge(value float64) string {
	relation, met := ">=", value >= t.bound
	if t.isCeiling {
		relation, met = "<=", value <= t.bound
	}
	verdict := "MISSED"
	if met {
		verdict = "met"
	}
	return fmt.Sprintf("%s %g %s", relation, t.bound, verdict)
}
