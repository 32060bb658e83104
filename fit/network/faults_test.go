package network

import (
	"fmt"
	"math"
	"math/cmplx"
	"math/rand/v2"
	"slices"
	"testing"

	"acqd/chip"
	. "acqd/internal/testkit"
)

// trouble is a fault of a bench. Its size is 1 in the table of docs/fitting.md.
type trouble struct {
	name    string
	finding string // empty if it needs none
	hidden  bool   // no sweep can tell it, so only the total error covers it
	apply   func(b *bench, size float64)
}

func (b *bench) addFilter(next func(f float64) complex128) {
	if before := b.filter; before != nil {
		b.filter = func(f float64) complex128 { return before(f) * next(f) }
	} else {
		b.filter = next
	}
}

func plus(before, more func(float64) float64) func(float64) float64 {
	if before == nil {
		return more
	}
	return func(f float64) float64 { return before(f) + more(f) }
}

func lowPass(corner float64) func(float64) complex128 {
	return func(f float64) complex128 { return 1 / complex(1, f/corner) }
}

var troubles = []trouble{
	{"gain 5%", FindingGain, false, func(b *bench, x float64) { b.gain[0] = 0.05 * x }},
	{"gain 1%", FindingGain, false, func(b *bench, x float64) { b.gain[1] = 0.01 * x }},
	{"offset 5 mV", FindingOffset, false, func(b *bench, x float64) { b.offset = [2]float64{5e-3 * x, -3e-3 * x} }},
	{"compression 5%", FindingCompression, false, func(b *bench, x float64) { b.compression = 0.05 * math.Abs(x) }},
	{"noise crosstalk 2%", FindingCrosstalk, false, func(b *bench, x float64) { b.crosstalk = 0.02 * x }},
	{"crosstalk 2%", FindingCrosstalk, false, func(b *bench, x float64) { b.dcCrosstalk = 0.02 * x }},
	{"pickup 0.5 mV", FindingPickup, false, func(b *bench, x float64) {
		b.shared = plus(b.shared, func(f float64) float64 {
			if f > 20e6 {
				return 0
			}
			return math.Pow(0.5e-3*x, 2) / 20e6
		})
	}},
	{"shared floor 0.3 mV", FindingFloor, false, func(b *bench, x float64) {
		b.shared = plus(b.shared, func(float64) float64 { return math.Pow(0.3e-3*x, 2) / (benchRate / 2) })
	}},
	{"pole 200 MHz", FindingResponse, false, func(b *bench, x float64) { b.addFilter(lowPass(200e6 / math.Abs(x))) }},
	{"two poles 200 MHz", FindingResponse, false, func(b *bench, x float64) {
		b.addFilter(lowPass(200e6 / math.Abs(x)))
		b.addFilter(lowPass(200e6 / math.Abs(x)))
	}},
	{"Bessel 350 MHz", FindingResponse, false, func(b *bench, x float64) {
		b.addFilter(func(f float64) complex128 {
			s := complex(0, 2.114*f*math.Abs(x)/350e6)
			return 105 / ((((s+10)*s+45)*s+105)*s + 105)
		})
	}},
	{"brick wall 400 MHz", FindingResponse, false, func(b *bench, x float64) {
		b.addFilter(func(f float64) complex128 {
			if f > 400e6/math.Abs(x) {
				return 0
			}
			return 1
		})
	}},
	{"boxcar 250 MS/s", FindingResponse, false, func(b *bench, x float64) {
		b.addFilter(func(f float64) complex128 { return complex(sinc(math.Pi*f*x/250e6), 0) })
	}},
	{"echo 0.5 dB", FindingResponse, false, func(b *bench, x float64) {
		b.addFilter(func(f float64) complex128 {
			return (1 + cmplx.Rect(0.058*x, -2*math.Pi*f*10e-9)) / complex(1+0.058*x, 0)
		})
	}},
	{"no bandwidth declared", "", false, func(b *bench, _ float64) { b.undeclared = true }},
	{"the same, skew 300 ps", FindingSkew, false, func(b *bench, x float64) { b.undeclared, b.skew = true, 0.3e-9*x }},
	{"skew 2 ns", FindingSkew, false, func(b *bench, x float64) { b.skew = 2e-9 * x }},
	{"amplifier 1/f 0.2 mV", FindingFloor, false, func(b *bench, x float64) {
		b.floor = plus(b.floor, func(f float64) float64 { return math.Pow(0.2e-3*x, 2) / f })
	}},
	{"floor as f²", FindingFloor, false, func(b *bench, x float64) {
		b.floor = plus(b.floor, func(f float64) float64 { return math.Pow(0.2e-3*x*f/300e6, 2) / (benchRate / 2) })
	}},
	{"AC coupling 100 kHz", FindingACCoupling, false, func(b *bench, x float64) { b.highPass = 1e5 * math.Abs(x) }},
	{"telegraph 1 mV", "", false, func(b *bench, x float64) { b.trap = 0.5e-3 * math.Abs(x) }},
	{"drift 2 mV", FindingDrift, false, func(b *bench, x float64) { b.drift = 2e-3 * x }},
	{"DAC nonlinearity 1 LSB", "", false, func(b *bench, x float64) { b.gateErrors = 0.35e-3 * math.Abs(x) }},
	{"noise gain 2%", "", true, func(b *bench, x float64) { b.noiseGain[0] = 0.02 * x }},
	{"temperature 5 K", "", true, func(b *bench, x float64) { b.temperature = -5 * x }},
	{"DAC scale 2%", "", true, func(b *bench, x float64) { b.dacScale = 0.02 * x }},
}

