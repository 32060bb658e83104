package lorentz

import (
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"acqd/fit"
	. "acqd/internal/testkit"
)

const rate, samples = 1e9, 1 << 18

// noise returns samples of unit variance with the given corner, plus white noise.
func noise(seed uint64, corner, white float64) []float64 {
	random, volts := rand.New(rand.NewPCG(seed, 7)), make([]float64, samples)
	decay, v := math.Exp(-2*math.Pi*corner/rate), random.NormFloat64()
	for i := range volts {
		v = decay*v + math.Sqrt(1-decay*decay)*random.NormFloat64()
		volts[i] = v + white*random.NormFloat64()
	}
	return volts
}

func add(volts []float64, signal func(seconds float64) float64) []float64 {
	for i := range volts {
		volts[i] += signal(float64(i) / rate)
	}
	return volts
}

func analyze(t *testing.T, volts []float64) *fit.Analysis {
	t.Helper()
	analysis, err := fit.Analyze(t.Context(), fit.FromSlices([][]float64{volts}, rate))
	Check(t, err)
	return analysis
}

func fitted(t *testing.T, volts []float64) (Result, []Spur) {
	t.Helper()
	analysis := analyze(t, volts)
	slow := analysis.Summary.Covariance[0][0]
	for bin := 2; bin < analysis.Spectrum.Bins(); bin++ {
		slow -= real(analysis.Spectrum.At(0, 0, bin)) * analysis.Spectrum.Frequency(1)
	}
	bands, spurs := Mask(analysis.Spectrum)
	result, err := Fit(t.Context(), Input{Bands: bands, Duration: samples / rate, SlowVariance: slow})
	Check(t, err)
	return result, spurs
}

func agrees(t *testing.T, what string, got Estimate, want, precision float64) {
	t.Helper()
	Near(t, what, got.Value, want, 4*got.Error)
	if got.Error > precision*want {
		t.Errorf("%s = %v is less precise than %v", what, got, precision)
	}
}

func TestKnownSpectra(t *testing.T) {
	for i, corner := range []float64{1e6, 1e7, 1e8} {
		result, spurs := fitted(t, noise(uint64(i), corner, 0.3))
		agrees(t, "corner", result.Corner, corner, 0.15)
		agrees(t, "thermal variance", result.ThermalVariance, 1, 0.15)
		agrees(t, "floor variance", result.FloorVariance, 0.09, 0.5)
		Near(t, "flicker variance", result.FlickerVariance.Value, 0, 4*result.FlickerVariance.Error)
		if len(spurs)+len(result.Flags) > 0 {
			t.Errorf("clean noise has the spurs %v and the flags %v", spurs, result.Flags)
		}
	}
}

// Lorentzians of equal variance, a factor of e apart, sum to that variance over f.
func TestFlickerOfTraps(t *testing.T) {
	const level, corner = 0.1, 5e7
	volts := noise(1, corner, 0)
	for k := range 10 {
		trap, filtered := noise(uint64(10+k), 4e3*math.Exp(float64(k)), 0), 0.0
		for i := range volts {
			filtered += (trap[i] - filtered) * -math.Expm1(-2*math.Pi*corner/rate)
			volts[i] += math.Sqrt(level) * filtered
		}
	}
	result, _ := fitted(t, volts)
	agrees(t, "flicker variance", result.FlickerVariance, level*math.Log(corner*samples/rate), 0.2)
	agrees(t, "thermal variance", result.ThermalVariance, 1, 0.1)
}

func TestAliasesAreSummedExactly(t *testing.T) {
	for _, bandwidth := range []float64{0, 2e8, 3e8, 5e10} {
		r := Result{Plateau: Estimate{Value: 1}, Corner: Estimate{Value: 3e8}, Rate: rate, Bandwidth: bandwidth}
		want := 0.0
		for m := -100000; m <= 100000; m++ {
			f := 4e8 + float64(m)*rate
			want += lowpass(f, 3e8) * lowpass(f, bandwidth)
		}
		thermal, _, _ := r.Density(4e8)
		Close(t, "density", thermal, want, 1e-4)
	}
}

func TestSpursAreMaskedAndReported(t *testing.T) {
	lines := []Spur{
		{Frequency: 1.93e6, RMS: 1}, {Frequency: 1e7, RMS: 10}, {Frequency: 98.7e6, RMS: 0.02},
		{Frequency: 5e8, RMS: 0.05},
	}
	volts := noise(3, 5e6, 0.1)
	for _, line := range lines {
		add(volts, func(s float64) float64 {
			return math.Sqrt2 * line.RMS * math.Cos(2*math.Pi*line.Frequency*s+math.Pi/4)
		})
	}
	result, spurs := fitted(t, volts)
	if len(spurs) != len(lines) || len(result.Flags) > 0 {
		t.Fatalf("spurs %v, flags %v", spurs, result.Flags)
	}
	for i, line := range lines {
		Near(t, "frequency", spurs[i].Frequency, line.Frequency, rate/(1<<14))
		Close(t, "rms", spurs[i].RMS, line.RMS, 0.2)
	}
	agrees(t, "corner", result.Corner, 5e6, 0.1)

	bands, coarse := MaskBands(analyze(t, volts).Spectrum.Bands(16, nil))
	if !slices.ContainsFunc(coarse, func(s Spur) bool { return math.Abs(s.Frequency/1e7-1) < 0.15 && s.RMS > 5 }) {
		t.Errorf("the bands alone show the spurs %v", coarse)
	}
	result, err := Fit(t.Context(), Input{Bands: bands, Duration: samples / rate})
	Check(t, err)
	agrees(t, "corner from the bands alone", result.Corner, 5e6, 0.1)
}

func TestFlags(t *testing.T) {
	resonant, ring := noise(5, 5e6, 0), noise(6, 1e7, 0)
	for i := range resonant {
		resonant[i] += ring[i] * math.Cos(2*math.Pi*6e7*float64(i)/rate)
	}
	for flag, volts := range map[string][]float64{
		FlagNoCorner:   noise(1, 1e12, 0),
		FlagCornerLow:  noise(2, 1e4, 0),
		FlagCornerHigh: noise(3, 6e8, 0),
		FlagDrift:      add(noise(4, 5e6, 0), func(s float64) float64 { return 3 * s * rate / samples }),
		FlagMisfit:     resonant,
	} {
		if result, _ := fitted(t, volts); !slices.Contains(result.Flags, flag) {
			t.Errorf("flags %v, want %s: %+v", result.Flags, flag, result)
		}
	}
}

func TestNoSpectrum(t *testing.T) {
	for _, volts := range [][]float64{noise(1, 1e7, 0)[:64], make([]float64, 4096)} {
		bands, _ := Mask(analyze(t, volts).Spectrum)
		if _, err := Fit(t.Context(), Input{Bands: bands, Duration: 1}); !errors.Is(err, ErrNoSpectrum) {
			t.Errorf("%d samples give %v", len(volts), err)
		}
	}
}
