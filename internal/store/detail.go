package store

import (
	"context"

	"acqd/fit"
	"acqd/internal/store/record"
)

// Detail is all that is known about one point.
type Detail struct {
	Run       string   `json:"run"`
	Simulated bool     `json:"simulated"`
	Signals   []string `json:"signals"`
	record.Point
	Spectrum *fit.Bands `json:"spectrum"`
	// These two are computed from the samples, and are nil where those were not kept.
	Correlation *fit.Correlation `json:"correlation"`
	Histogram   *fit.Histogram   `json:"histogram"`
}

// StoredDetail returns what the database holds of a point.
func (r *Run) StoredDetail(index int) (Detail, error) {
	info, err := r.Info()
	if err != nil {
		return Detail{}, err
	}
	detail := Detail{Run: r.dir, Simulated: info.Simulated, Signals: info.SignalNames()}
	if detail.Point, err = r.Point(index); err != nil {
		return detail, err
	}
	detail.Spectrum, err = r.Spectrum(index)
	return detail, err
}

// Complete adds what must be computed from the samples, which samples reads.
func (d *Detail) Complete(ctx context.Context, samples *CaptureReader) error {
	analysis, err := samples.Analyze(ctx)
	if err == nil {
		d.Correlation, d.Histogram = analysis.Correlation, analysis.Histogram
	}
	return err
}

// Detail returns a point with its spectrum, and with its correlations and histogram if it has samples.
func (r *Run) Detail(ctx context.Context, index int) (Detail, error) {
	detail, err := r.StoredDetail(index)
	if err != nil || detail.Capture.File == "" {
		return detail, err
	}
	samples, err := r.OpenCapture(detail.Point)
	if err != nil {
		return detail, err
	}
	defer samples.Close()
	err = detail.Complete(ctx, samples)
	return detail, err
}