func troubleNamed(name string) trouble {
	return troubles[slices.IndexFunc(troubles, func(f trouble) bool { return f.name == name })]
}

var mix = trouble{"a mix", FindingGain, false, func(b *bench, x float64) {
	for _, name := range []string{
		"gain 5%", "offset 5 mV", "compression 5%", "noise crosstalk 2%", "pickup 0.5 mV", "Bessel 350 MHz",
		"the same, skew 300 ps", "amplifier 1/f 0.2 mV", "floor as f²",
	} {
		troubleNamed(name).apply(b, x)
	}
}}

var clean = trouble{"none", "", false, func(*bench, float64) {}}

// coupled returns the example chip, whose correlation is 0.51, or one with a correlation of 0.15.
func coupled(t testing.TB, strongly bool) *chip.Chip {
	c := Chip(t, "neat2")
	if !strongly {
		c.Name, c.Couplings[0].Capacitance = "weak", 120e-18
	}
	return c
}

func newBench(truth *chip.Chip, calibrated bool, seed uint64) bench {
	b := bench{truth: truth, controls: paperSweep(17), seed: seed}
	if calibrated {
		b.controls = append(calibrationPoints(), b.controls...)
	}
	return b
}

// verdict compares a fit's capacitances with the truth.
type verdict struct {
	worst, stated float64   // the largest relative error, and the largest that was stated
	scores        []float64 // each error over the stated one
	marked        bool
	kinds         []string
}

func judge(r *Result, truth *chip.Chip, total bool) (v verdict) {
	for i, want := range capacitancesOf(truth) {
		p := r.Parameters[i]
		v.worst = max(v.worst, math.Abs(p.Value/want-1))
		if p.Error == nil || p.Status == Unreliable {
			v.marked = true
			continue
		}
		deviation := *p.Error
		if total {
			deviation = *p.TotalError
		}
		v.stated = max(v.stated, deviation/want)
		v.scores = append(v.scores, (p.Value-want)/deviation)
	}
	for _, f := range r.Findings {
		if !slices.Contains(v.kinds, f.Kind) {
			v.kinds = append(v.kinds, f.Kind)
		}
	}
	return v
}

func (v verdict) worstScore() (worst float64) {
	for _, score := range v.scores {
		worst = max(worst, math.Abs(score))
	}
	return worst
}

func (v verdict) String() string {
	return fmt.Sprintf("C off by %.2f%%, stated %.2f%%, %.1f σ, marked %v, %v", 100*v.worst, 100*v.stated,
		v.worstScore(), v.marked, v.kinds)
}

// The table of docs/fitting.md. The short form takes every other fault, on one chip and with calibration.
func TestFaults(t *testing.T) {
	Heavy(t)
	for i, f := range append(slices.Clone(troubles), mix, clean) {
		for variant := range 4 {
			strongly, calibrated := variant%2 == 0, variant < 2
			if !*Full && (variant != i/2%2 || i%2 == 1) {
				continue
			}
			b := newBench(coupled(t, strongly), calibrated, uint64(10*i+variant))
			f.apply(&b, 1)
			checkFault(t, f, b.truth, b.input(t), calibrated)
		}
	}
}

func checkFault(t *testing.T, f trouble, truth *chip.Chip, in Input, calibrated bool) {
	t.Run(fmt.Sprintf("%s/%s/calibrated=%v", f.name, truth.Name, calibrated), func(t *testing.T) {
		r := joint(t, in)
		v := judge(r, truth, f.hidden)
		t.Logf("%v, χ² %.3f, band %.3g", v, r.Goodness.ReducedChiSquare, r.Band)
		if !v.marked && v.worstScore() > 3 {
			t.Error("the truth is not within three errors")
		}
		if calibrated && !f.hidden && (v.worst > 0.03 || v.marked) {
			t.Error("a capacitance is not within 3%")
		}
		if calibrated && f.finding != "" && !slices.Contains(v.kinds, f.finding) {
			t.Errorf("no finding of kind %s: %v", f.finding, r.Findings)
		}
	})
}

// Thresholds up to 60 mV away put some calibration points far from their rails, or their corners far out of the band.
func TestFaultsOnStrangeChips(t *testing.T) {
	Heavy(t)
	chips := 1
	if *Full {
		chips = 12
	}
	for seed := range uint64(chips) {
		b := newBench(strangeChip(t, 400+seed), true, 400+seed)
		mix.apply(&b, 1)
		r := joint(t, b.input(t))
		v := judge(r, b.truth, false)
		t.Logf("%s: %v, χ² %.3f, band %.3g", b.truth.Name, v, r.Goodness.ReducedChiSquare, r.Band)
		if v.marked || v.worstScore() > 3 {
			t.Errorf("%s is marked, or not within three errors", b.truth.Name)
		}
	}
}

