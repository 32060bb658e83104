package view

import (
	"fmt"
	"io"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"

	"acqd/internal/acquire/check"
	"acqd/internal/config/units"
)

// Check prints what a test of the bench found.
func Check(w io.Writer, r *check.Report) {
	origin := ""
	if r.Simulated {
		origin = " (SIMULATED)"
	}
	fmt.Fprintf(w, "bench %s%s\n\n", Plain(r.Bench), origin)
	for _, instrument := range r.Instruments {
		fmt.Fprintln(w, Plain(fmt.Sprintf("%s at %s: %s", instrument.Name, instrument.Address, instrument.Identity)))
		var settings []string
		for _, key := range slices.Sorted(maps.Keys(instrument.Settings)) {
			settings = append(settings, key+" "+instrument.Settings[key])
		}
		if len(settings) > 0 {
			fmt.Fprintln(w, "  "+Plain(strings.Join(settings, ", ")))
		}
		for _, change := range instrument.Changed {
			fmt.Fprintln(w, "  acqd changed: "+Plain(change))
		}
	}
	if len(r.Controls)+len(r.Unknown) > 0 {
		fmt.Fprintln(w)
		Outputs(w, r.Outputs)
	}
	if r.Capture != nil {
		checkCapture(w, r.Capture)
	}
	if len(r.Nudges) > 0 {
		nudges(w, r)
	}
	if len(r.Paths) > 0 {
		paths(w, r.Paths)
	}
	fmt.Fprintln(w)
	for _, level := range r.Levels {
		fmt.Fprintf(w, "level: %s reads %s for %s\n", level.Signal, units.Volts(level.Measured),
			units.Volts(level.Known))
	}
	for _, note := range r.Notes {
		fmt.Fprintln(w, "note:", Plain(note))
	}
	for _, problem := range r.Problems {
		fmt.Fprintln(w, "MEND:", Plain(problem))
	}
	if r.OK {
		fmt.Fprintln(w, "No problem was found.")
	}
}

func checkCapture(w io.Writer, c *check.Capture) {
	fmt.Fprintf(w, "\n%d samples at %s took %s, with %s transferred at %s\n", c.Samples,
		units.Format(c.Rate, units.SampleRate),
		units.FormatDigits(c.Seconds, units.Second, 2), units.FormatDigits(float64(c.Bytes), units.Byte, 3),
		units.FormatDigits(c.BytesPerSecond, units.BytePerSecond, 2))
	table := &Table{
		Rows: [][]string{{"signal", "channel", "mean", "rms noise", "ADC step", "noise floor", "clipped"}}, Text: 1,
	}
	for _, s := range c.Signals {
		table.Add(s.Name, strconv.Itoa(s.Channel), units.Volts(s.Mean), brief(s.Deviation), brief(s.Step),
			brief(math.Sqrt(s.Floor))+"/√Hz", strconv.FormatInt(s.Clipped, 10))
	}
	table.Write(w)
}

func brief(volts float64) string { return units.FormatDigits(volts, units.Volt, 3) }

func nudges(w io.Writer, r *check.Report) {
	heading := []string{"nudge", "by"}
	for _, s := range r.Capture.Signals {
		heading = append(heading, s.Name+" moves (mV)")
	}
	table := &Table{Rows: [][]string{append(heading, "verdict")}, Text: 1}
	for _, n := range r.Nudges {
		row := append([]string{n.Control, brief(n.By)}, slices.Repeat([]string{"-"}, len(r.Capture.Signals))...)
		for j, shift := range n.Shift {
			row[2+j] = fmt.Sprintf("%.2f ± %.2f", 1e3*shift, 1e3*n.Error[j])
		}
		table.Add(append(row, string(n.Verdict))...)
	}
	fmt.Fprintln(w)
	table.Write(w)
}

func paths(w io.Writer, paths []check.Path) {
	scaled := func(m *check.Measured, factor float64, decimals int) string {
		if m == nil {
			return "-"
		}
		return fmt.Sprintf("%.*f ± %.*f", decimals, factor*m.Value, decimals, factor*m.Error)
	}
	table := &Table{
		Rows: [][]string{{"calibrated", "gain", "offset (mV)", "compression (%)", "crosstalk (%)", "skew (ps)"}},
		Text: 1,
	}
	for _, p := range paths {
		table.Add(p.Signal, fmt.Sprintf("%.4g ± %.2g", p.Gain.Value, p.Gain.Error), scaled(&p.Offset, 1e3, 2),
			scaled(&p.Compression, 100, 1), scaled(p.Crosstalk, 100, 2), scaled(p.Skew, 1e12, 0))
	}
	fmt.Fprintln(w)
	table.Write(w)
}
