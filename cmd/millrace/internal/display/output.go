package display

import (
	"fmt"
	"io"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/dustin/go-humanize"
	"github.com/spf13/cobra"
)

// Output is a command's standard output, in the form that was asked for.
type Output struct {
	JSON bool
	cmd  *cobra.Command
}

// AddFlag gives cmd --json.
func AddFlag(cmd *cobra.Command) *Output {
	o := &Output{cmd: cmd}
	cmd.Flags().BoolVar(&o.JSON, "json", false, "print JSON, one object on each line")
	return o
}

// Print writes one result.
func (o *Output) Print(result fmt.Stringer) error {
	if o.JSON {
		return JSON(o.cmd.OutOrStdout(), result)
	}
	_, err := fmt.Fprintln(o.cmd.OutOrStdout(), result)
	return err
}

// Note tells the person at the terminal something that is not a result.
func Note(w io.Writer, text string) {
	for line := range strings.Lines(text) {
		if line != "\n" {
			fmt.Fprintln(w, "millrace:", Text(strings.TrimSuffix(line, "\n")))
		}
	}
}

// Table lines up rows whose cells are separated by tabs.
func Table(rows []string) string {
	var text strings.Builder
	w := tabwriter.NewWriter(&text, 0, 0, 2, ' ', 0)
	fmt.Fprint(w, strings.Join(rows, "\n"))
	_ = w.Flush() // A Builder takes everything.
	return text.String()
}

// Size gives a number of bytes for people.
func Size(bytes int64) string { return humanize.IBytes(uint64(max(bytes, 0))) }

// Span gives a duration to about three digits.
func Span(d time.Duration) string {
	step := time.Duration(1)
	for step < time.Second && d >= 1000*step {
		step *= 10
	}
	return d.Round(step).String()
}

// Count gives a number with a noun whose plural adds an s.
func Count[N int | int64](n N, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return fmt.Sprint(n, " ", noun)
}
