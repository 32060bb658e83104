package fit_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"reflect"
	"runtime"
	"slices"
	"testing"

	"gonum.org/v1/gonum/stat"

	"acqd/fit"
	. "acqd/internal/testkit"
	"acqd/sim"
)

func analyze(t testing.TB, capture fit.Capture) *fit.Analysis {
	t.Helper()
	analysis, err := fit.Analyze(t.Context(), capture)
	Check(t, err)
	return analysis
}

func record(t testing.TB, samples int64, seed uint64, flicker bool) [][]float64 {
	t.Helper()
	volts, err := sim.Record(t.Context(), sim.Spec{
		Chip: Chip(t, "neat2"), Controls: PaperControls(0.1), Engine: sim.Linear, Rate: 1e9, Samples: samples,
		Seed: seed, NoFlicker: !flicker,
	})
	Check(t, err)
	return volts
}

func delayed(x, y []float64, lag int) float64 {
	meanX, meanY, sum := stat.Mean(x, nil), stat.Mean(y, nil), 0.0
	for i := range len(x) - lag {
		sum += (x[i] - meanX) * (y[i+lag] - meanY)
	}
	return sum / float64(len(x)-lag)
}

func TestAgreesWithDirectSums(t *testing.T) {
	Heavy(t)
	v := record(t, 300001, 1, true)
	a := analyze(t, fit.FromSlices(v, 1e9))
	s, n := a.Summary, float64(len(v[0]))
	for j := range 2 {
		Close(t, "mean", s.Mean[j], stat.Mean(v[j], nil), 1e-12)
		variance := delayed(v[j], v[j], 0)
		Close(t, "skewness", s.Skewness[j], stat.Moment(3, v[j], nil)/math.Pow(variance, 1.5), 1e-8)
		Close(t, "kurtosis", s.ExcessKurtosis[j], stat.Moment(4, v[j], nil)/variance/variance-3, 1e-8)
		for k := range 2 {
			Close(t, "covariance", s.Covariance[j][k], delayed(v[j], v[k], 0), 1e-10)
			for _, lag := range []int{0, 20, 1000} {
				// The two estimates weight the samples differently, so they differ by part of the statistical error.
				Near(t, fmt.Sprint("delayed ", j, k, lag), a.Correlation.Delayed[j][k][lag], delayed(v[j], v[k], lag),
					s.CovarianceError[0][0])
			}
		}
	}
	circulation := 0.0
	for lag := 1; lag <= 200; lag++ {
		circulation += (delayed(v[0], v[1], lag) - delayed(v[1], v[0], lag)) / 200 / float64(1+lag/200)
	}
	Near(t, "gyration", *s.Gyration, circulation/math.Sqrt(s.Covariance[0][0]*s.Covariance[1][1]), *s.GyrationError/5)
	Near(t, "sign of the lags", a.Correlation.Delayed[0][1][20]-a.Correlation.Delayed[1][0][20],
		delayed(v[0], v[1], 20)-delayed(v[1], v[0], 20), 2e-7)

	total, centre := a.Histogram.Outside, 0.0
	for i, row := range a.Histogram.Counts {
		for _, count := range row {
			total += count
			centre += float64(count) * (a.Histogram.Low[0] + (float64(i)+0.5)*a.Histogram.Width[0]) / n
		}
	}
	Near(t, "histogram count", float64(total), n, 0)
	Near(t, "histogram centre", centre, s.Mean[0], a.Histogram.Width[0]/20)
}

func TestSpectrumOfASine(t *testing.T) {
	const n, bin = 1 << 17, 100
	v := [][]float64{make([]float64, n), make([]float64, n), make([]float64, n)}
	for i := range n {
		sin, cos := math.Sincos(2 * math.Pi * bin * float64(i) / (1 << 14))
		v[0][i], v[1][i], v[2][i] = 5+2*cos, sin, 3*cos
	}
	s := analyze(t, fit.FromSlices(v, 1e6)).Spectrum
	var power, cross, third complex128
	for b := range s.Bins() {
		width := complex(s.Frequency(1), 0)
		power, cross, third = power+s.At(0, 0, b)*width, cross+s.At(0, 1, b)*width, third+s.At(2, 0, b)*width
	}
	Near(t, "power", real(power), 2, 1e-9)
	Near(t, "the first leads the second", imag(cross), 1, 1e-9)
	Near(t, "third signal", real(third), 3, 1e-9)
	bands := s.Bands(10, func(b int) bool { return b >= bin-1 && b <= bin+1 })
	Near(t, "masked", slices.Max(bands.Density[0][0]), 0, 1e-20)
}

func TestSkewIsRemovedFromGyration(t *testing.T) {
	v := record(t, 1<<18, 2, false)
	want := analyze(t, fit.FromSlices(v, 1e9)).Summary
	late := fit.FromSlices([][]float64{v[0][5:], v[1][:len(v[1])-5]}, 1e9)
	if raw := *analyze(t, late).Summary.Gyration; math.Abs(raw-*want.Gyration) < *want.GyrationError {
		t.Errorf("a delay should look like gyration: %v against %v", raw, *want.Gyration)
	}
	late.Skew = []float64{0, 5e-9}
	Near(t, "gyration", *analyze(t, late).Summary.Gyration, *want.Gyration, *want.GyrationError/10)
}

