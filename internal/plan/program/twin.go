package program

import (
	"math"
	"slices"

	"acqd/chip"
	"acqd/internal/store/record"
)

// How wrong a twin is expected to be, as standard deviations.
const (
	thresholdDoubt   = 6e-3 // volts
	capacitanceDoubt = 0.05 // relative
	offsetDoubt      = 2e-3 // volts, of a signal's mean
	gainDoubt        = 0.02 // relative, of a signal's size, and of its leak into another
	// Errors that no parameter can correct grow with a capture's distance from the present setting: these are per volt.
	meanDrift       = 0.02
	covarianceDrift = 0.5
)

// readingBias is what a bench adds to the model's distribution. It takes up whatever the twin cannot explain.
type readingBias struct {
	offset []float64
	mix    [][]float64 // lower triangular, and near the identity
}

func (b *readingBias) apply(t *trial) {
	if b == nil {
		return
	}
	mixed := make([][]float64, len(t.mean))
	for j := range mixed {
		t.mean[j] += b.offset[j]
		mixed[j] = make([]float64, len(t.mean))
		for k := range mixed {
			for m, left := range b.mix[j] {
				for n, right := range b.mix[k] {
					mixed[j][k] += left * t.covariance[m][n] * right
				}
			}
		}
	}
	t.covariance = mixed
}

// corrections returns how many numbers corrected takes.
func (s *solver) corrections() int {
	signals := len(s.nodes)
	return 3*len(s.Chip.Nodes) + len(s.Chip.Couplings) + signals + signals*(signals+1)/2
}

// corrected returns a solver for a twin that is changed by the given corrections, each in standard deviations.
func (s *solver) corrected(by []float64) *solver {
	next := func(doubt float64) float64 {
		change := by[0] * doubt
		by = by[1:]
		return change
	}
	twin := s.Chip.Clone()
	for i := range twin.Nodes {
		node := &twin.Nodes[i]
		node.NMOS.Vth += next(thresholdDoubt)
		node.PMOS.Vth += next(thresholdDoubt)
		node.Capacitance *= math.Exp(next(capacitanceDoubt))
	}
	for i := range twin.Couplings {
		twin.Couplings[i].Capacitance *= math.Exp(next(capacitanceDoubt))
	}
	changed := *s
	changed.Chip = twin
	changed.bias = new(readingBias)
	for j := range s.nodes {
		row := make([]float64, j+1)
		for k := range row {
			row[k] = next(gainDoubt)
		}
		row[j]++
		changed.bias.offset = append(changed.bias.offset, next(offsetDoubt))
		changed.bias.mix = append(changed.bias.mix, row)
	}
	return &changed
}

// learn returns a solver for the most likely twin, given usable captures. The last is at the present setting.
func (s *solver) learn(captures []record.Point) *solver {
	const mostDoubts = 10
	present := captures[len(captures)-1].Controls
	return s.corrected(descent{low: -mostDoubts, high: mostDoubts, steps: descentSteps,
		residuals: func(by []float64) []float64 {
			twin, residuals := s.corrected(by), slices.Clone(by)
			var t *trial
			for _, p := range captures {
				if t == nil || distance(t.controls, p.Controls) > 0 {
					t = twin.predict(s.onChip(p.Controls))
					if t == nil {
						return nil
					}
				}
				residuals = appendSurprise(residuals, t, p, distance(t.controls, present))
			}
			return residuals
		}}.from(make([]float64, s.corrections())))
}

// appendSurprise adds the differences between a prediction and a capture, in standard errors.
func appendSurprise(residuals []float64, t *trial, p record.Point, away float64) []float64 {
	for j := range t.mean {
		// Flicker slower than the record moves the mean, and no error bar can see that.
		wander := math.Sqrt(p.Covariance[j][j]) / 10
		residuals = append(residuals, (t.mean[j]-p.Mean[j])/(p.MeanError[j]+wander+meanDrift*away))
		for k := range j + 1 {
			size := math.Sqrt(p.Covariance[j][j] * p.Covariance[k][k])
			residuals = append(residuals,
				(t.covariance[j][k]-p.Covariance[j][k])/math.Hypot(p.CovarianceError[j][k],
					size*(0.002+covarianceDrift*away)))
		}
	}
	return residuals
}

// onChip leaves out a bench's controls that the twin does not have.
func (s *solver) onChip(controls chip.Controls) chip.Controls {
	own := chip.Controls{}
	for _, name := range s.Chip.ControlNames() {
		volts, ok := controls[name]
		if !ok {
			volts = s.held[name]
		}
		own[name] = volts
	}
	return own
}

// distance returns the most by which a control differs between two settings that both name it.
func distance(a, b chip.Controls) (most float64) {
	for name, volts := range a {
		if other, ok := b[name]; ok {
			most = max(most, math.Abs(volts-other))
		}
	}
	return most
}
