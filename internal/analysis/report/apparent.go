package report

import (
	"context"
	"errors"
	"math"
	"slices"

	"acqd/fit/lorentz"
	"acqd/internal/analysis/fitting"
)

// A coupled node's spectrum is not one Lorentzian. So the corner and the variances that one Lorentzian gives
// differ from the node's own, by up to a factor of two on the example chip, however good the joint fit is.
// To compare like with like, the model's spectrum goes through the same fit as the data.

// bias is how a Lorentzian's fit misreads a signal of the model.
type bias struct {
	corner, thermal float64 // factors
	flicker         float64 // the excess, as a share of the thermal variance
}

func (a bias) toward(b bias, fraction float64) bias {
	return bias{
		mix(a.corner, b.corner, fraction), mix(a.thermal, b.thermal, fraction), mix(a.flicker, b.flicker, fraction),
	}
}

func (p *prediction) apparentCorner(j int) float64  { return p.corner[j] * p.bias[j].corner }
func (p *prediction) apparentThermal(j int) float64 { return p.thermal[j] * p.bias[j].thermal }

func (p *prediction) apparentFlicker(j int) float64 {
	return max(0, p.flicker[j]+p.thermal[j]*p.bias[j].flicker)
}

func (p *prediction) apparentTemperature(j int) float64 {
	if p.bias[j] == unbiased {
		return p.inverters[j].Temperature
	}
	return p.apparentThermal(j) * p.kelvinPerVariance[j]
}

var (
	// unbiased is right for the paper's method, which takes the Lorentzians at their word.
	unbiased    = bias{corner: 1, thermal: 1}
	unknownBias = bias{math.NaN(), math.NaN(), math.NaN()}
)

func (s *study) isJoint() bool { return s.fit != nil && s.fit.Method == fitting.Joint }

// findBiases fits the model's spectra at some places along the line. The bias varies slowly between them.
func (s *study) findBiases(ctx context.Context) error {
	const alongCurve, scattered = 40, 200
	places := slices.DeleteFunc(slices.Clone(s.line.curve), func(point *plotPoint) bool { return point.model == nil })
	if !s.isJoint() || len(places) == 0 {
		return nil
	}
	anchors := evenly(places, scattered)
	if s.line.smooth {
		anchors = evenly(places, alongCurve)
	}
	for _, point := range anchors {
		if err := s.findBias(ctx, point.model); err != nil {
			return err
		}
	}
	for _, point := range slices.Concat(places, s.line.plotPoints) {
		next := slices.IndexFunc(anchors, func(anchor *plotPoint) bool { return anchor.x >= point.x })
		switch {
		case !s.line.smooth || point.model == nil || next < 0:
		case anchors[next].x == point.x:
			point.model.bias = anchors[next].model.bias
		case next > 0:
			from, to := anchors[next-1], anchors[next]
			for j := range point.model.bias {
				point.model.bias[j] = from.model.bias[j].toward(to.model.bias[j], (point.x-from.x)/(to.x-from.x))
			}
		}
	}
	return nil
}

// findBias leaves the bias unknown where there is no spectrum to fit, or no corner in it.
func (s *study) findBias(ctx context.Context, p *prediction) error {
	bands, err := s.run.Spectrum(p.at.point)
	if bands == nil || err != nil {
		return err
	}
	at := p.at
	at.rate = bands.Rate
	model := &s.fit.Result
	if s.fit.CorrectedLorentzians {
		model = s.fit.AsDeclared()
		at.floor = collect(at.floor, func(floor float64) float64 { return max(floor, 0) })
	}
	density := densityOf(model, at, bands.Frequency)
	for j := 0; density != nil && j < len(s.drawn); j++ {
		bands.Density[j][j] = collect(density, func(m [][]complex128) float64 { return real(m[j][j]) })
		seen, err := lorentz.Fit(ctx, lorentz.Input{
			Bands: bands, Signal: j, Bandwidth: s.fit.Readout[j].Bandwidth, Duration: at.duration,
		})
		if errors.Is(err, lorentz.ErrNoSpectrum) || slices.Contains(seen.Flags, lorentz.FlagNoCorner) {
			continue
		} else if err != nil {
			return context.Cause(ctx) // a fit that fails leaves a gap in the curve
		}
		p.bias[j] = bias{
			seen.Corner.Value / p.corner[j], seen.ThermalVariance.Value / p.thermal[j],
			(seen.FlickerVariance.Value - p.flicker[j]) / p.thermal[j],
		}
	}
	return nil
}
