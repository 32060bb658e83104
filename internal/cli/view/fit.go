package view

import (
	"fmt"
	"io"
	"math"
	"os"
	"slices"
	"strconv"
	"strings"
	"time"

	"golang.org/x/term"

	"acqd/fit/lorentz"
	"acqd/fit/network"
	"acqd/internal/analysis/fitting"
	"acqd/internal/config/units"
)

// Fit prints a fit for a terminal.
func Fit(w io.Writer, r *fitting.Result) {
	fmt.Fprintln(w, Plain(r.Heading()))
	fmt.Fprintln(w)
	fitParameters(w, r)
	if r.Stages != nil {
		fmt.Fprintln(w)
		fitStages(w, r)
	}
	fmt.Fprintln(w)
	fitPoints(w, r)
	fmt.Fprintln(w)
	for _, finding := range r.Findings {
		fmt.Fprintf(w, "%s: %s\n", finding.Kind, Plain(finding.Message))
	}
	if len(r.Findings) > 0 {
		fmt.Fprintln(w)
	}
	for _, line := range slices.Concat(readoutLines(r), r.Notes) {
		fmt.Fprintln(w, Plain(line))
	}
}

// fitParameters leaves out the terms of the readout that are as declared, and names them below the table.
func fitParameters(w io.Writer, r *fitting.Result) {
	table := &Table{Rows: [][]string{{"parameter", "value", "error", "total", "status"}}, Text: 1}
	var nominal []string
	for _, p := range r.Parameters {
		if p.Status == network.Nominal {
			nominal = append(nominal, p.Name)
			continue
		}
		value, status := formatValue(p), strings.ReplaceAll(string(p.Status), "_", " ")
		if p.Status == network.Undetermined {
			value, status = "("+value+")", status+": "+p.Advice
		}
		table.Add(p.Name, value, formatError(p.Name, p.Error), formatError(p.Name, p.TotalError), status)
	}
	if r.Method == fitting.Paper { // which has no total errors
		for i, row := range table.Rows {
			table.Rows[i] = slices.Delete(row, 3, 4)
		}
	}
	table.Write(w)
	if len(nominal) > 0 {
		fmt.Fprintln(w, Plain("As declared, within errors that --json gives: "+strings.Join(nominal, ", ")))
	}
}

func formatError(name string, deviation *float64) string {
	if deviation == nil {
		return ""
	}
	if fitting.UnitOf(name).Symbol() == "F" && *deviation < 1e-18 { // below the smallest prefix
		return fmt.Sprintf("± %.2g aF", *deviation*1e18)
	}
	return "± " + units.FormatDigits(*deviation, fitting.UnitOf(name), 2)
}

// FitProgress returns a fitting.Options.Progress, and what to call when the fit has ended. It stays silent for the
// first two seconds, and then redraws one line on a terminal, or writes one now and then to a log.
func FitProgress(w io.Writer) (progress func(stage string, done float64), finish func()) {
	file, isFile := w.(*os.File)
	redraw := isFile && term.IsTerminal(int(file.Fd()))
	const wipe = "\r\x1b[K"
	next, shown := time.Now().Add(logInterval), false
	progress = func(stage string, done float64) {
		if time.Now().Before(next) {
			return
		}
		text := fmt.Sprintf("fit: %.0f%%, %s", 100*done, stage)
		if shown = true; redraw {
			next = time.Now().Add(100 * time.Millisecond)
			fmt.Fprint(w, wipe+text)
		} else {
			next = time.Now().Add(logInterval)
			fmt.Fprintln(w, text)
		}
	}
	return progress, func() {
		if shown && redraw {
			fmt.Fprint(w, wipe)
		}
	}
}

// FitSummary gives the goodness and the capacitances in one line.
func FitSummary(r *fitting.Result) string {
	parts := []string{fmt.Sprintf("%s fit: reduced χ² %.3g", r.Method, r.Goodness.ReducedChiSquare)}
	for _, c := range r.Capacitances {
		text := c.Name + " " + formatValue(c.Parameter)
		if c.Status == network.Undetermined {
			text = c.Name + " undetermined"
		} else if c.Error != nil {
			text += " " + formatError(c.Name, c.Error)
		}
		if c.Status == network.Unreliable {
			text += " (unreliable)"
		}
		parts = append(parts, text)
	}
	var kinds []string
	for _, finding := range r.Findings {
		if !slices.Contains(kinds, finding.Kind) {
			kinds = append(kinds, finding.Kind)
		}
	}
	if len(kinds) > 0 {
		return Plain(strings.Join(parts, ", ") + "; findings: " + strings.Join(kinds, ", "))
	}
	return Plain(strings.Join(parts, ", "))
}

