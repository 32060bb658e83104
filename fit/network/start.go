package network

import (
	"context"
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"acqd/chip"
	"acqd/fit/internal/lsq"
)

func median(values []float64) float64 {
	slices.Sort(values)
	return values[len(values)/2]
}

// invert returns the inverse of a positive definite matrix, or that of its diagonal if it is not.
func invert(m *mat.SymDense) *mat.SymDense {
	var factor mat.Cholesky
	inverse := mat.NewSymDense(m.SymmetricDim(), nil)
	if factor.Factorize(m) && factor.InverseTo(inverse) == nil {
		return inverse
	}
	inverse.Zero()
	for i := range m.SymmetricDim() {
		inverse.SetSym(i, i, 1/m.At(i, i))
	}
	return inverse
}

// guessInverter sets a node's C_eff and currents from the closed form of deep subthreshold. There the mean gives
// the ratio of the two currents and T_eff, the variance then gives C_eff, and the corner the size of the currents.
func guessInverter(s state, node, signal int, points []*point) {
	vt, values := s.topology.ThermalVoltage(), s.of(node)
	var capacitances []float64
	currents := map[int][]float64{} // saturation currents over C_eff, by place
	for _, p := range points {
		l := &p.Lorentzians[signal]
		const margin = 0.02 // from the rails, where a mean is mostly its error
		supply := max(p.biases[node].Vdd/vt, 3*margin)
		v := min(max(p.Summary.Mean[signal]/vt, margin), supply-margin)
		backN, backP := math.Exp(-v), math.Exp(v-supply)
		ratio := (1 - backP) / (1 - backN) // of the NMOS's current to the PMOS's
		conductance := ratio*backN + backP
		heat := (ratio*(1+backN) + 1 + backP) / (2 * conductance) // T_eff/T
		variance := min(l.ThermalVariance.Value, 2*p.Summary.Covariance[signal][signal])
		capacitances = append(capacitances, chip.Charge*vt*heat/variance)
		current := 2 * math.Pi * l.Corner.Value * vt / conductance
		currents[placeNMOS], currents[placePMOS] = append(currents[placeNMOS], ratio*current),
			append(currents[placePMOS], current)
	}
	values[placeCapacitance] = median(capacitances)
	for place, current := range currents {
		first := node*placesPerNode + place
		p := &s.parameters[first]
		for i := range current {
			current[i] *= math.Exp((p.drive - points[i].drive(p)) / (values[place+int(slope)] * vt))
		}
		shortfall := math.Log(median(current)*values[placeCapacitance]/s.values[first]) - s.logDrive(first)
		s.strengthen(first, shortfall)
	}
	s.clamp()
}

// guessWithoutMeans is guessInverter behind AC coupling. It tries one balance of the two transistors after another,
// and keeps the one for which the corner and the variance follow the points best.
func guessWithoutMeans(s state, node, signal int, points []*point) {
	nmos, pmos := node*placesPerNode+placeNMOS, node*placesPerNode+placePMOS
	given, track, least := s.clone(), newTrack(node, points), math.Inf(1)
	for imbalance := -4.0; imbalance <= 4; imbalance += 0.2 {
		trial := given.clone()
		trial.strengthen(nmos, imbalance)
		trial.strengthen(pmos, -imbalance)
		var capacitances, speeds []float64 // logarithms of C_eff, and of the corner over the conductance
		for i, o := range track.at(trial.node(node)) {
			l := &points[i].Lorentzians[signal]
			capacitances = append(capacitances, math.Log(o.noise/(4*o.conductance*l.ThermalVariance.Value)))
			speeds = append(speeds, math.Log(2*math.Pi*l.Corner.Value/o.conductance))
		}
		capacitance, speed, misfit := median(capacitances), median(speeds), 0.0
		for i := range points {
			misfit += math.Abs(capacitances[i]-capacitance) + math.Abs(speeds[i]-speed)
		}
		if misfit < least {
			least = misfit
			trial.of(node)[placeCapacitance] = math.Exp(capacitance)
			trial.strengthen(nmos, speed+capacitance)
			trial.strengthen(pmos, speed+capacitance)
			copy(s.of(node), trial.of(node))
		}
	}
}

