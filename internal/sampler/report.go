package sampler

import (
	"fmt"
	"io"
	"math"
	"slices"

	"acqd/chip"
	"acqd/internal/record"
	"acqd/internal/units"
	"acqd/internal/view"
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
	// SamplesPerSecond is what was delivered by the wall clock, and ChipSamplesPerSecond what the chip gives within a capture.
	SamplesPerSecond     float64 `json:"samples_per_second"`
	ChipSamplesPerSecond float64 `json:"chip_samples_per_second"`
	// Energy is what the model draws in its own correlation time, and EnergyPerStride from one written sample to the next.
	// Both are nil without a model.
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
		r.Energy, r.EnergyPerStride = new(linear.Energy()), new(linear.Energy()/linear.CorrelationTime()/r.ChipSamplesPerSecond)
	}
}

// Write prints the report for a terminal.
func (r *Report) Write(w io.Writer) {
	unit, scale, kind, origin := "/mV", 1e3, "in volts", ""
	if r.Whitening != nil {
		unit, scale, kind = "", 1, "whitened"
	}
	if r.Simulated {
		origin = ", SIMULATED"
	}
	if r.File != "" {
		fmt.Fprintf(w, "%s: ", view.Plain(r.File))
	}
	fmt.Fprintf(w, "%d samples, %s, from %d captures on %s%s\n", r.Samples, kind, r.Captures, view.Plain(r.Bench), origin)
	tau := "too long to measure"
	if r.Tau != nil {
		tau = units.FormatDigits(*r.Tau, units.Second, 3)
	}
	fmt.Fprintf(w, "measured correlation time %s; one point in %d kept, at %s\n\n", tau, r.Stride, units.Format(r.Rate, units.SampleRate))
	if r.Statistics != nil {
		table := &view.Table{Rows: [][]string{{"signal", "mean" + unit, "std" + unit, "autocorrelation", "skewness", "excess kurtosis"}}, Text: 1}
		for j, signal := range r.Signals {
			table.Add(signal, fmt.Sprintf("%.3f", scale*r.Mean[j]), fmt.Sprintf("%.3f", scale*math.Sqrt(r.Covariance[j][j])),
				view.Measured(&r.Autocorrelation[j], &r.AutocorrelationError, 3), view.Measured(&r.Skewness[j], &r.SkewnessError, 3),
				view.Measured(&r.ExcessKurtosis[j], &r.KurtosisError, 3))
		}
		table.Write(w)
		fmt.Fprintln(w)
	}
	fmt.Fprintf(w, "samples per second: %s delivered, %s within a capture\n",
		units.FormatDigits(r.SamplesPerSecond, units.SampleRate, 3), units.FormatDigits(r.ChipSamplesPerSecond, units.SampleRate, 3))
	if r.Energy == nil {
		fmt.Fprintln(w, "energy per sample: not known without a chip file for these controls (--chip)")
	} else {
		fmt.Fprintf(w, "energy per sample, by the model: %s (%s from one kept sample to the next)\n",
			units.FormatDigits(*r.Energy, units.Joule, 3), units.FormatDigits(*r.EnergyPerStride, units.Joule, 3))
	}
	if slices.Contains(r.Flags, record.FlagCoarse) {
		fmt.Fprintln(w, "coarse: the noise spans few ADC codes, so the samples take few values")
	}
}
