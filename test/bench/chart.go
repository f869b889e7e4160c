package main

import (
	"fmt"
	"html"
	"strings"
)

// headlines are the chart's rows. Each shows its scenario's first figure.
var headlines = []struct{ scenario, label string }{
	{"xadd/1-client", "XADD, 1 client"},
	{"xadd/50-clients", "XADD, 50 clients"},
	{"xadd/50-clients-pipeline-16", "XADD, 50 clients, pipeline 16"},
	{"jobs/stream-cycle", "Job cycle, batches of 32"},
	{"jobs/reliable-list", "Reliable list, 50 workers"},
	{"fan-out/100-groups", "Fan-out to 100 groups"},
	{"latency/half-of-redis", "Delivery delay, p99"},
	{"snapshot/2-gb", "Longest stall, 2 GB snapshot"},
}

var chartColumns = []struct{ peer, title, note string }{
	{redisAlways, "Redis, always", "syncs before it replies"},
	{jetStreamAlways, "JetStream, always", "syncs before it replies"},
	{redisEverysec, "Redis, everysec", "syncs later"},
	{jetStreamDefault, "JetStream, default", "syncs later"},
}

// The layout, in pixels.
const (
	margin      = 20
	labelWidth  = 208
	columnWidth = 168
	rowsTop     = 116
	rowHeight   = 28
	barHeight   = 16
	levelWidth  = 36 // of a bar whose ratio is 1
	longestBar  = 3 * levelWidth
)

// The chart brings its own background, since a page's theme need not be the system's.
const chartStyle = `<style>
svg { --paper: #fff; --ink: #1f2328; --faint: #59636e; --edge: #d1d9e0; --ahead: #2f7ed8; --behind: #e0801f }
@media (prefers-color-scheme: dark) { svg { --paper: #0d1117; --ink: #e6edf3; --faint: #9198a1; --edge: #3d444d } }
text { font: 13px system-ui, "Segoe UI", Helvetica, Arial, sans-serif; fill: var(--ink) }
.paper { fill: var(--paper); stroke: var(--edge) }
.title { font-size: 17px; font-weight: 600 }
.peer { font-weight: 600 }
.note { font-size: 12px; fill: var(--faint) }
.level { stroke: var(--ink); stroke-dasharray: 2 3 }
.ahead { fill: var(--ahead) }
.behind { fill: var(--behind) }
</style>
`

type drawing struct{ strings.Builder }

// chart draws, as SVG, how many times better Millrace did than each peer in the headlines that were run.
func chart(results map[string]result) string {
	var d drawing
	y := rowsTop
	for _, row := range headlines {
		r, ran := results[row.scenario]
		if !ran {
			continue
		}
		d.text(margin, y+barHeight-3, "row", row.label)
		for i, column := range chartColumns {
			if r.has(column.peer) {
				d.bar(columnLeft(i), y, advantage(r, column.peer))
			} else {
				d.text(columnLeft(i)+levelWidth+6, y+barHeight-3, "note", "not run")
			}
		}
		y += rowHeight
	}
	for i, column := range chartColumns {
		d.text(columnLeft(i), rowsTop-32, "peer", column.title)
		d.text(columnLeft(i), rowsTop-15, "note", column.note)
		fmt.Fprintf(&d, `<path class="level" d="M%d %dV%d"/>`+"\n", columnLeft(i)+levelWidth, rowsTop-6, y-6)
	}
	const title = "Millrace, syncing before every reply, against each peer"
	d.text(margin, 32, "title", title)
	d.text(margin, 52, "note", "Times better: a higher rate, or a shorter wait. The dashed line is a tie, and orange is a loss. Pointed bars are cut short.")

	width, height := columnLeft(len(chartColumns))+margin/2, y+margin/2
	return fmt.Sprintf(`<svg xmlns="http://www.w3.org/2000/svg" width="%d" height="%d" viewBox="0 0 %[1]d %[2]d" role="img">
<title>%s</title>
%s<rect class="paper" x="0.5" y="0.5" width="%d" height="%d" rx="6"/>
%s</svg>
`, width, height, title, chartStyle, width-1, height-1, d.String())
}

func columnLeft(i int) int { return margin + labelWidth + i*columnWidth }

// advantage is the ratio of the first figure, turned over if less of it is better.
func advantage(r result, peer string) float64 {
	ratio := median(r.ratios(peer, 0))
	if r.figures[0].targets[redisAlways].isCeiling {
		return 1 / ratio
	}
	return ratio
}

func (d *drawing) bar(x, y int, ratio float64) {
	class, length, point := "ahead", max(1, int(ratio*levelWidth+0.5)), 0
	if ratio < 1 {
		class = "behind"
	}
	if length > longestBar {
		length, point = longestBar, barHeight/2
	}
	fmt.Fprintf(d, `<path class="%s" d="M%d %dh%dl%d %dl%d %[6]dH%[2]dz"/>`+"\n", class, x, y, length-point, point, barHeight/2, -point)
	label := fmt.Sprintf("%.2f×", ratio)
	if ratio >= 10 {
		label = fmt.Sprintf("%.0f×", ratio)
	}
	d.text(x+max(length, levelWidth)+6, y+barHeight-3, "ratio", label)
}

func (d *drawing) text(x, y int, class, text string) {
	fmt.Fprintf(d, `<text class="%s" x="%d" y="%d">%s</text>`+"\n", class, x, y, html.EscapeString(text))
}
