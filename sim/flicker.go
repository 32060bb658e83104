package sim

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"acqd/chip"
	"acqd/internal/system/cores"
	"acqd/sim/internal/random"
)

const (
	// Thresholds are held for a tick. With this many ticks in a period of the flicker corner,
	// what is lost above the ticks' Nyquist frequency is under 0.4% of the thermal spectrum.
	ticksPerCorner = 512
	// maxFlickerSteps bounds the steps in one sample that flicker alone can ask for. It is odd
	// because the octaves vary most at their knots, which an even stride would always land on.
	maxFlickerSteps = 15
	// The linear engine needs fewer, since it adds what is too quick for them in closed form.
	maxLinearSteps = 3
	maxHoldShift   = 10
)

// flicker makes each transistor's threshold noise, with the one-sided spectrum A²/f·(chip.FlickerPivot/f)^(a−1).
type flicker struct {
	holdShift uint      // a tick lasts 1<<holdShift steps
	sources   []*octave // two for each node; nil without flicker
	deviation []float64 // of each source
	shifts    [][]float64
}

// octave is white noise at some spacing, plus the linear interpolation of an octave with twice that spacing.
// Equal variances at all spacings sum to a 1/f spectrum, with a ripple of 0.4%.
type octave struct {
	deviation float64
	noise     random.Key
	coarser   *octave
	last      float64 // the latest of the coarser octave's values
	between   bool    // whether the next value lies between that and the one after
	knots     []float64
}

// octaveVariance returns the σ² for which octaves of variance σ²·h^(a−1) sum to the spectrum 1/f^a.
// A line through white values of unit variance, h apart, has the spectrum 2h·sinc⁴(fh), and summing over h = 2^k
// is nearly integrating over ln(h)/ln(2).
func octaveVariance(exponent float64) float64 {
	if exponent == 1 {
		return 1.5 * math.Ln2
	}
	const lowest = 1e-3 // below this sinc is 1
	integral := math.Pow(lowest, exponent)/exponent + integrateOverLog(lowest, 100, func(u float64) float64 {
		return math.Pow(u, exponent-1) * math.Pow(math.Sin(math.Pi*u)/(math.Pi*u), 4)
	})
	return math.Ln2 / (2 * integral)
}

// variance returns that of the source's values. A line between knots has two thirds of theirs.
func (o *octave) variance() float64 {
	sum := o.deviation * o.deviation
	for coarser := o.coarser; coarser != nil; coarser = coarser.coarser {
		sum += coarser.deviation * coarser.deviation * 2 / 3
	}
	return sum
}

// fill writes the octave's next values.
func (o *octave) fill(values []float64) {
	floats.Scale(o.deviation, o.noise.Normals(values))
	if o.coarser == nil || len(values) == 0 {
		return
	}
	if !o.between {
		values[0] += o.last
		values = values[1:]
	}
	o.knots = resize(o.knots, (len(values)+1)/2)
	o.coarser.fill(o.knots)
	for i, knot := range o.knots {
		values[2*i] += (o.last + knot) / 2
		if 2*i+1 < len(values) {
			values[2*i+1] += knot
		}
		o.last = knot
	}
	o.between = len(values)%2 == 0
}

func resize(values []float64, length int) []float64 { return slices.Grow(values[:0], length)[:length] }

// newOctaves builds a source with the spectrum amplitude²/f^exponent, for f in cycles a tick. Its widest spacing is
// 2^depth ticks. A fraction of an octave gets that fraction of the variance.
func newOctaves(amplitude, depth, exponent float64, key random.Key) *octave {
	var source *octave
	finest := octaveVariance(exponent)
	for level := math.Ceil(depth); level >= 0; level-- {
		weight := min(1, depth+1-level)
		if level == 0 {
			weight = 1 / (1 - math.Exp2(-exponent)) // it stands in for all finer octaves, which look white from here
		}
		variance := weight * finest * math.Exp2(level*(exponent-1))
		source = &octave{
			deviation: amplitude * math.Sqrt(variance), noise: key.Sub(uint64(level)), coarser: source,
		}
		if source.coarser != nil {
			first := make([]float64, 1)
			source.coarser.fill(first)
			source.last = first[0]
		}
	}
	return source
}

// flickerTickRate returns how often a second the thresholds must move; 0 without flicker.
func (s *simulation) flickerTickRate() float64 {
	corner := 0.0
	if s.NoFlicker {
		return 0
	}
	for i, point := range s.linear.Nodes {
		node := s.Chip.Nodes[i]
		swing := math.Hypot(point.GainN*node.NMOS.Flicker, point.GainP*node.PMOS.Flicker)
		corner = max(corner, point.Conductance*swing*swing/(4*chip.Boltzmann*point.Temperature))
	}
	// So far the corner is that of 1/f noise. Both laws have the same density at the pivot.
	exponent := cmp.Or(s.Chip.FlickerExponent, 1)
	if exponent != 1 {
		return chip.FlickerPivot * math.Pow(ticksPerCorner*corner/chip.FlickerPivot, 1/exponent)
	}
	return ticksPerCorner * corner
}

// newFlicker covers the band from about one over the record's length upward.
func (s *simulation) newFlicker() *flicker {
	f := &flicker{deviation: make([]float64, 2*len(s.biases))}
	tickRate := s.flickerTickRate()
	if tickRate == 0 {
		return f
	}
	f.holdShift = uint(min(max(math.Floor(-math.Log2(tickRate*s.step)), 0), maxHoldShift))
	// A widest spacing of a quarter of the record gives the variance of the record's own Fourier components, A²·Σ1/k.
	depth := max(0, math.Log2(float64(s.Samples*s.perSample)/4)-float64(f.holdShift))
	exponent := cmp.Or(s.Chip.FlickerExponent, 1)
	tick := math.Ldexp(s.step, int(f.holdShift))
	inTicks := math.Pow(chip.FlickerPivot*tick, (exponent-1)/2)
	for i, node := range s.Chip.Nodes {
		for kind, amplitude := range []float64{node.NMOS.Flicker, node.PMOS.Flicker} {
			source := newOctaves(amplitude*inTicks, depth, exponent, s.key.Sub(keyFlicker).Sub(uint64(2*i+kind)))
			f.sources = append(f.sources, source)
			f.deviation[2*i+kind] = math.Sqrt(source.variance())
		}
	}
	f.shifts = make([][]float64, len(f.sources))
	return f
}

// next returns each transistor's threshold shift for the ticks that cover the next steps.
func (f *flicker) next(steps int) [][]float64 {
	ticks := (steps-1)>>f.holdShift + 1
	const worthACore = 1 << 12 // ticks
	fill := func(i int) {
		f.shifts[i] = resize(f.shifts[i], ticks)
		f.sources[i].fill(f.shifts[i])
	}
	if ticks >= worthACore {
		cores.Split(len(f.sources), fill)
		return f.shifts
	}
	for i := range f.sources {
		fill(i)
	}
	return f.shifts
}
