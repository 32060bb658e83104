package fitting

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"acqd/fit"
	"acqd/fit/lorentz"
	"acqd/internal/store"
	"acqd/internal/store/record"
	"acqd/internal/system/cores"
)

// maxClipped is the share of a signal's samples that may lie at the rails. It takes a thousandth off the variance.
const maxClipped = 5e-4

// Captures fits every point's spectra, with no model of the chip. It reads the raw samples where they were kept,
// and otherwise the stored bands. The paper's method has a form of its own for the flicker; "" means Joint.
func Captures(ctx context.Context, run *store.Run, method Method) ([]Capture, error) {
	document, err := run.Document()
	if err != nil {
		return nil, err
	}
	return reader{run: run, method: method}.all(ctx, document)
}

// ReadCapture is Captures for one point, and for the joint fit.
func ReadCapture(ctx context.Context, run *store.Run, readout []record.Signal, point record.Point) (Capture, error) {
	return reader{run: run}.one(ctx, readout, point)
}

// Examine is ReadCapture for a point that is not yet committed, so that its bands must be given.
func Examine(
	ctx context.Context, run *store.Run, readout []record.Signal, point record.Point, bands *fit.Bands,
) (Capture, error) {
	return reader{run: run}.examine(ctx, readout, point, bands)
}

// FromBands is ReadCapture for a point whose spectrum is in memory, at 16 bands a decade or finer.
// Without the samples it masks only strong spurs, and no bursts.
func FromBands(ctx context.Context, readout []record.Signal, point record.Point, bands *fit.Bands) (Capture, error) {
	point.Capture.File = ""
	return reader{}.examine(ctx, readout, point, bands)
}

// reader turns a run's points into Captures.
type reader struct {
	run      *store.Run
	method   Method
	factors  []float64 // by which another readout changes each signal's stored bands; nil for none
	progress func(stage string, done float64)
}

func (r reader) all(ctx context.Context, document record.Document) ([]Capture, error) {
	captures := make([]Capture, len(document.Points))
	group, ctx := cores.NewGroup(ctx)
	for i, point := range document.Points {
		if r.progress != nil {
			r.progress("reading the captures", readingShare*float64(i)/float64(len(captures)))
		}
		group.Go(func() (err error) {
			if captures[i], err = r.one(ctx, document.Readout, point); err != nil {
				return fmt.Errorf("point %d: %w", point.Index, err)
			}
			return nil
		})
	}
	return captures, group.Wait()
}

func (r reader) one(ctx context.Context, readout []record.Signal, point record.Point) (Capture, error) {
	stored, err := r.run.Spectrum(point.Index)
	if err != nil {
		return Capture{}, err
	}
	scaleBands(stored, r.factors)
	return r.examine(ctx, readout, point, stored)
}

// The reasons for which a capture is left out before the fit.
const (
	flatReason   = " is flat"
	shortReason  = "too short for a spectrum"
	unheldReason = "the controls did not hold"
	burstsReason = "bursts fill much of it"
)

// mostBursts is the share of a capture that may be cut out as bursts.
const mostBursts = 0.5

func (r reader) examine(
	ctx context.Context, readout []record.Signal, point record.Point, stored *fit.Bands,
) (Capture, error) {
	c := Capture{
		Index: point.Index, Lorentzians: []lorentz.Result{}, Spurs: []lorentz.Spur{},
		Flags: append([]string{}, point.Flags...),
	}
	if len(point.Mean) != len(readout) || len(point.Covariance) != len(readout) ||
		stored != nil && len(stored.Density) != len(readout) {
		return c, fmt.Errorf("its statistics are %w: restore the run from a copy", store.ErrDamaged)
	}
	for j, signal := range readout {
		if point.Covariance[j][j] == 0 {
			c.Excluded = signal.Name + flatReason
			return c, nil
		}
	}
	if stored == nil {
		c.Excluded = shortReason
		return c, nil
	}
	whole, err := c.mask(ctx, r.run, point, stored)
	if err != nil {
		return c, err
	}
	seen := c.masked(point)
	for j, signal := range readout {
		result, err := lorentz.Fit(ctx, lorentz.Input{
			Bands: c.Bands, Signal: j, Bandwidth: signal.Bandwidth, Duration: duration(seen),
			SlowVariance: seen.Covariance[j][j] - variance(whole, j), Published: r.method == Paper,
		})
		if errors.Is(err, lorentz.ErrNoSpectrum) {
			c.Lorentzians, c.Excluded = c.Lorentzians[:0], shortReason
			return c, nil
		} else if err != nil {
			return c, err
		}
		c.Lorentzians = append(c.Lorentzians, result)
		c.flag(result.Flags...)
	}
	c.Excluded = c.objection(readout, point)
	return c, nil
}