// strengthen raises a transistor's current by the factor exp(by), given the index of its i0.
// It moves the threshold, which varies most between chips, and leaves the rest to i0.
func (s state) strengthen(i int, by float64) {
	before, vth := s.logDrive(i), i+int(threshold)
	s.values[vth] -= by * s.values[i+int(slope)] * s.topology.ThermalVoltage()
	s.clamp()
	s.values[i] *= math.Exp(by + before - s.logDrive(i))
	s.clamp()
}

// guessCapacitances inverts Σ ∝ C⁻¹, which holds where the effective temperatures are equal.
// With latent nodes it can only scale the given capacitances.
func (s *stages) guessCapacitances() {
	defer s.state.clamp()
	n := len(s.signals)
	if n < len(s.topology.Nodes) {
		given, scale := EffectiveCapacitances(s.state.chip()), 1.0
		for j, signal := range s.signals {
			scale *= math.Pow(s.effective[j]/given[signal.Node], 1/float64(n))
		}
		for _, i := range s.pick((*parameter).isCapacitance) {
			s.state.values[i] *= scale
		}
		return
	}
	inverse := mat.NewSymDense(n, nil)
	for j, a := range s.signals {
		for k, b := range s.signals[:j+1] {
			var correlations []float64
			for i := range s.points {
				c := s.points[i].Summary.Covariance
				correlations = append(correlations, c[j][k]/math.Sqrt(c[j][j]*c[k][k]))
			}
			inverse.SetSym(a.Node, b.Node, median(correlations)/math.Sqrt(s.effective[j]*s.effective[k]))
		}
	}
	maxwell := invert(inverse)
	for i := range n {
		s.state.of(i)[placeCapacitance] = maxwell.At(i, i)
	}
	for c := range s.topology.Couplings {
		p := &s.parameters[s.coupling(c)]
		s.state.values[s.coupling(c)] = max(0, -maxwell.At(p.node, p.other))
		for _, i := range []int{p.node, p.other} {
			s.state.of(i)[placeCapacitance] = max(s.state.of(i)[placeCapacitance]-s.state.values[s.coupling(c)],
				maxwell.At(i, i)/20)
		}
	}
}

// starts returns states for the joint fit to begin from, the most promising first.
func (d *sweep) starts(ctx context.Context) ([]state, error) {
	given := d.stateOf(d.topology)
	s := &stages{sweep: d, state: given.clone(), tolerance: 0.5, slack: 0.1}
	var err error
	for j := 0; j < len(d.signals) && err == nil; j++ {
		if _, err = s.fitTransistors(ctx, j); err == nil {
			_, err = s.fitFlicker(ctx, j)
		}
	}
	if errors.Is(err, lsq.ErrStart) {
		return []state{given}, nil
	} else if err != nil {
		return nil, err
	}
	s.guessCapacitances()
	staged, plain := s.state, s.state.clone()
	for j, signal := range d.signals {
		copy(plain.of(signal.Node), given.of(signal.Node))
		guessInverter(plain, signal.Node, j, d.withCorner(j))
		plain.of(signal.Node)[placeCapacitance] = staged.of(signal.Node)[placeCapacitance]
	}
	blind := plain.clone() // for means that mislead
	for j, signal := range d.signals {
		copy(blind.of(signal.Node), given.of(signal.Node))
		guessWithoutMeans(blind, signal.Node, j, d.withCorner(j))
		blind.of(signal.Node)[placeCapacitance] = staged.of(signal.Node)[placeCapacitance]
	}
	starts := []state{staged, plain, blind}
	if len(d.signals) == len(d.topology.Nodes) {
		return append(starts, given), nil
	}
	// Nothing shows a latent node's currents directly, so try them weaker and stronger.
	starts = append(starts, given)
	for _, by := range [][2]float64{{1.5, 1.5}, {-1.5, -1.5}, {1.5, -1.5}, {-1.5, 1.5}} {
		varied := plain.clone()
		for i, node := range d.topology.Nodes {
			if node.Latent {
				varied.strengthen(i*placesPerNode+placeNMOS, by[0])
				varied.strengthen(i*placesPerNode+placePMOS, by[1])
			}
		}
		starts = append(starts, varied)
	}
	return starts, nil
}