// formatValue shows as many digits as the error bears.
func formatValue(p network.Parameter) string {
	digits := 3
	if p.Status == network.Fixed {
		digits = 6
	} else if p.Error != nil && *p.Error > 0 && p.Value != 0 {
		decades := math.Floor(math.Log10(math.Abs(p.Value))) - math.Floor(math.Log10(*p.Error/0.995))
		digits = int(min(max(2+decades, 1), 7))
	}
	return units.FormatDigits(p.Value, fitting.UnitOf(p.Name), digits)
}

func fitStages(w io.Writer, r *fitting.Result) {
	table := &Table{
		Rows: [][]string{{"signal", "C_eff", "stage 1 χ²/dof", "S_n/mV²", "S_p/mV²", "S_0/mV²", "stage 2 χ²/dof"}},
		Text: 1,
	}
	variance := func(e lorentz.Estimate) string { return fmt.Sprintf("%.3g ± %.2g", e.Value*1e6, e.Error*1e6) }
	for _, s := range r.Stages.Inverters {
		table.Add(s.Signal, units.Format(s.EffectiveCapacitance.Value,
			units.Farad)+" ± "+units.FormatDigits(s.EffectiveCapacitance.Error, units.Farad, 2),
			fmt.Sprintf("%.3g", s.Transistors.ReducedChiSquare), variance(s.Sn), variance(s.Sp), variance(s.S0),
			fmt.Sprintf("%.3g", s.Flicker.ReducedChiSquare))
	}
	table.Write(w)
	fmt.Fprintf(w, "stage 3 χ²/dof %.3g\n", r.Stages.Capacitances.ReducedChiSquare)
}

// fitPoints prints evenly spaced points, and the flagged ones up to a limit.
func fitPoints(w io.Writer, r *fitting.Result) {
	const evenRows, flaggedRows = 11, 20
	table := &Table{Rows: [][]string{{"point"}}}
	for _, node := range r.Chip.Nodes {
		table.Rows[0] = append(table.Rows[0], "G "+node.Signal(), "T_eff "+node.Signal(), "f0 "+node.Signal())
	}
	table.Rows[0] = append(table.Rows[0], "flags")
	stride := max(1, (len(r.Points)+evenRows-3)/(evenRows-1))
	flagged := 0
	for i, p := range r.Points {
		if i%stride != 0 && i != len(r.Points)-1 {
			if len(p.Flags) == 0 && p.Excluded == "" || flagged == flaggedRows {
				continue
			}
			flagged++
		}
		row := []string{strconv.Itoa(p.Index)}
		for node := range r.Chip.Nodes {
			if p.Conductance == nil {
				row = append(row, "-", "-", "-")
				continue
			}
			row = append(row, units.Format(p.Conductance[node], units.Siemens),
				fmt.Sprintf("%.0f K", p.Temperature[node]), units.FormatDigits(p.Corner[node], units.Hertz, 3))
		}
		flags := strings.Join(append([]string{string(p.Calibration)}, p.Flags...), " ")
		if p.Excluded != "" {
			flags += " (left out: " + p.Excluded + ")"
		}
		table.Add(append(row, strings.TrimSpace(flags))...)
	}
	table.Write(w)
	if shown := len(table.Rows) - 1; shown < len(r.Points) {
		fmt.Fprintf(w, "%d of %d points: --json gives all, with their Lorentzians\n", shown, len(r.Points))
	}
}

// readoutLines names the strongest spurs, the band, and the result of the null test.
func readoutLines(r *fitting.Result) (lines []string) {
	const most = 8
	for _, spur := range r.Lines(most) {
		lines = append(lines, fmt.Sprintf("Masked a spur in %s at %s, of up to %s rms.", r.Signals[spur.Signal],
			units.Format(spur.Frequency, units.Hertz), units.FormatDigits(spur.RMS, units.Volt, 2)))
	}
	if r.Band > 0 {
		lines = append(lines, "Fitted up to "+units.FormatDigits(r.Band, units.Hertz, 3)+".")
	}
	if test := r.NullTest; test != nil {
		verdict := "as it must be"
		if !test.Passed {
			verdict = "which is NOT zero: trust no gyration of this run to less than that"
		}
		lines = append(lines, fmt.Sprintf("At rest the gyration is %.4f ± %.4f raw, and %.4f ± %.4f corrected, %s.",
			test.Raw.Value, test.Raw.Error, test.Corrected.Value, test.Corrected.Error, verdict))
	}
	return lines
}
