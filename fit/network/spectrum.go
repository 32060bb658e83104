package network

import (
	"fmt"
	"math"
	"math/cmplx"

	"gonum.org/v1/gonum/mat"

	"acqd/chip"
)

// flickerPivot is the frequency at which flicker of any exponent equals A²/f.
const flickerPivot = 1e6

// farAliases is how many octaves of flicker above the sample rate are folded in.
const farAliases = 10

// circuit is the linear network at one point.
type circuit struct {
	maxwell     *mat.SymDense
	conductance []float64
	thermal     []float64 // current noise
	flicker     []float64 // current noise times the frequency, at the pivot
	exponent    float64
}

// sampler gives a circuit's cross-spectra as they are measured at a set of frequencies:
// behind each readout's pole and delay, and with the aliases of instantaneous samples.
//
// Thermal noise is a sum of single poles, each of which is an exponential in time. Sampling makes that a
// geometric series, so all its aliases have a closed form. Flicker falls faster: it takes its nearest alias
// exactly, and the others as white.
type sampler struct {
	signals     []Signal
	period      float64
	frequencies []float64
	poles       []float64    // of the readouts, in 1/s
	turns       []complex128 // exp(−iω·period) by frequency
	pairs       []pair       // at j·n + k
	modes       *modes

	// The flicker's frequencies: two for each of the others, then the far aliases.
	omegas, powers []float64
	exponent       float64 // for which powers holds

	thermal, flicker []float64 // residues
}

// pair is what the readouts of signals j and k do to their cross-spectrum.
type pair struct {
	lead float64 // from the delay of j behind k to the next sample
	// By frequency: the phase of that sample, and the aliased poles of j's readout and of k's.
	phase, own, other []complex128
	response          []complex128 // by the flicker's frequency
}

func newSampler(signals []Signal, nodes int, rate float64, frequencies []float64) *sampler {
	s := &sampler{signals: signals, period: 1 / rate, frequencies: frequencies, modes: newModes(nodes)}
	for _, signal := range signals {
		pole := 2 * math.Pi * signal.Bandwidth
		if pole == 0 {
			pole = 1e12 * rate
		}
		s.poles = append(s.poles, pole)
	}
	for _, f := range frequencies {
		s.turns = append(s.turns, cmplx.Rect(1, -2*math.Pi*f/rate))
		s.omegas = append(s.omegas, 2*math.Pi*f, 2*math.Pi*(f-rate))
	}
	for octave := range farAliases {
		s.omegas = append(s.omegas, 2*math.Pi*rate*math.Exp2(float64(octave)+0.5))
	}
	for j := range signals {
		for k := range signals {
			s.pairs = append(s.pairs, s.newPair(j, k))
		}
	}
	return s
}

func (s *sampler) newPair(j, k int) pair {
	delay := s.signals[j].Skew - s.signals[k].Skew
	samples := math.Ceil(delay / s.period)
	p := pair{lead: max(0, samples*s.period-delay)}
	own, other := s.poles[j], s.poles[k]
	ownFirst := math.Exp(-own * p.lead)
	ownDecay := math.Exp(-own * s.period)
	otherFirst := math.Exp(-other * max(0, s.period-p.lead))
	otherDecay := math.Exp(-other * s.period)
	for i, turn := range s.turns {
		phase := cmplx.Rect(s.period, -2*math.Pi*s.frequencies[i]*s.period*samples)
		back := cmplx.Conj(turn)
		p.phase = append(p.phase, phase)
		p.own = append(p.own, scale(ownFirst, phase)*reciprocal(1-scale(ownDecay, turn)))
		p.other = append(p.other, scale(otherFirst, phase)*back*reciprocal(1-scale(otherDecay, back)))
	}
	for i, omega := range s.omegas {
		response := reciprocal(complex(1, omega/own) * complex(1, -omega/other))
		if i < 2*len(s.turns) && delay != 0 {
			response *= cmplx.Rect(1, -omega*delay)
		}
		p.response = append(p.response, response)
	}
	return p
}

func scale(x float64, z complex128) complex128 { return complex(x*real(z), x*imag(z)) }

// reciprocal is several times quicker than a division, which guards against overflow.
func reciprocal(z complex128) complex128 {
	return scale(1/(real(z)*real(z)+imag(z)*imag(z)), cmplx.Conj(z))
}

