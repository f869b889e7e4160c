package main

import (
	"encoding/xml"
	"slices"
	"testing"
)

func TestChartShowsLossesAndTurnsDelaysOver(t *testing.T) {
	for _, row := range headlines {
		if _, ok := scenarios[row.scenario]; !ok {
			t.Errorf("no scenario is named %s", row.scenario)
		}
	}
	results := map[string]result{}
	for _, name := range []string{"xadd/1-client", "snapshot/2-gb"} {
		results[name] = result{scenarios[name], map[string][][]float64{itself: {{10}}, redisAlways: {{40}}, redisEverysec: {{8}}}}
	}
	type element struct {
		Class string `xml:"class,attr"`
		Text  string `xml:",chardata"`
	}
	var svg struct {
		Paths []element `xml:"path"`
		Texts []element `xml:"text"`
	}
	if err := xml.Unmarshal([]byte(chart(results)), &svg); err != nil {
		t.Fatal(err)
	}
	var bars []string
	for i, label := range slices.DeleteFunc(svg.Texts, func(e element) bool { return e.Class != "ratio" }) {
		bars = append(bars, svg.Paths[i].Class+" "+label.Text)
	}
	if want := []string{"behind 0.25×", "ahead 1.25×", "ahead 4.00×", "behind 0.80×"}; !slices.Equal(bars, want) {
		t.Errorf("the bars are %q, not %q", bars, want)
	}
}
