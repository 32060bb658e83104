package sim_test

import (
	"fmt"
	"math"
	"math/cmplx"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"acqd/chip"
	"acqd/fit"
	. "acqd/internal/testkit"
	"acqd/sim"
)

const rate = 1e9

func newBoard(t testing.TB, engine sim.Engine, controls chip.Controls) *sim.Board {
	board := &sim.Board{Chip: Chip(t, "neat2"), Engine: engine, NoFlicker: true, Seed: 1}
	for name, volts := range controls {
		board.SetPin(name, volts)
	}
	return board
}

func acquire(t testing.TB, board *sim.Board, rate float64, samples int, readouts ...sim.Readout) [][]float64 {
	volts := make([][]float64, len(readouts))
	Check(t, board.Acquire(t.Context(), readouts, rate, int64(samples), func(i int, piece []float64) error {
		volts[i] = append(volts[i], piece...)
		return nil
	}))
	for _, row := range volts {
		if len(row) != samples {
			t.Fatalf("%d samples in place of %d", len(row), samples)
		}
	}
	return volts
}

func spectrumOf(t testing.TB, volts [][]float64) *fit.Spectrum {
	analysis, err := fit.Analyze(t.Context(), fit.FromSlices(volts, rate))
	Check(t, err)
	return analysis.Spectrum
}

// meanOver averages a function of the bin and its frequency over a band.
func meanOver(s *fit.Spectrum, low, high float64, f func(bin int, frequency float64) complex128) (mean complex128) {
	first, end := int(low/s.Frequency(1)), int(high/s.Frequency(1))
	for bin := first; bin < end; bin++ {
		mean += f(bin, s.Frequency(bin))
	}
	return mean / complex(float64(end-first), 0)
}

// densityError is the relative error of a density that is averaged over a band.
// Overlapping windows use a record a little less than fully.
func densityError(samples int, band float64) float64 {
	return 1.1 / math.Sqrt(float64(samples)/rate*band)
}

// Straight lines between the steps, without the noise in between, are 7% low in the top band.
func TestTheSpectrumBehindAPoleIsTheModels(t *testing.T) {
	Heavy(t)
	controls := chip.Controls{"vdd1": 0, "vdd2": 0.13, "vn1": 0.12, "vn2": 0.07, "vp1": 0, "vp2": 0.06}
	thermal := Chip(t, "neat2")
	for i := range thermal.Nodes {
		thermal.Nodes[i].NMOS.Flicker = 0
		thermal.Nodes[i].PMOS.Flicker = 0
	}
	model, err := thermal.Linearize(controls)
	Check(t, err)
	samples := 1 << 20
	if *Full {
		samples = 1 << 24
	}
	for _, readouts := range [][]sim.Readout{
		{{Signal: "v1", Gain: 1, Bandwidth: 1e9}, {Signal: "v2", Gain: 1, Bandwidth: 2e8}},
		{{Signal: "v1", Gain: 1, Faults: &sim.Faults{Bessel: 3.5e8}},
			{Signal: "v2", Gain: 1, Bandwidth: 1e9, Skew: 3e-10}},
	} {
		s := spectrumOf(t, acquire(t, newBoard(t, sim.Linear, controls), rate, samples, readouts...))
		aliased := func(j, k int, frequency float64) (sum complex128) {
			for m := -12.0; m <= 12; m++ {
				f := math.Abs(frequency + m*rate)
				density := model.Spectrum(f)[j][k]
				density *= readouts[j].Response(f) * cmplx.Conj(readouts[k].Response(f))
				if frequency+m*rate < 0 {
					density = cmplx.Conj(density)
				}
				sum += density
			}
			return sum
		}
		for low := 1e6; low < 4.5e8; low += 1e8 {
			var ratios [2][2]complex128
			const parts = 14 // over each of which the model is nearly straight
			for part := range parts {
				from := low + 7e6*float64(part)
				scale := [2]float64{real(aliased(0, 0, from+3.5e6)), real(aliased(1, 1, from+3.5e6))}
				for _, pair := range [][2]int{{0, 0}, {0, 1}, {1, 1}} {
					j, k := pair[0], pair[1]
					got := meanOver(s, from, from+7e6, func(bin int, _ float64) complex128 { return s.At(j, k, bin) })
					want := (aliased(j, k, from) + 4*aliased(j, k, from+3.5e6) + aliased(j, k, from+7e6)) / 6
					ratios[j][k] += (got - want) / complex(parts*math.Sqrt(scale[j]*scale[k]), 0)
				}
			}
			for _, off := range []complex128{ratios[0][0], ratios[0][1], ratios[1][1]} {
				Near(t, fmt.Sprintf("misfit from %g Hz", low), cmplx.Abs(off), 0, sigmas*densityError(samples, 9.8e7))
			}
		}
	}
}

