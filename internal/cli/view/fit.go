package view

import (
	"cmp"
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"
	"strings"

	"acqd/fit/lorentz"
	"acqd/fit/network"
	"acqd/internal/analysis/fitting"
	"acqd/internal/config/units"
)

// Fit prints a fit for a terminal.
func Fit(w io.Writer, r *fitting.Result) {
	fmt.Fprintln(w, Plain(r.Heading()))
	fmt.Fprintln(w)
	table := &Table{Rows: [][]string{{"parameter", "value", "error", "status"}}, Text: 1}
	for _, p := range r.Parameters {
		value := formatValue(p)
		deviation := ""
		status := strings.ReplaceAll(string(p.Status), "_", " ")
		if p.Error != nil {
			deviation = "± " + units.FormatDigits(*p.Error, fitting.UnitOf(p.Name), 2)
		}
		if p.Status == network.Undetermined {
			value, status = "("+value+")", status+": "+p.Advice
		}
		table.Add(p.Name, value, deviation, status)
	}
	table.Write(w)
	if r.Stages != nil {
		fmt.Fprintln(w)
		fitStages(w, r)
	}
	fmt.Fprintln(w)
	fitPoints(w, r)
	fmt.Fprintln(w)
	for _, line := range slices.Concat(spurLines(r), r.Notes) {
		fmt.Fprintln(w, Plain(line))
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
			text += " ± " + units.FormatDigits(*c.Error, units.Farad, 2)
		}
		parts = append(parts, text)
	}
	return Plain(strings.Join(parts, ", "))
}

// formatValue shows as many digits as the error bears.
func formatValue(p network.Parameter) string {
	digits := 3
	if p.Status == network.Fixed {
		digits = 6
	} else if p.Error != nil && *p.Error > 0 && p.Value != 0 {
		digits = min(max(2+int(math.Floor(math.Log10(math.Abs(p.Value)))-math.Floor(math.Log10(*p.Error/0.995))), 1), 7)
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
		flags := strings.Join(p.Flags, " ")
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

// spurLines names the strongest spurs, each once.
func spurLines(r *fitting.Result) (lines []string) {
	const most = 8
	var spurs, named []lorentz.Spur
	for _, p := range r.Points {
		spurs = append(spurs, p.Spurs...)
	}
	slices.SortStableFunc(spurs, func(a, b lorentz.Spur) int { return cmp.Compare(b.RMS, a.RMS) })
	for _, spur := range spurs {
		same := func(other lorentz.Spur) bool {
			return other.Signal == spur.Signal && math.Abs(other.Frequency/spur.Frequency-1) < 0.02
		}
		if len(named) < most && !slices.ContainsFunc(named, same) {
			named = append(named, spur)
			lines = append(lines, fmt.Sprintf("Masked a spur in %s at %s, of up to %s rms.", r.Signals[spur.Signal],
				units.Format(spur.Frequency, units.Hertz), units.FormatDigits(spur.RMS, units.Volt, 2)))
		}
	}
	return lines
}
