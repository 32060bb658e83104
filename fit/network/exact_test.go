package network

import (
	"math"
	"math/cmplx"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/dsp/fourier"

	"acqd/fit"
	"acqd/fit/lorentz"
	. "acqd/internal/testkit"
	"acqd/sim"
)

// The faults of the readout again, on waveforms of the exact jump process: taken at 4 GS/s, filtered there by this
// test, and sampled at 1 GS/s. All faults of one chip share its waveforms.
func TestFaultsOnExactWaveforms(t *testing.T) {
	if !*Full {
		t.Skip("takes minutes: run it with -full")
	}
	faults := slices.DeleteFunc(append(slices.Clone(troubles), mix, clean), func(f trouble) bool {
		var b bench
		f.apply(&b, 1)
		return f.hidden || b.trap != 0 || b.gateErrors != 0 // these are not the readout's
	})
	for variant := range 2 {
		base := newBench(coupled(t, variant == 0), true, uint64(300+variant))
		benches, inputs := make([]bench, len(faults)), make([]Input, len(faults))
		for i, f := range faults {
			benches[i] = base
			f.apply(&benches[i], 1)
			inputs[i] = benches[i].emptyInput()
		}
		responses, transform := make([][][2]complex128, len(faults)), fourier.NewFFT(benchSamples)
		random := rand.New(rand.NewPCG(base.seed, 1))
		for point := range base.controls {
			nodes := exactTransforms(t, base, point)
			for i, b := range benches {
				if responses[i] == nil {
					responses[i] = b.responses()
				}
				volts := b.sample(nodes, responses[i], transform, random, point)
				analysis, err := fit.Analyze(t.Context(), fit.FromSlices(volts, benchRate))
				Check(t, err)
				p := Point{Controls: b.controls[point], Duration: benchSamples / benchRate, Summary: analysis.Summary}
				p.Bands, _ = lorentz.Mask(analysis.Spectrum)
				inputs[i].Points = append(inputs[i].Points, p)
			}
		}
		for i, f := range faults {
			in := withLorentzians(t, inputs[i], false)
			checkFault(t, f, base.truth, in, true)
			in.Points = in.Points[len(calibrationPoints()):]
			checkFault(t, f, base.truth, in, false)
		}
	}
}

const oversampling = 4

func exactTransforms(t *testing.T, b bench, point int) (nodes [2][]complex128) {
	volts, err := sim.Record(t.Context(), sim.Spec{
		Chip: b.truth, Controls: b.controls[point], Engine: sim.MJP, Rate: oversampling * benchRate,
		Samples: oversampling * benchSamples, Seed: b.seed<<16 + uint64(point),
	})
	Check(t, err)
	transform := fourier.NewFFT(oversampling * benchSamples)
	return [2][]complex128{transform.Coefficients(nil, volts[0]), transform.Coefficients(nil, volts[1])}
}

// responses returns both channels' at each frequency of the oversampled transform.
func (b bench) responses() [][2]complex128 {
	all := make([][2]complex128, oversampling*benchSamples/2)
	for bin := range all {
		f := max(float64(bin)*benchRate/benchSamples, 1e-6)
		all[bin] = [2]complex128{b.response(f), b.response(f) * cmplx.Rect(1, -2*math.Pi*f*b.skew)}
	}
	return all
}

// sample mixes, filters and folds the nodes' transforms, adds the floors, and applies the DC curves in time.
func (b bench) sample(
	nodes [2][]complex128, responses [][2]complex128, transform *fourier.FFT, random *rand.Rand, point int,
) (volts [][]float64) {
	folded := [2][]complex128{make([]complex128, benchSamples/2+1), make([]complex128, benchSamples/2+1)}
	for bin, response := range responses {
		leak, to := b.crosstalk+b.dcCrosstalk, bin%benchSamples
		if bin == 0 {
			leak = b.dcCrosstalk
		} else if to == 0 {
			continue
		}
		for j := range 2 {
			z := response[j] * (nodes[j][bin] + scale(leak, nodes[1-j][bin]))
			if to > benchSamples/2 {
				folded[j][benchSamples-to] += cmplx.Conj(z)
			} else {
				folded[j][to] += z
			}
		}
	}
	draw := func(density float64) complex128 {
		size := oversampling * math.Sqrt(density*benchRate*benchSamples/4)
		return complex(size*random.NormFloat64(), size*random.NormFloat64())
	}
	for bin := 1; bin < benchSamples/2; bin++ {
		own, shared := b.floors(float64(bin) * benchRate / benchSamples)
		common := draw(shared)
		folded[0][bin] += draw(own) + common
		folded[1][bin] += draw(own) + common
	}
	for j := range 2 {
		trace := transform.Sequence(nil, folded[j])
		for i, v := range trace {
			v, _ = b.compress(v / (oversampling * benchSamples))
			trace[i] = (1+b.gain[j])*v + b.offset[j] + b.drift*float64(point)/float64(len(b.controls))
		}
		volts = append(volts, trace)
	}
	return volts
}
