package view

import (
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"

	"acqd/internal/acquire/runner"
	"acqd/internal/config/units"
)

// Estimate prints the result of a dry run.
func Estimate(w io.Writer, e runner.Estimate) {
	origin := ""
	if e.Simulated {
		origin = " (SIMULATED)"
	}
	fmt.Fprintf(w, "%s on %s%s: all %d points are within the limits\n", Plain(e.Plan), Plain(e.Bench), origin, e.Points)
	ranges := &Table{Rows: [][]string{{"control", "lowest", "highest"}}, Text: 1}
	for _, name := range slices.Sorted(maps.Keys(e.Ranges)) {
		ranges.Add(name, units.Volts(e.Ranges[name][0]), units.Volts(e.Ranges[name][1]))
	}
	ranges.Write(w)
	if len(e.Untouched) > 0 {
		fmt.Fprintf(w, "not set by the plan, and left as found: %s\n", strings.Join(e.Untouched, ", "))
	}
	for _, warning := range e.Warnings {
		fmt.Fprintln(w, "warning:", Plain(warning))
	}
	link := ""
	if e.TransferSeconds > e.Seconds/10 {
		link = fmt.Sprintf(", with %s for the samples at %s", Duration(e.TransferSeconds),
			units.FormatDigits(e.LinkRate, units.BytePerSecond, 3))
	}
	fmt.Fprintf(w, "time: about %s%s\ndisk: about %s, of %s free\n", Duration(e.Seconds), link,
		units.FormatDigits(float64(e.Bytes), units.Byte, 3), units.FormatDigits(float64(e.FreeBytes), units.Byte, 3))
}
