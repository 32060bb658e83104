package view

import (
	"fmt"
	"io"
	"math"

	"acqd/internal/analysis/fitting"
	"acqd/internal/config/units"
	"acqd/internal/plan/characterize"
	"acqd/internal/store/record"
)

// Characterized prints a characterization with its fit, the files that were saved, and what to type next.
// The fit may be nil, and either file empty.
func Characterized(w io.Writer, d record.Document, fit *fitting.Result, twin, report string) {
	const shownPoints = 6
	Run(w, d, shownPoints)
	if fit != nil {
		fmt.Fprintf(w, "\n%s\n", FitSummary(fit))
		warn(w, fit.Chip.Warnings(nil))
	}
	if twin != "" {
		fmt.Fprintf(w, "\nThe twin is in %s\n", Plain(twin))
	}
	if report != "" {
		fmt.Fprintf(w, "\nOpen %s\n", Plain(report))
	}
	next := &Table{Text: 1}
	dir := Argument(d.Run)
	switch {
	case d.State != record.Done:
		next.Add("  acqd characterize "+dir+" --out twin.toml", "# continue at the next point")
	case twin != "":
		next.Add("  acqd program --chip "+Argument(twin)+" --aspect 2 --angle 1", "# the codes for a Gaussian")
	case fit != nil:
		next.Add("  acqd characterize "+dir+" --out twin.toml", "# write the twin")
	}
	next.Add("  acqd report "+dir, "# the figures")
	fmt.Fprintln(w, "\nNext:")
	next.Write(w)
}

// characterization prints what a characterization concluded.
func characterization(w io.Writer, o *characterize.Outcome) {
	fmt.Fprintf(w, "\n%s\n", Plain(o.Verdict()))
	if o.Usable.MaxTau > 0 {
		fmt.Fprintf(w, "Usable settings: %s.\n", o.Usable)
	}
	if o.Check != nil {
		fmt.Fprintf(w, "Check: %s.\n", o.Check.Verdict())
	}
	for _, finding := range o.Findings {
		fmt.Fprintf(w, "FOUND: %s.\n", Plain(finding.Message))
	}
	if o.Drift != nil {
		shifts := &Table{Rows: [][]string{{"threshold", "shift/mV", ""}}, Text: 1}
		for _, shift := range o.Drift.Shifts {
			remark := ""
			if shift.Significant() {
				remark = "drifted"
			}
			shifts.Add(shift.Name, Measured(new(1e3*shift.Value), new(1e3*shift.Error), 2), remark)
		}
		fmt.Fprintln(w)
		shifts.Write(w)
	}
	if o.Sheet != nil {
		fmt.Fprintln(w)
		balances(w, o.Sheet.Balances)
	}
}

func balances(w io.Writer, settings []characterize.Balanced) {
	table := &Table{Text: 1, Rows: [][]string{{
		"balanced", "vdd/mV", "vn/mV", "vp/mV", "std/mV", "T_eff/K", "thermal", "tau", "energy",
	}}}
	millivolts := func(volts float64) string { return fixed(1e3*volts, 1) }
	for _, b := range settings {
		for i, node := range b.Nodes {
			row := []string{
				"node " + node, millivolts(b.Controls["vdd"+node]), millivolts(b.Controls["vn"+node]),
				millivolts(b.Controls["vp"+node]), fixed(1e3*b.Deviation[i], 2), fixed(math.Round(b.Temperature[i]), 0),
				fixed(100*b.ThermalShare[i], 0) + "%",
			}
			if i == 0 {
				row = append(row, units.FormatDigits(b.Tau, units.Second, 3),
					units.FormatDigits(b.Energy, units.Joule, 3))
			}
			table.Add(row...)
		}
	}
	table.Write(w)
}