// measure fills dst with the n×n matrix at each frequency, in rows.
func (s *sampler) measure(c *circuit, dst []complex128) {
	n := len(s.signals)
	copy(s.modes.conductance, c.conductance)
	s.modes.solve(c.maxwell)
	s.thermal = s.modes.residues(c.thermal, s.signals, s.thermal)
	s.flicker = s.modes.residues(c.flicker, s.signals, s.flicker)
	if c.exponent != s.exponent {
		s.exponent, s.powers = c.exponent, s.powers[:0]
		for _, omega := range s.omegas {
			s.powers = append(s.powers,
				math.Exp(-c.exponent*math.Log(math.Abs(omega)/(2*math.Pi*flickerPivot)))/flickerPivot)
		}
	}
	clear(dst)
	for a, rate := range s.modes.rates {
		for at := range n * n {
			s.addPole(rate, s.thermal[a*n*n+at], s.flicker[a*n*n+at], at, dst)
		}
	}
	for first := 0; first < len(dst); first += n * n {
		m := dst[first:]
		for j := range n {
			for k := j; k < n; k++ {
				sum := m[j*n+k] + cmplx.Conj(m[k*n+j])
				m[j*n+k], m[k*n+j] = sum, cmplx.Conj(sum)
			}
		}
	}
}

// addPole adds the terms in 1/(rate + iω) to one element of every matrix.
func (s *sampler) addPole(rate, thermal, flicker float64, at int, dst []complex128) {
	n, pair := len(s.signals), &s.pairs[at]
	p, q := s.poles[at/n], s.poles[at%n]
	if math.Abs(rate-p) < 1e-4*p { // the partial fractions need distinct poles
		p = rate * (1 + 1e-4)
	}
	thermal *= p * q
	node := thermal * math.Exp(-rate*pair.lead) / ((p - rate) * (q + rate))
	own := thermal / ((rate - p) * (p + q))
	other := thermal / ((rate + q) * (p + q))
	decay := math.Exp(-rate * s.period)
	slow := func(i int) complex128 {
		return scale(flicker*s.powers[i], pair.response[i]) * reciprocal(complex(rate, s.omegas[i]))
	}
	white := 0.0
	for i := 2 * len(s.turns); i < len(s.omegas); i++ {
		white += real(slow(i)) * s.omegas[i] * s.period * math.Ln2 / math.Pi
	}
	for i, turn := range s.turns {
		dst[i*n*n+at] += scale(node, pair.phase[i])*reciprocal(1-scale(decay, turn)) + scale(own, pair.own[i]) +
			scale(other, pair.other[i]) +
			slow(2*i) + slow(2*i+1) + complex(white, 0)
	}
}

// Spectrum returns the fitted cross-spectral matrix ⟨V_j·V_k*⟩ at each frequency as it is measured, indexed
// [frequency][j][k]: with the readout, the aliases and the floor. Frequencies lie above 0 and up to half the rate.
// Of the point it needs the Floor. Without the rest, it gives the twin's linear model.
func (r *Result) Spectrum(
	controls chip.Controls, p PointResult, rate float64, frequencies []float64,
) ([][][]complex128, error) {
	biases, err := r.Chip.Biases(controls)
	if err != nil {
		return nil, err
	}
	n, nodes := len(r.Readouts), len(biases)
	adjusted := len(p.Adjustments) == nodes
	if len(p.Floor) != n {
		return nil, fmt.Errorf("the point has %d floors for %d signals", len(p.Floor), n)
	}
	c := &circuit{maxwell: r.Chip.Maxwell(), exponent: 1}
	for _, parameter := range r.Parameters {
		if parameter.Name == kinds[flickerExponent].name {
			c.exponent = parameter.Value
		}
	}
	for i := range nodes {
		node, by := &r.Chip.Nodes[i], Adjustment{1, 1, 1}
		if adjusted {
			by = p.Adjustments[i]
		}
		o := operate(node, biases[i], r.Chip.ThermalVoltage(), blur{}, math.NaN())
		c.conductance = append(c.conductance, o.conductance*by.Conductance)
		c.thermal = append(c.thermal, o.noise*by.Thermal)
		c.flicker = append(c.flicker, o.flicker(node)*by.Flicker)
	}
	cells := make([]complex128, len(frequencies)*n*n)
	newSampler(r.Readouts, nodes, rate, frequencies).measure(c, cells)
	spectra := make([][][]complex128, len(frequencies))
	for i := range spectra {
		for j := range n {
			row := cells[(i*n+j)*n:][:n:n]
			row[j] += complex(p.Floor[j], 0)
			spectra[i] = append(spectra[i], row)
		}
	}
	return spectra, nil
}
