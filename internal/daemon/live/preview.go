package live

import (
	"context"
	"math"

	"acqd/fit"
	"acqd/internal/store"
	"acqd/internal/store/record"
)

const (
	// traceSamples is how much of the start of a capture a preview shows.
	traceSamples = 1000
	// histogramSamples bounds the work of previewing a stored capture.
	histogramSamples = 1 << 20
)

// Preview is one point, with as much of its capture as a screen can show. Parts that it lacks are null.
type Preview struct {
	Run   string       `json:"run"`
	Point record.Point `json:"point"`
	// Traces holds each signal's first samples in volts, with null for a missing one.
	Traces [][]*float32 `json:"traces"`
	// Density holds each signal's spectrum at each Frequency.
	Frequency []float32      `json:"frequency"`
	Density   [][]float32    `json:"density"`
	Histogram *fit.Histogram `json:"histogram"`
}

// NewPreview joins the parts, any of which may be nil.
func NewPreview(
	run string, point record.Point, traces [][]float64, spectrum *fit.Bands, histogram *fit.Histogram,
) *Preview {
	p := &Preview{Run: run, Point: point, Histogram: histogram}
	for _, trace := range traces {
		values := single(trace)
		samples := make([]*float32, len(trace))
		for i := range trace {
			if !math.IsNaN(trace[i]) {
				samples[i] = &values[i]
			}
		}
		p.Traces = append(p.Traces, samples)
	}
	if spectrum != nil {
		p.Frequency = single(spectrum.Frequency)
		for j, row := range spectrum.Density {
			p.Density = append(p.Density, single(row[j]))
		}
	}
	return p
}

// ReadPreview previews a stored point, whose samples may be nil. Its histogram is of the first million samples.
func ReadPreview(ctx context.Context, run string, detail store.Detail, samples *store.CaptureReader) (*Preview, error) {
	if samples == nil {
		return NewPreview(run, detail.Point, nil, detail.Spectrum, nil), nil
	}
	capture := samples.Capture()
	traces, err := ReadTraces(capture)
	if err != nil {
		return nil, err
	}
	if capture.Samples > histogramSamples {
		capture.Samples, capture.Segments = histogramSamples, 1
	}
	analysis, err := fit.Analyze(ctx, capture)
	if err != nil {
		return nil, err
	}
	return NewPreview(run, detail.Point, traces, detail.Spectrum, analysis.Histogram), nil
}

// ReadTraces returns the start of each signal.
func ReadTraces(capture fit.Capture) ([][]float64, error) {
	traces := make([][]float64, capture.Signals)
	for j := range traces {
		traces[j] = make([]float64, min(traceSamples, capture.Samples/int64(max(capture.Segments, 1))))
		if err := capture.Read(j, 0, traces[j]); err != nil {
			return nil, err
		}
	}
	return traces, nil
}
