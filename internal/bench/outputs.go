package bench

import (
	"acqd/chip"
)

// Outputs is what is known of a bench's controls.
type Outputs struct {
	Controls chip.Controls `json:"controls"` // the voltages that are known
	Unknown  []string      `json:"unknown"`  // the controls that acqd could drive, if it knew where they are
	Manual   []string      `json:"manual,omitempty"`
}

// Outputs sorts the controls by what is known of them. It adds the manual controls' values to known.
func (c *Config) Outputs(known chip.Controls) Outputs {
	outputs := Outputs{Controls: known, Unknown: []string{}}
	for _, control := range c.Rules.Controls {
		_, ok := known[control.Name]
		switch {
		case control.Manual:
			outputs.Manual = append(outputs.Manual, control.Name)
			if !ok && control.Value != nil {
				known[control.Name] = *control.Value
			}
		case !ok:
			outputs.Unknown = append(outputs.Unknown, control.Name)
		}
	}
	return outputs
}
