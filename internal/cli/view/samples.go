package view

import (
	"fmt"
	"io"
	"math"
	"slices"

	"acqd/internal/acquire/sampler"
	"acqd/internal/config/units"
	"acqd/internal/store/record"
)

// Samples prints the statistics and the cost of a stream of samples.
func Samples(w io.Writer, r *sampler.Report) {
	unit, scale, kind, origin := "/mV", 1e3, "in volts", ""
	if r.Whitening != nil {
		unit, scale, kind = "", 1, "whitened"
	}
	if r.Simulated {
		origin = ", SIMULATED"
	}
	if r.File != "" {
		fmt.Fprintf(w, "%s: ", Plain(r.File))
	}
	fmt.Fprintf(w, "%d samples, %s, from %d captures on %s%s\n", r.Samples, kind, r.Captures, Plain(r.Bench), origin)
	tau := "too long to measure"
	if r.Tau != nil {
		tau = units.FormatDigits(*r.Tau, units.Second, 3)
	}
	fmt.Fprintf(w, "measured correlation time %s; one point in %d kept, at %s\n\n", tau, r.Stride,
		units.Format(r.Rate, units.SampleRate))
	if r.Statistics != nil {
		table := &Table{
			Rows: [][]string{{"signal", "mean" + unit, "std" + unit, "autocorrelation", "skewness", "excess kurtosis"}},
			Text: 1,
		}
		for j, signal := range r.Signals {
			table.Add(signal, fmt.Sprintf("%.3f", scale*r.Mean[j]),
				fmt.Sprintf("%.3f", scale*math.Sqrt(r.Covariance[j][j])),
				Measured(&r.Autocorrelation[j], &r.AutocorrelationError, 3),
				Measured(&r.Skewness[j], &r.SkewnessError, 3),
				Measured(&r.ExcessKurtosis[j], &r.KurtosisError, 3))
		}
		table.Write(w)
		fmt.Fprintln(w)
	}
	fmt.Fprintf(w, "samples per second: %s delivered, %s within a capture\n",
		units.FormatDigits(r.SamplesPerSecond, units.SampleRate, 3),
		units.FormatDigits(r.ChipSamplesPerSecond, units.SampleRate, 3))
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