// objection says why a capture that has a spectrum is still not to be fitted.
func (c *Capture) objection(readout []record.Signal, point record.Point) string {
	switch {
	case slices.Contains(point.Flags, record.FlagUnheld):
		return unheldReason
	case c.Bursts > mostBursts:
		return burstsReason
	}
	for j, trace := range point.Capture.Traces {
		// What a burst drove to the rails is gone with it. A ringing is there for a small part of what is cut.
		allowed := maxClipped + c.Bursts/10
		if j < len(readout) && float64(trace.Clipped) > allowed*float64(point.Samples) {
			return readout[j].Name + " is clipped"
		}
	}
	return ""
}

// mask sets the bands and the spurs, and returns the bands with the spurs in them. Where the samples are gone or
// damaged, the stored bands still serve.
func (c *Capture) mask(ctx context.Context, run *store.Run, point record.Point, stored *fit.Bands) (*fit.Bands, error) {
	var spectrum *fit.Spectrum
	if point.Capture.File != "" {
		var err error
		if spectrum, err = c.analyze(ctx, run, point); errors.Is(err, store.ErrDamaged) {
			c.flag(FlagDamaged)
		} else if err != nil {
			return nil, err
		}
	}
	if spectrum != nil {
		c.Bands, c.Spurs = lorentz.Mask(spectrum)
		stored = spectrum.Bands(1, nil)
	} else {
		c.Bands, c.Spurs = lorentz.MaskBands(stored)
	}
	if len(c.Spurs) > 0 {
		c.flag(FlagSpurs)
	}
	return stored, nil
}

// analyze returns the spectrum of a point's samples without their bursts.
func (c *Capture) analyze(ctx context.Context, run *store.Run, point record.Point) (*fit.Spectrum, error) {
	samples, err := run.OpenCapture(point)
	if err != nil {
		return nil, err
	}
	defer samples.Close()
	if err := samples.Verify(ctx); err != nil {
		return nil, err
	}
	quiet, share, err := withoutBursts(ctx, samples.Capture())
	if err != nil {
		return nil, err
	}
	if c.Bursts = share; share > 0 {
		c.flag(FlagBursts)
	}
	if share > mostBursts {
		return nil, nil
	}
	analysis, err := fit.Analyze(ctx, quiet)
	if err != nil {
		return nil, err
	}
	if share > 0 {
		c.quiet = &analysis.Summary
	}
	return analysis.Spectrum, nil
}

// masked returns the point with the length and the statistics that it has without its bursts.
func (c *Capture) masked(point record.Point) record.Point {
	if c.quiet != nil {
		point.Summary = *c.quiet
		point.Samples = int64(float64(point.Samples) * (1 - c.Bursts))
	}
	return point
}

// reachesFit is whether the fit is given the capture, if only to correct its statistics.
func (c *Capture) reachesFit() bool {
	return c.Excluded == "" || c.Excluded == HeldOut && len(c.Lorentzians) > 0
}

func (c *Capture) flag(flags ...string) {
	for _, flag := range flags {
		if !slices.Contains(c.Flags, flag) {
			c.Flags = append(c.Flags, flag)
		}
	}
}

func duration(point record.Point) float64 { return float64(point.Samples) / point.SampleRate }

// variance integrates a signal's bands.
func variance(b *fit.Bands, signal int) float64 {
	sum := 0.0
	for band, density := range b.Density[signal][signal] {
		sum += density * float64(b.Width[band])
	}
	return sum * b.Rate / float64(b.Window)
}
