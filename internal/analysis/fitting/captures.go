package fitting

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"golang.org/x/sync/errgroup"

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
	return captures(ctx, run, document, method)
}

func captures(ctx context.Context, run *store.Run, document record.Document, method Method) ([]Capture, error) {
	captures := make([]Capture, len(document.Points))
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(cores.Count())
	for i, point := range document.Points {
		group.Go(func() (err error) {
			if captures[i], err = capture(ctx, run, document.Readout, point, method); err != nil {
				return fmt.Errorf("point %d: %w", point.Index, err)
			}
			return nil
		})
	}
	return captures, group.Wait()
}

// ReadCapture is Captures for one point, and for the joint fit.
func ReadCapture(ctx context.Context, run *store.Run, readout []record.Signal, point record.Point) (Capture, error) {
	return capture(ctx, run, readout, point, Joint)
}

// FromBands is ReadCapture for a point whose spectrum is in memory, at 16 bands a decade or finer.
// Without the samples it masks only strong spurs, and no bursts.
func FromBands(ctx context.Context, readout []record.Signal, point record.Point, bands *fit.Bands) (Capture, error) {
	point.Capture.File = ""
	return examine(ctx, nil, readout, point, bands, Joint)
}

func capture(
	ctx context.Context, run *store.Run, readout []record.Signal, point record.Point, method Method,
) (Capture, error) {
	stored, err := run.Spectrum(point.Index)
	if err != nil {
		return Capture{}, err
	}
	return examine(ctx, run, readout, point, stored, method)
}

func examine(
	ctx context.Context, run *store.Run, readout []record.Signal, point record.Point, stored *fit.Bands, method Method,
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
	if err := c.mask(ctx, run, point, stored); err != nil {
		return c, err
	}
	for j, signal := range readout {
		result, err := lorentz.Fit(ctx, lorentz.Input{
			Bands: c.Bands, Signal: j, Bandwidth: signal.Bandwidth, Duration: duration(point),
			SlowVariance: point.Covariance[j][j] - variance(stored, j), Published: method == Paper,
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
	for j, trace := range point.Capture.Traces {
		if j < len(readout) && float64(trace.Clipped) > maxClipped*float64(point.Samples) {
			c.Excluded = readout[j].Name + " is clipped"
		}
	}
	return c, nil
}

const (
	flatReason  = " is flat"
	shortReason = "too short for a spectrum"
)

// mask sets the bands and the spurs. Where the samples are gone or damaged, the stored bands still serve.
func (c *Capture) mask(ctx context.Context, run *store.Run, point record.Point, stored *fit.Bands) error {
	var spectrum *fit.Spectrum
	if point.Capture.File != "" {
		switch analysis, err := run.Analyze(ctx, point); {
		case errors.Is(err, store.ErrDamaged):
			c.flag(FlagDamaged)
		case err != nil:
			return err
		default:
			spectrum = analysis.Spectrum
		}
	}
	if spectrum != nil {
		c.Bands, c.Spurs = lorentz.Mask(spectrum)
	} else {
		c.Bands, c.Spurs = lorentz.MaskBands(stored)
	}
	if len(c.Spurs) > 0 {
		c.flag(FlagSpurs)
	}
	return nil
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
