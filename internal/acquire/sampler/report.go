package sampler

import (
	"acqd/chip"
)

// Report says what was written, and how good the samples are.
type Report struct {
	Bench     string        `json:"bench"`
	Simulated bool          `json:"simulated"`
	Controls  chip.Controls `json:"controls"` // as applied
	Signals   []string      `json:"signals"`
	File      string        `json:"file,omitempty"`
	Format    Format        `json:"format"`
	Samples   int64         `json:"samples"`
	Bytes     int64         `json:"bytes"`
	Captures  int64         `json:"captures"`
	Rate      float64       `json:"sample_rate"` // of the captures, as granted
	// Tau is the correlation time in the first capture. It is nil if that was too short to show it.
	Tau       *float64   `json:"tau"`
	Stride    int64      `json:"stride"`
	Whitening *Whitening `json:"whitening"` // nil for volts
	// Statistics is nil for a handful of samples.
	*Statistics
	// SamplesPerSecond is what was delivered by the wall clock, and ChipSamplesPerSecond what the chip gives within a
	// capture.
	SamplesPerSecond     float64 `json:"samples_per_second"`
	ChipSamplesPerSecond float64 `json:"chip_samples_per_second"`
	// Energy is what the model draws in its own correlation time, and EnergyPerStride from one written sample to the
	// next. Both are nil without a model.
	Energy          *float64 `json:"energy"`
	EnergyPerStride *float64 `json:"energy_per_stride"`
	Flags           []string `json:"flags"`
}

// price fills in the energies, if the model has an answer at the report's controls.
func (r *Report) price(model *chip.Chip) {
	if model == nil {
		return
	}
	own := chip.Controls{}
	for _, name := range model.ControlNames() {
		if volts, known := r.Controls[name]; known {
			own[name] = volts
		}
	}
	if linear, err := model.Linearize(own); err == nil {
		r.Energy = new(linear.Energy())
		r.EnergyPerStride = new(linear.Energy() / linear.CorrelationTime() / r.ChipSamplesPerSecond)
	}
}
