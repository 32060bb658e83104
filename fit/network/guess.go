package network

import (
	"context"
	"errors"
	"math"
	"math/cmplx"
	"slices"

	"gonum.org/v1/gonum/stat"

	"acqd/fit/internal/welch"
	"acqd/fit/lorentz"
	"acqd/internal/invalid"
)

// leastSwing is how far a signal's mean must move during a run to count. Behind AC coupling it never does, and on a
// node that does not move it says nothing that an offset could not.
const leastSwing = 4e-3

func (d *sweep) meansLost(j int) bool {
	low, high := math.Inf(1), math.Inf(-1)
	for _, p := range d.points {
		low, high = min(low, p.Summary.Mean[j]), max(high, p.Summary.Mean[j])
	}
	return high-low < leastSwing
}

// jointStarts returns states for the joint fit to begin from, the most promising first.
func (d *sweep) jointStarts(ctx context.Context) (all []state, err error) {
	own := *d
	own.points = slices.Clone(d.points)
	for i := range own.points {
		if err := own.refitMisfits(ctx, &own.points[i]); err != nil {
			return nil, err
		}
	}
	if all, err = own.starts(ctx); err != nil {
		return nil, err
	}
	scaled, err := own.startsByCalibration(ctx)
	if err != nil {
		return nil, err
	}
	all = slices.Insert(all, 0, scaled[:min(2, len(scaled))]...)
	skews := d.guessSkews()
	for _, start := range all {
		for j, c := range d.channels {
			start.values[c.skew] = skews[j]
			start.values[c.highPass] = d.bottom / 2 // neither corner has a slope at its nominal value
			if d.signals[j].Bandwidth == 0 {
				start.values[c.bandwidth] = 2 * d.rate
			}
		}
		start.clamp()
	}
	return all, nil
}

// startsByCalibration returns further starts if the calibration points show a gain or an offset far from the declared
// one, as a probe's factor or a wrong termination makes it. It changes the points.
func (d *sweep) startsByCalibration(ctx context.Context) ([]state, error) {
	gains, offsets, far := make([]float64, len(d.signals)), make([]float64, len(d.signals)), false
	for j := range d.signals {
		offsets[j], gains[j] = d.guessDCCurve(j)
		if gains[j] < 0 {
			return nil, invalid.Errorf("%s falls as its supply rises, so its amplifier inverts: change the sign of its gain in the bench file", d.signalName(j))
		}
		far = far || math.Abs(math.Log(gains[j])) > 0.25 || math.Abs(offsets[j]) > 15*millivolt
	}
	if !far {
		return nil, nil
	}
	for i := range d.points {
		d.points[i].rescale(gains, offsets)
	}
	starts, err := d.starts(ctx)
	for _, start := range starts {
		for j, c := range d.channels {
			start.values[c.gain], start.values[c.offset] = gains[j], offsets[j]
		}
	}
	return starts, err
}

// guessDCCurve draws a line through the means of a node where it should sit at its supply.
func (d *sweep) guessDCCurve(j int) (offset, gain float64) {
	var supplies, means []float64
	for _, p := range d.points {
		if bias := p.biases[d.signals[j].Node]; atRest(bias) || atRail(bias) {
			supplies, means = append(supplies, bias.Vdd), append(means, p.Summary.Mean[j])
		}
	}
	if d.channels[j].meansLost || len(supplies) < 2 || slices.Max(supplies)-slices.Min(supplies) < railDrive {
		return 0, 1
	}
	offset, gain = stat.LinearRegression(supplies, means, nil, false)
	if math.Abs(stat.Correlation(supplies, means, nil)) > 0.9 {
		return offset, gain
	}
	return 0, 1
}

// rescale refers what the starts use of a point to the nodes.
func (p *point) rescale(gains, offsets []float64) {
	s := &p.Summary
	s.Mean, s.Covariance = slices.Clone(s.Mean), slices.Clone(s.Covariance)
	for j, gain := range gains {
		s.Mean[j] = (s.Mean[j] - offsets[j]) / gain
		s.Covariance[j] = slices.Clone(s.Covariance[j])
		for k, other := range gains {
			s.Covariance[j][k] /= gain * other
		}
		l := &p.Lorentzians[j]
		for _, e := range []*lorentz.Estimate{&l.Plateau, &l.ThermalVariance, &l.FlickerVariance} {
			e.Value /= gain * gain
			e.Error /= gain * gain
		}
	}
}

// guessSkews finds each signal's delay behind the earlier one that it is most coherent with. Above their corners
// coupled nodes move together, so all that turns the phase there is the delay.
func (d *sweep) guessSkews() []float64 {
	skews := []float64{d.signals[0].Skew}
	for j := 1; j < len(d.signals); j++ {
		skews = append(skews, d.signals[j].Skew)
		const leastScore = 8
		best := float64(leastScore)
		for k := range j {
			if delay, score := d.bestDelay(j, k); score > best {
				skews[j], best = skews[k]+delay, score
			}
		}
	}
	return skews
}

// bestDelay tries delays of j behind k within 80 samples of the declared one. The score is in standard deviations.
func (d *sweep) bestDelay(j, k int) (delay, score float64) {
	var keys []bandKey
	coherence, weights := map[bandKey]complex128{}, 0.0
	for _, p := range d.points {
		for band := range p.fitted {
			key := keyOf(p.Bands, band)
			if _, ok := coherence[key]; !ok {
				keys = append(keys, key)
			}
			weight := min(welch.Weight(p.Bands.Pieces, p.Bands.Width[band]), 300) // so that no band rules
			norm := math.Sqrt(p.Bands.Density[j][j][band] * p.Bands.Density[k][k][band])
			coherence[key] += scale(weight/norm, p.Bands.At(j, k, band))
			weights += weight
		}
	}
	for step := -128.0; step <= 128; step++ {
		trial, sum := d.signals[j].Skew-d.signals[k].Skew+step/(8*d.top), 0.0
		for _, key := range keys {
			sum += real(coherence[key]*cmplx.Rect(1, 2*math.Pi*key.centre*trial)) * sinc(math.Pi*key.width*trial)
		}
		if sum /= math.Sqrt(weights / 2); sum > score {
			delay, score = trial, sum
		}
	}
	return delay, score
}

// refitMisfits fits a Lorentzian again within the usual band where a steep filter or a rising floor has spoilt it.
func (d *sweep) refitMisfits(ctx context.Context, p *point) error {
	p.Lorentzians = slices.Clone(p.Lorentzians)
	for j := range p.Lorentzians {
		if !p.flagged(j, lorentz.FlagMisfit) || p.fitted == len(p.Bands.First) {
			continue
		}
		low := *p.Bands
		low.Frequency, low.First, low.Width = low.Frequency[:p.fitted], low.First[:p.fitted], low.Width[:p.fitted]
		low.Density = [][][]float64{{p.Bands.Density[j][j][:p.fitted]}}
		refit, err := lorentz.Fit(ctx, lorentz.Input{
			Bands: &low, Bandwidth: d.signals[j].Bandwidth, Duration: p.Duration,
		})
		if err == nil {
			p.Lorentzians[j] = refit
		} else if !errors.Is(err, lorentz.ErrNoSpectrum) {
			return err
		}
	}
	return nil
}
