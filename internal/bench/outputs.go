package bench

import (
	"io"
	"maps"
	"slices"

	"acqd/chip"
	"acqd/internal/units"
	"acqd/internal/view"
)

// Outputs is what is known of a bench's controls.
type Outputs struct {
	Controls chip.Controls `json:"controls"` // the voltages that are known
	Unknown  []string      `json:"unknown"`  // the controls that acqd could drive, if it knew where they are
	Manual   []string      `json:"manual,omitempty"`
}

func (c *Config) outputs(known chip.Controls) Outputs {
	outputs := Outputs{Controls: known, Unknown: []string{}}
	for _, control := range c.Rules.Controls {
		_, ok := known[control.Name]
		switch {
		case control.Manual:
			if outputs.Manual = append(outputs.Manual, control.Name); !ok && control.Value != nil {
				known[control.Name] = *control.Value
			}
		case !ok:
			outputs.Unknown = append(outputs.Unknown, control.Name)
		}
	}
	return outputs
}

// Outputs returns where the controls are now.
func (b *Bench) Outputs() Outputs { return b.Config.outputs(b.Guard.Applied()) }

// Write prints the controls as a table.
func (o Outputs) Write(w io.Writer) {
	names := slices.Concat(slices.Collect(maps.Keys(o.Controls)), o.Unknown, o.Manual)
	slices.Sort(names)
	table := &view.Table{Rows: [][]string{{"control", "voltage", ""}}, Text: 1}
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
