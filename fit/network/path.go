package network

import (
	"math"
	"math/cmplx"

	"acqd/chip"
	"acqd/fit"
	"acqd/fit/internal/welch"
)

// effect is one number that describes the readout at one frequency. The readout's terms add up to them.
type effect struct {
	what effectKind
	j, k int // signals; j is a node for flickerEffect
}

type effectKind int

const (
	amplitudeEffect       effectKind = iota // logarithm
	phaseEffect                             // radians
	highPassEffect                          // its corner
	poleEffect                              // one over the bandwidth
	skewEffect                              // seconds
	aliasEffect                             // the share by which aliases exceed what the poles pass
	flickerEffect                           // logarithm of its ratio to 1/f
	crosstalkEffect                         // from k into j
	laggedCrosstalkEffect                   // likewise, a quarter period ahead
	floorEffect                             // V²/Hz
	sharedFloorEffect                       // the same noise in j and k
	laggedFloorEffect                       // the imaginary part of their floors' cross-spectrum
	commonFloorEffect                       // the same noise in all signals
)

// effectNames are stored with fits, so they never change.
var effectNames = []string{
	"amplitude", "phase", "highpass", "pole", "skew", "aliases", "flicker", "crosstalk", "lagged_crosstalk", "floor",
	"shared_floor", "lagged_floor", "common_floor",
}

// foldsAliases is whether an effect changes the weights of the aliases.
func (e effect) foldsAliases() bool {
	return e.what == poleEffect || e.what == skewEffect || e.what == aliasEffect
}

// band is a range of frequencies at one sample rate. All captures that have it share the readout there.
type band struct {
	rate, centre, width float64
	spread              float64 // the variance of the frequencies that it hears, over the square of the centre
	// frequency is where the model stands for the band's mean. That is exact for a flat spectrum and for 1/f²,
	// and within 0.2% at a corner.
	frequency float64

	terms   []termWeight
	aliases []alias
}

// termWeight says how much of a term goes into an effect.
type termWeight struct {
	parameter, effect int
	weight            float64
}

type bandKey struct{ rate, centre, width, reach float64 }

func keyOf(b *fit.Bands, i int) bandKey {
	bin := b.Rate / float64(b.Window)
	return bandKey{b.Rate, b.Frequency[i], float64(b.Width[i]) * bin, welch.Reach(b.Width[i]) * bin}
}

func newBand(key bandKey) *band {
	spread := key.reach * key.reach / (key.centre * key.centre)
	return &band{
		rate: key.rate, centre: key.centre, width: key.width, spread: spread,
		frequency: key.centre / math.Sqrt(1+3*spread),
	}
}

// bandAt returns a band with the weights of the layout's terms.
func (l *layout) bandAt(key bandKey) *band {
	b := newBand(key)
	for i := range l.parameters {
		p := &l.parameters[i]
		if p.shape == nil {
			continue
		}
		if weight := p.shape(b); weight != 0 {
			for _, effect := range p.effects {
				b.terms = append(b.terms, termWeight{i, effect, weight})
			}
		}
	}
	return b
}

// effectsAt returns the value of each effect in a band.
func (s state) effectsAt(b *band) []float64 {
	values := make([]float64, len(s.effects))
	for _, t := range b.terms {
		values[t.effect] += t.weight * s.parameters[t.parameter].scaled(s.values[t.parameter])
	}
	return values
}

// path is the readout in one band. Square matrices are in rows.
type path struct {
	*band
	response []complex128 // by signal
	mixing   []complex128 // the responses times the crosstalk
	floor    []complex128
	flicker  []float64 // by node: its spectrum over its value at the pivot
	filter
	folding folding
	// changes holds the derivative of folding by each effect that has one.
	changes []folding
}

// filter is what the aliases depend on.
type filter struct {
	pole, skew, highPass []float64 // by signal
	excess               float64
}

func newPath(b *band, signals, nodes int, effects []effect, values []float64) *path {
	n := signals
	p := &path{
		band: b, response: make([]complex128, n), mixing: make([]complex128, n*n), floor: make([]complex128, n*n),
		flicker: make([]float64, nodes),
		filter:  filter{pole: make([]float64, n), skew: make([]float64, n), highPass: make([]float64, n)},
	}
	for i, e := range effects {
		p.apply(e, values[i])
	}
	f := b.frequency
	for j, logarithm := range p.response {
		logarithm -= complex(0, 2*math.Pi*f*p.skew[j])
		p.response[j] = cmplx.Exp(logarithm) * reciprocal(complex(1, f*p.pole[j])*complex(1, -p.highPass[j]/f))
		p.mixing[j*n+j] = 1
		for k := range n {
			p.mixing[j*n+k] *= p.response[j]
		}
	}
	for i, logarithm := range p.flicker {
		p.flicker[i] = math.Exp(logarithm) * (1 + b.spread) * chip.FlickerPivot / b.centre
	}
	return p
}

// apply adds an effect. The responses and the flicker are still logarithms.
func (p *path) apply(e effect, value float64) {
	n, j, k := len(p.response), e.j, e.k
	switch e.what {
	case amplitudeEffect:
		p.response[j] += complex(value, 0)
	case phaseEffect:
		p.response[j] += complex(0, value)
	case highPassEffect:
		p.highPass[j] += value
	case poleEffect:
		p.pole[j] += value
	case skewEffect:
		p.skew[j] += value
	case aliasEffect:
		p.excess += value
	case flickerEffect:
		p.flicker[j] += value
	case crosstalkEffect:
		p.mixing[j*n+k] += complex(value, 0)
	case laggedCrosstalkEffect:
		p.mixing[j*n+k] += complex(0, value)
	case floorEffect:
		p.floor[j*n+j] += complex(value, 0)
	case sharedFloorEffect:
		for _, at := range []int{j*n + j, j*n + k, k*n + j, k*n + k} {
			p.floor[at] += complex(value, 0)
		}
	case laggedFloorEffect:
		p.floor[j*n+k] += complex(0, value)
		p.floor[k*n+j] -= complex(0, value)
	case commonFloorEffect:
		for at := range p.floor {
			p.floor[at] += complex(value, 0)
		}
	}
}

// pathAt returns the readout in a band, without the weights of its aliases.
func (s state) pathAt(b *band) *path {
	return newPath(b, len(s.signals), len(s.topology.Nodes), s.effects, s.effectsAt(b))
}

// logSlope returns the derivative of the logarithm of a signal's response by one of its effects.
func (p *path) logSlope(e effect) complex128 {
	f := p.frequency
	switch e.what {
	case amplitudeEffect:
		return 1
	case phaseEffect:
		return 1i
	case highPassEffect:
		return 1i * reciprocal(complex(f, -p.highPass[e.j]))
	case poleEffect:
		return complex(0, -f) * reciprocal(complex(1, f*p.pole[e.j]))
	case skewEffect:
		return complex(0, -2*math.Pi*f)
	default:
		return 0
	}
}

func scale(x float64, z complex128) complex128 { return complex(x*real(z), x*imag(z)) }

// reciprocal is several times quicker than a division, which guards against overflow.
func reciprocal(z complex128) complex128 {
	return scale(1/(real(z)*real(z)+imag(z)*imag(z)), cmplx.Conj(z))
}
