package check

import (
	"math"
	"math/cmplx"
	"slices"

	"acqd/internal/plan/calibration"
)

// skew returns how far a signal lags the first, or nil if that cannot be told. In equilibrium the cross-spectrum of
// two nodes is real, so all its phase is the readout's. The delay is the slope of that phase.
func (r calibrationRun) skew(signal int, controls []string) *Measured {
	if signal == 0 || slices.ContainsFunc(calibration.Nodes(controls), func(node string) bool {
		return !r.rests(node)
	}) {
		return nil
	}
	phases := r.phases(signal)
	delay, agreement := bestDelay(phases, 1/r.rest[0].Rate)
	if len(phases) < 3 || agreement < 0.9 { // no one delay explains them, as behind an amplifier that inverts
		return nil
	}
	var moment, weight, squares float64
	for _, p := range phases {
		residual := math.Remainder(p.phase-p.omega*delay, 2*math.Pi)
		moment += p.weight * p.omega * residual
		weight += p.weight * p.omega * p.omega
		squares += p.weight * residual * residual
	}
	misfit := (squares - moment*moment/weight) / float64(len(phases)-1)
	return &Measured{delay + moment/weight, math.Sqrt(max(misfit, 1) / weight)}
}

// bestDelay searches, since a phase does not tell how many whole turns it has made.
// The agreement is the mean cosine of what the delay leaves of the phases.
func bestDelay(phases []bandPhase, interval float64) (delay, agreement float64) {
	const reach = 50 // samples
	for tried := -reach * interval; tried <= reach*interval; tried += interval / 4 {
		var sum, weight float64
		for _, p := range phases {
			sum += p.weight * math.Cos(p.phase-p.omega*tried)
			weight += p.weight
		}
		if sum/weight > agreement {
			delay = tried
			agreement = sum / weight
		}
	}
	return delay, agreement
}

// bandPhase is the phase of a cross-spectrum in one band, with one over its variance.
type bandPhase struct{ omega, phase, weight float64 }

// phases lists those that are well measured. It stops well below the aliases.
func (r calibrationRun) phases(signal int) (phases []bandPhase) {
	const leastWeight = 30 // unrelated signals reach this by chance in one band of a million
	for _, point := range r.rest {
		b := point.bands
		if b == nil {
			continue
		}
		for band, frequency := range b.Frequency {
			cross := b.At(0, signal, band)
			coherence := real(cross*cmplx.Conj(cross)) / real(b.At(0, 0, band)*b.At(signal, signal, band))
			// Overlapping pieces and neighbouring bins hold about half as many independent values as they number.
			weight := float64(b.Pieces*b.Width[band]) * coherence / (1 - coherence)
			if frequency < b.Rate/8 && weight > leastWeight && !math.IsInf(weight, 0) {
				phases = append(phases, bandPhase{2 * math.Pi * frequency, cmplx.Phase(cross), weight})
			}
		}
	}
	return phases
}