func TestSlowSamplesKeepTheVarianceBehindAPole(t *testing.T) {
	model := Chip(t, "tiny1")
	controls := chip.Controls{"vdd1": 0, "vn1": 0.1, "vp1": 0}
	linear, err := model.Linearize(controls)
	Check(t, err)
	corner := 1 / (2 * math.Pi * linear.CorrelationTime())
	board := &sim.Board{Chip: model, Engine: sim.Linear, NoFlicker: true}
	board.SetPin("vn1", 0.1)
	const samples = 1 << 14
	volts := acquire(t, board, corner/1000, samples, sim.Readout{Signal: "v1", Gain: 1, Bandwidth: 3 * corner})
	Close(t, "variance", stat.Variance(volts[0], nil), 0.75*linear.Covariance()[0][0], sigmas*math.Sqrt(2.0/samples))
}

func TestSlowNoisePassesAPoleWholeOnAFastChip(t *testing.T) {
	board := &sim.Board{Chip: Chip(t, "tiny1"), Engine: sim.Linear}
	board.Chip.Nodes[0].NMOS.Flicker = 5e-3
	for name, volts := range map[string]float64{"vdd1": 0.137, "vn1": 0.1, "vp1": 0.07} {
		board.SetPin(name, volts)
	}
	s := spectrumOf(t, acquire(t, board, rate, 1<<18,
		sim.Readout{Signal: "v1", Gain: 1}, sim.Readout{Signal: "v1", Gain: 1, Bandwidth: 1e9}))
	linear, err := board.Chip.Linearize(board.Pins())
	Check(t, err)
	got := meanOver(s, 3e5, 3e6, func(bin int, frequency float64) complex128 {
		var passed, all float64 // the pole cuts the aliases, which the other readout keeps
		for m := -300.0; m <= 300; m++ {
			f := math.Abs(frequency + m*rate)
			density := real(linear.Spectrum(f)[0][0])
			all += density
			passed += density / (1 + f*f/1e18)
		}
		return s.At(1, 0, bin) / s.At(0, 0, bin) * complex(all/passed, 0)
	})
	// The steps may take 1%. The aliases, 1% of the power, scatter the ratio of about 700 independent values.
	Near(t, "the gain for flicker", real(got), 0.995, 0.005+sigmas*math.Sqrt(0.005/2/700))
}

// The wanted responses are the textbook's, and not Readout.Response.
func TestFiltersHaveTheirResponse(t *testing.T) {
	for name, c := range map[string]struct {
		faults    sim.Faults
		frequency float64
		want      complex128
	}{
		"two poles":  {sim.Faults{Poles: []float64{1e8, 1e8}}, 1e8, -0.5i},
		"Bessel":     {sim.Faults{Bessel: 1e8}, 1e8, cmplx.Rect(math.Sqrt(0.5), -120.84*math.Pi/180)},
		"passband":   {sim.Faults{BrickWall: 1e8}, 9e7, 1},
		"stopband":   {sim.Faults{BrickWall: 1e8}, 1.1e8, 0},
		"boxcar":     {sim.Faults{Boxcar: 1e-8}, 5e7, 2 / math.Pi},
		"echo":       {sim.Faults{Echo: 0.25, EchoDelay: 1e-8}, 5e7, 0.6},
		"AC":         {sim.Faults{ACCoupling: 2e7}, 2e7, 0.5 + 0.5i},
		"noise gain": {sim.Faults{NoiseGain: 0.05}, 5e7, 1.05},
	} {
		plain := sim.Readout{Signal: "v1", Gain: 1, Bandwidth: 1e9}
		faulty := plain
		faulty.Faults = &c.faults
		s := spectrumOf(t, acquire(t, newBoard(t, sim.Linear, PaperControls(0.1)), rate, 1<<16, plain, faulty))
		got := meanOver(s, c.frequency-2e6, c.frequency+2e6, func(bin int, _ float64) complex128 {
			return s.At(1, 0, bin) / s.At(0, 0, bin)
		})
		// Aliases are about 1% of the power, and pass differently. Their cross terms average down over 260 bins.
		Near(t, name, cmplx.Abs(got-c.want), 0, 0.01+sigmas*0.1/math.Sqrt(260))
		Near(t, name+" as stated", cmplx.Abs(faulty.Response(c.frequency)/plain.Response(c.frequency)-c.want), 0, 1e-3)
	}
}