// randomBench has one to eight faults, each of 0.3 to 1.2 times its size in the table and of either sign.
// What no sweep can tell is exact, or else drawn from the uncertainties that are stated by default.
func randomBench(t testing.TB, seed uint64, uncertain bool) (b bench, names []string) {
	random := rand.New(rand.NewPCG(seed, 201))
	b = newBench(coupled(t, seed%2 == 0), false, 6000+seed)
	visible := slices.DeleteFunc(slices.Clone(troubles), func(f trouble) bool { return f.hidden })
	for _, i := range random.Perm(len(visible))[:1+random.IntN(8)] {
		size := math.Copysign(0.3+0.9*random.Float64(), random.NormFloat64())
		visible[i].apply(&b, size)
		names = append(names, fmt.Sprintf("%.1f × %s", size, visible[i].name))
	}
	if uncertain {
		b.noiseGain = [2]float64{
			DefaultNoiseGainError * random.NormFloat64(), DefaultNoiseGainError * random.NormFloat64(),
		}
		b.temperature = DefaultTemperatureError * random.NormFloat64()
		b.dacScale = DefaultDACScaleError * random.NormFloat64()
	}
	return b, names
}

// Without calibration points errors must still tell the truth. One fit in three tests the total error.
func TestCoverageUnderRandomFaults(t *testing.T) {
	Heavy(t)
	fits := 6
	if *Full {
		fits = 240
	}
	scores, marked := map[bool][]float64{}, 0
	for seed := range uint64(fits) {
		total := seed%3 == 2
		b, names := randomBench(t, seed, total)
		r, err := Joint(t.Context(), b.input(t))
		if err != nil {
			t.Log(seed, names, err)
			marked++
			continue
		}
		v := judge(r, b.truth, total)
		t.Logf("%d, total %v, %v: %v, %.2f", seed, total, names, v, v.scores)
		if v.marked {
			marked++
		} else {
			scores[total] = append(scores[total], v.scores...)
		}
	}
	within := func(limit float64, scores []float64) (share float64) {
		for _, score := range scores {
			if math.Abs(score) <= limit {
				share += 1 / float64(len(scores))
			}
		}
		return share
	}
	for total, all := range scores {
		t.Logf("total errors %v: of %d capacitances, %.1f%% are within two and %.1f%% within three", total, len(all),
			100*within(2, all), 100*within(3, all))
	}
	t.Logf("%d of %d fits were marked or refused", marked, fits)
	coverage, mostMarked := 0.045, 0.1*float64(fits)
	if !*Full { // allow for the scatter of so few fits, whose capacitances move together
		coverage += 3 * math.Sqrt(0.95*0.05/float64(fits))
		mostMarked += 2 * math.Sqrt(0.1*0.9*float64(fits))
	}
	Near(t, "coverage", within(2, slices.Concat(scores[false], scores[true])), 0.945, coverage)
	if float64(marked) > mostMarked {
		t.Error("too many fits were marked or refused")
	}
}

// With no floor at all, the free floors cancel each other below zero. The simpler fit must still be found.
func TestHoldingTermsLeavesAFloorBelowZero(t *testing.T) {
	Heavy(t)
	b := newBench(coupled(t, true), false, 85)
	in := b.input(t)
	in.Progress = monotonic(nil)
	e, err := fitWithinTrustedBand(t.Context(), in)
	Check(t, err)
	e.state.values[e.channels[0].floor] = -10
	simple, err := e.simplify(t.Context())
	Check(t, err)
	Close(t, "c1", simple.state.values[placeCapacitance], b.truth.Nodes[0].Capacitance, 0.03)
}

// A clean readout gives no finding in 19 of 20 seeds, and keeps its accuracy without calibration points.
func TestCleanReadout(t *testing.T) {
	Heavy(t)
	seeds := 4
	if *Full {
		seeds = 80
	}
	accused, worst := 0, misses{}
	for seed := range uint64(seeds) {
		b := newBench(coupled(t, seed%2 == 0), seed%4 < 2, 9000+seed)
		b.undeclared = seed%8 < 4
		r := joint(t, b.input(t))
		if len(r.Findings) > 0 {
			accused++
			t.Logf("seed %d: %v", seed, r.Findings)
		}
		m := experiment{truth: b.truth, controls: paperSweep(17)}.judge(t, r.Chip)
		if m.capacitance > 0.03 || m.conductance > 0.06 || m.temperature > 0.06 || !r.Goodness.Good {
			t.Errorf("seed %d: %v, %+v", seed, m, r.Goodness)
		}
		worst = misses{
			max(worst.capacitance, m.capacitance), max(worst.conductance, m.conductance),
			max(worst.temperature, m.temperature), max(worst.covariance, m.covariance),
			max(worst.withFlicker, m.withFlicker),
		}
	}
	t.Logf("%d of %d fits have a finding; the worst errors are %v", accused, seeds, worst)
	if accused > max(1, seeds/20) {
		t.Error("too many findings")
	}
}
