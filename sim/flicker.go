package sim

import (
	"math"
	"slices"
	"sync"

	"gonum.org/v1/gonum/floats"

	"acqd/chip"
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

// flicker makes each transistor's threshold noise, with the one-sided spectrum A²/f.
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

// A line through white values of variance σ² has the spectrum 2σ²h·sinc⁴(fh).
// Summed over spacings h = 2^k that is 2σ²/(3·ln2·f).
const octaveVariance = 1.5 * math.Ln2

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

// newOctaves builds a source whose widest spacing is 2^depth ticks. A fraction of an octave gets that fraction of the
// variance.
func newOctaves(amplitude, depth float64, key random.Key) *octave {
	var source *octave
	for level := math.Ceil(depth); level >= 0; level-- {
		weight := min(1, depth+1-level)
		if level == 0 {
			weight = 2 // it stands in for all finer octaves, which look white from here
		}
		source = &octave{
			deviation: amplitude * math.Sqrt(weight*octaveVariance), noise: key.Sub(uint64(level)), coarser: source,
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
	for i, node := range s.Chip.Nodes {
		for kind, amplitude := range []float64{node.NMOS.Flicker, node.PMOS.Flicker} {
			f.sources = append(f.sources, newOctaves(amplitude, depth, s.key.Sub(keyFlicker).Sub(uint64(2*i+kind))))
			f.deviation[2*i+kind] = amplitude * math.Sqrt(octaveVariance*(2+depth*2/3))
		}
	}
	f.shifts = make([][]float64, len(f.sources))
	return f
}

// next returns each transistor's threshold shift for the ticks that cover the next steps.
func (f *flicker) next(steps int) [][]float64 {
	ticks := (steps-1)>>f.holdShift + 1
	const worthACore = 1 << 12 // ticks
	var group sync.WaitGroup
	for i, source := range f.sources {
		f.shifts[i] = resize(f.shifts[i], ticks)
		if ticks < worthACore {
			source.fill(f.shifts[i])
		} else {
			group.Go(func() { source.fill(f.shifts[i]) })
		}
	}
	group.Wait()
	return f.shifts
}