func TestCompressionAndCrosstalkActSampleBySample(t *testing.T) {
	board := newBoard(t, sim.Linear, PaperControls(0.1))
	linear, err := board.Chip.Linearize(board.Pins())
	Check(t, err)
	readouts := []sim.Readout{{Signal: "v1", Gain: 1}, {Signal: "v2", Gain: 1}}
	for _, faults := range []sim.Faults{{Compression: 0.3}, {Crosstalk: 0.02}, {NoiseCrosstalk: 0.02}, {Dead: true}} {
		readouts = append(readouts, sim.Readout{Signal: "v1", Gain: 10, Offset: 0.5, Faults: &faults})
	}
	volts := acquire(t, board, rate, 100, readouts...)
	for k, v1 := range volts[0] {
		v2 := volts[1][k]
		for i, want := range []float64{0.3 * math.Tanh(v1/0.3), v1 + 0.02*v2, v1 + 0.02*(v2-linear.Nodes[1].Mean), 0} {
			Near(t, fmt.Sprintf("%+v", *readouts[2+i].Faults), volts[2+i][k], 0.5+10*want, 1e-12)
		}
	}
}

// interference returns two readouts' samples with the chip cut off.
func interference(t *testing.T, faults sim.Faults, noise float64, samples int) [][]float64 {
	faults.Dead = true
	return acquire(t, newBoard(t, sim.Linear, PaperControls(0.1)), rate, samples,
		sim.Readout{Signal: "v1", Gain: 1, Noise: noise, Faults: &faults},
		sim.Readout{Signal: "v2", Gain: 1, Noise: noise, Faults: &faults})
}

func TestAddedNoiseHasItsSpectrum(t *testing.T) {
	const samples = 1 << 18
	white := 2 / rate
	for name, c := range map[string]struct {
		faults       sim.Faults
		noise        float64
		low, high    float64
		density      func(f float64) float64
		sharedByBoth float64
	}{
		"flicker": {sim.Faults{Flicker: 1}, 0, 2e6, 5e7, func(f float64) float64 { return 1 / f }, 0},
		"rising floor": {sim.Faults{FloorCorner: 3e8}, 1, 2e8, 4e8, func(f float64) float64 {
			return white * (1 + f*f/9e16)
		}, 0},
		"shared floor": {sim.Faults{SharedFloor: 1}, 0, 1e6, 4e8, func(float64) float64 { return white }, 1},
		"pickup": {sim.Faults{Pickup: 1, PickupBandwidth: 2e7}, 0, 1e6, 3e7, func(f float64) float64 {
			return 1 / (1.0262 * 2e7) / (1 + math.Pow(f/2e7, 8))
		}, 1},
		"telegraph": {sim.Faults{Telegraph: 2, TelegraphRate: 2e7}, 0, 1e6, 3e7, func(f float64) float64 {
			return 2 / 2e7 / (1 + math.Pow(math.Pi*f/2e7, 2))
		}, 0},
	} {
		s := spectrumOf(t, interference(t, c.faults, c.noise, samples))
		for k, want := range []float64{1, c.sharedByBoth} {
			got := meanOver(s, c.low, c.high, func(bin int, f float64) complex128 {
				return s.At(0, k, bin) / complex(c.density(f), 0)
			})
			Near(t, name, real(got), want, sigmas*densityError(samples, c.high-c.low))
		}
	}
}

