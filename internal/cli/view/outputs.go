package view

import (
	"io"
	"maps"
	"slices"

	"acqd/internal/bench"
	"acqd/internal/config/units"
)

// Outputs prints a bench's controls as a table.
func Outputs(w io.Writer, o bench.Outputs) {
	names := slices.Concat(slices.Collect(maps.Keys(o.Controls)), o.Unknown, o.Manual)
	slices.Sort(names)
	table := &Table{Rows: [][]string{{"control", "voltage", ""}}, Text: 1}
	for _, name := range slices.Compact(names) {
		voltage, remark := "unknown", ""
		if volts, ok := o.Controls[name]; ok {
			voltage = units.Volts(volts)
		}
		if slices.Contains(o.Manual, name) {
			remark = "set by hand"
		}
		table.Add(name, voltage, remark)
	}
	table.Write(w)
}