func TestNothingSpansASegmentBoundary(t *testing.T) {
	v := record(t, 4000, 3, false)
	swapped := [][]float64{slices.Concat(v[0][2000:], v[0][:2000]), slices.Concat(v[1][2000:], v[1][:2000])}
	var results []*fit.Analysis
	for _, volts := range [][][]float64{v, swapped} {
		capture := fit.FromSlices(volts, 1e9)
		capture.Segments = 2
		results = append(results, analyze(t, capture))
	}
	Close(t, "gyration", *results[1].Summary.Gyration, *results[0].Summary.Gyration, 1e-9)
	for _, bin := range []int{0, 1, 2, 100} {
		Close(t, "spectrum", real(results[1].Spectrum.At(0, 1, bin)), real(results[0].Spectrum.At(0, 1, bin)), 1e-9)
	}
}

func TestErrorBarsCover(t *testing.T) {
	Heavy(t)
	const seeds = 400
	for _, flicker := range []bool{false, true} {
		values, errors := map[string][]float64{}, map[string][]float64{}
		for seed := range uint64(seeds) {
			s := analyze(t, fit.FromSlices(record(t, 1<<15, seed, flicker), 1e9)).Summary
			for name, pair := range map[string][2]float64{
				"mean": {s.Mean[0], s.MeanError[0]}, "variance": {s.Covariance[0][0], s.CovarianceError[0][0]},
				"aspect": {*s.Aspect, *s.AspectError}, "angle": {*s.Angle, *s.AngleError},
				"gyration": {*s.Gyration, *s.GyrationError},
			} {
				values[name], errors[name] = append(values[name], pair[0]), append(errors[name], pair[1])
			}
		}
		for name, list := range values {
			truth, covered := stat.Mean(list, nil), 0.0
			for i, value := range list {
				if math.Abs(value-truth) <= 2*errors[name][i] {
					covered += 1.0 / seeds
				}
			}
			t.Logf("flicker %v: %s is covered %.1f%% of the time", flicker, name, 100*covered)
			Near(t, fmt.Sprint("cover of ", name, " with flicker ", flicker), covered, 0.945, 0.045)
		}
	}
}

func TestSameNumbersOnAnyNumberOfCores(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	capture := fit.FromSlices(record(t, 600000, 4, true), 1e9)
	one := analyze(t, capture)
	runtime.GOMAXPROCS(5)
	if !reflect.DeepEqual(one, analyze(t, capture)) {
		t.Error("1 and 5 cores differ")
	}
}

func TestAwkwardCaptures(t *testing.T) {
	noise := rand.New(rand.NewPCG(1, 1))
	for _, n := range []int{1, 2, 15, 64, 65, 455, 1000, 65537} {
		v := [][]float64{make([]float64, n), make([]float64, n)}
		for i := range n {
			v[0][i], v[1][i] = 0.3, noise.NormFloat64()
		}
		s := analyze(t, fit.FromSlices(v, 1e9)).Summary
		if s.Mean[0] != 0.3 || s.Covariance[0][0] != 0 || s.Aspect != nil || s.Gyration != nil ||
			!slices.Contains(s.Flags, fit.FlagFlat) {
			t.Errorf("%d samples of a flat signal: %+v", n, s)
		}
	}
	s := analyze(t, fit.FromSlices([][]float64{{1, math.NaN(), 3, 5}, {2, 9, math.Inf(1), 4}}, 1)).Summary
	if s.Missing != 2 || s.Mean[0] != 3 || s.Mean[1] != 3 || !slices.Contains(s.Flags, fit.FlagMissing) {
		t.Errorf("missing samples: %+v", s)
	}
}

func TestAbsurdValuesAreRefused(t *testing.T) {
	_, err := fit.Analyze(t.Context(), fit.FromSlices([][]float64{{1e200, -1e200, 0}}, 1))
	Fails(t, err, "too large to be volts")
}

func BenchmarkAnalyze(b *testing.B) {
	capture := fit.FromSlices(record(b, 1<<20, 1, true), 1e9)
	for b.Loop() {
		analyze(b, capture)
	}
	b.ReportMetric(float64(b.N)*(2<<20)/b.Elapsed().Seconds(), "samples/s")
}

func TestAPanicInReadReachesTheCaller(t *testing.T) {
	capture := fit.Capture{Signals: 1, Samples: 1 << 18, Rate: 1, Read: func(_ int, _ int64, dst []float64) error {
		if len(dst) > 512 { // past the first look, which the caller's own goroutine takes
			panic("broken reader")
		}
		return nil
	}}
	defer func() {
		if recover() == nil {
			t.Error("Analyze did not panic")
		}
	}()
	analyze(t, capture)
}

// Chunks overlap, and each takes its first samples over from the one before, unless some of those were missing.
func TestMissingSamplesAroundTheEndOfAChunk(t *testing.T) {
	const n = 3 << 15
	for _, at := range []int{5, 1<<15 - 1, 1 << 15, 1<<15 + 5000, 1<<16 - 100} {
		v := [][]float64{make([]float64, n), make([]float64, n)}
		for i := range n {
			v[0][i], v[1][i] = float64(i), float64(i%7)
		}
		v[1][at] = math.NaN()
		s := analyze(t, fit.FromSlices(v, 1e9)).Summary
		Near(t, "missing", float64(s.Missing), 1, 0)
		Close(t, "mean", s.Mean[0], (n*(n-1)/2-float64(at))/(n-1), 1e-12)
	}
}