func TestLinesBurstsAndDrift(t *testing.T) {
	lines := interference(t, sim.Faults{Lines: []sim.Line{{Frequency: 1e7, Amplitude: 2}}}, 0, 1000)
	Near(t, "a line's power", stat.PopVariance(lines[0], nil), 2, 1e-9)
	Near(t, "its period", lines[0][7], lines[1][907], 1e-9)

	const samples, expected = 1 << 20, 1 << 20 * 1e6 / rate
	bursts := interference(t,
		sim.Faults{Bursts: sim.Bursts{Amplitude: 2, Rate: 1e6, Frequency: 1e8, Decay: 1e-7}}, 0, samples)
	// A ring holds the energy amplitude²·decay/4. Overlaps add to the scatter of their count.
	Close(t, "the bursts' energy", floats.Dot(bursts[0], bursts[1]), expected*100, sigmas*1.1/math.Sqrt(expected))

	board := newBoard(t, sim.Linear, PaperControls(0.1))
	var offsets []float64
	for range 64 {
		drifting := sim.Readout{Signal: "v1", Gain: 1, Faults: &sim.Faults{Dead: true, Drift: 2e-3}}
		offsets = append(offsets, acquire(t, board, rate, 16, drifting)[0][0])
	}
	Near(t, "the drift's swing", floats.Max(offsets)-floats.Min(offsets), 4e-3, 1e-9)
}

func TestFlickerFollowsTheChipsExponent(t *testing.T) {
	const samples = 1 << 19
	for _, exponent := range []float64{0.7, 1.4} {
		model := Chip(t, "neat2")
		model.FlickerExponent = exponent
		for i := range model.Nodes {
			model.Nodes[i].NMOS.Flicker = 3e-3 // so that it outweighs the thermal noise
		}
		linear, err := model.Linearize(PaperControls(0.1))
		Check(t, err)
		volts, err := sim.Record(t.Context(), sim.Spec{
			Chip: model, Controls: PaperControls(0.1), Engine: sim.Linear, Rate: rate, Samples: samples,
		})
		Check(t, err)
		s := spectrumOf(t, volts)
		for _, band := range [][2]float64{{3e5, 2e6}, {4e6, 2e7}} {
			got := meanOver(s, band[0], band[1], func(bin int, f float64) complex128 {
				return s.At(0, 0, bin) / linear.Spectrum(f)[0][0]
			})
			Near(t, fmt.Sprint("exponent ", exponent), real(got), 1, sigmas*densityError(samples, band[1]-band[0]))
		}
	}
}

// No declared readout, however odd, may give samples that are not numbers, or too few of them.
func TestExtremeReadoutsGiveFiniteSamples(t *testing.T) {
	for _, rate := range []float64{1, 1e6, 1e9, 1e12} {
		for _, readout := range []sim.Readout{
			{Bandwidth: 1e3}, {Bandwidth: 1e12}, {Skew: -1e-9}, {Bandwidth: 1e9, Skew: 1e-8},
			{Faults: &sim.Faults{BrickWall: 1e12, Pickup: 1, PickupBandwidth: 1e3, ACCoupling: 1e9, Flicker: 1}},
		} {
			readout.Signal, readout.Gain = "v1", 1
			for _, controls := range []chip.Controls{PaperControls(0.1), {"vp1": 0.175, "vp2": 0.175, "vn2": 0.175}} {
				board := newBoard(t, sim.Linear, controls)
				if readout.Bandwidth == 1e3 && rate > 1e6 { // it takes two milliseconds to settle
					continue
				}
				volts := acquire(t, board, rate, 16, readout, sim.Readout{Signal: "v2", Gain: 1})
				if worst := floats.Norm(volts[0], math.Inf(1)); floats.HasNaN(volts[0]) || worst > 20 {
					t.Errorf("%+v at %g S/s gives %v", readout, rate, volts[0])
				} else if readout.Faults == nil {
					Near(t, fmt.Sprintf("%+v at %g S/s", readout, rate), volts[0][15], 0.07, 0.09)
				}
			}
		}
	}
}

func BenchmarkReadout(b *testing.B) {
	for name, faults := range map[string]*sim.Faults{"clean": nil, "bessel": {Bessel: 3.5e8}} {
		b.Run(name, func(b *testing.B) {
			board := newBoard(b, sim.Linear, PaperControls(0.1))
			readouts := []sim.Readout{
				{Signal: "v1", Gain: 10, Bandwidth: 1e9, Noise: 1e-3, Faults: faults},
				{Signal: "v2", Gain: 10, Bandwidth: 1e9, Noise: 1e-3, Faults: faults},
			}
			for b.Loop() {
				Check(b, board.Acquire(b.Context(), readouts, rate, 1<<18, func(int, []float64) error { return nil }))
			}
		})
	}
}
