package sim_test

import (
	"fmt"
	"math"
	"reflect"
	"runtime"
	"testing"

	"gonum.org/v1/gonum/stat"

	"acqd/chip"
	"acqd/fit"
	. "acqd/internal/testkit"
	"acqd/sim"
)

// sigmas is the width of statistical tolerances. A sound test then fails about once in 100,000 comparisons.
const sigmas = 4.5

// nonlinearity is the share of a variance by which the exact process may differ from the linear model on the example
// chips.
const nonlinearity = 0.03

func analyze(t *testing.T, spec sim.Spec) *fit.Analysis {
	t.Helper()
	record, err := sim.Record(t.Context(), spec)
	Check(t, err)
	analysis, err := fit.Analyze(t.Context(), fit.FromSlices(record, spec.Rate))
	Check(t, err)
	return analysis
}

func TestJumpEngineMatchesTheExactLawOfOneNode(t *testing.T) {
	Heavy(t)
	for _, want := range Golden(t).ExactOneNode {
		// Independent records give the errors, with no assumption about the law.
		const records = 40
		var moments [4][]float64
		for seed := range uint64(records) {
			s := analyze(t, sim.Spec{
				Chip: Chip(t, want.Chip), Controls: want.Controls, Rate: 1e9, Samples: 8000, Seed: seed,
			}).Summary
			for i, value := range []float64{s.Mean[0], s.Covariance[0][0], s.Skewness[0], s.ExcessKurtosis[0]} {
				moments[i] = append(moments[i], value)
			}
		}
		for i, value := range []float64{want.Mean, want.Variance, want.Skewness, want.ExcessKurtosis} {
			mean, deviation := stat.MeanStdDev(moments[i], nil)
			Near(t, fmt.Sprint(want.Controls, " moment ", i+1), mean, value, sigmas*deviation/math.Sqrt(records))
		}
	}
}

func compareWithModel(t *testing.T, spec sim.Spec) {
	t.Helper()
	want, err := spec.Chip.Predict(spec.Controls, 1)
	Check(t, err)
	got, slack := analyze(t, spec).Summary, nonlinearity
	if spec.Engine == sim.Linear {
		slack = 0
	}
	for j := range want.Mean {
		Near(t, "mean", got.Mean[j], want.Mean[j], sigmas*got.MeanError[j]+slack*3*math.Sqrt(want.Covariance[j][j]))
		for k := range want.Mean {
			scale := math.Sqrt(want.Covariance[j][j] * want.Covariance[k][k])
			Near(t, fmt.Sprint("covariance ", j, k), got.Covariance[j][k], want.Covariance[j][k],
				sigmas*got.CovarianceError[j][k]+slack*scale)
		}
	}
	Near(t, "gyration", *got.Gyration, *want.Gyration, sigmas**got.GyrationError+slack*math.Abs(*want.Gyration))
}

func TestEnginesMatchTheLinearModel(t *testing.T) {
	Heavy(t)
	golden := Golden(t).Linear
	for _, engine := range sim.Engines() {
		for _, point := range []chip.Prediction{golden[1], golden[3], golden[6]} {
			t.Run(fmt.Sprint(engine, " ", point.Chip, " ", point.Controls["vp1"]), func(t *testing.T) {
				t.Parallel()
				compareWithModel(t, sim.Spec{
					Chip: Chip(t, point.Chip), Controls: point.Controls, Engine: sim.Engine(engine), Rate: 1e9,
					Samples: 1 << 19, Seed: 1, NoFlicker: true,
				})
			})
		}
	}
}

func TestSixteenNodes(t *testing.T) {
	Heavy(t)
	c, controls := Ring(t, chip.MaxNodes)
	for _, engine := range sim.Engines() {
		compareWithModel(t, sim.Spec{
			Chip: c, Controls: controls, Engine: sim.Engine(engine), Rate: 1e9, Samples: 1 << 15, Seed: 1,
			NoFlicker: true,
		})
	}
}

func TestNoGyrationWithoutSupplies(t *testing.T) {
	Heavy(t)
	controls := chip.Controls{"vdd1": 0, "vdd2": 0, "vn1": 0.076, "vn2": 0.02, "vp1": 0, "vp2": 0.05}
	for _, engine := range sim.Engines() {
		s := analyze(t, sim.Spec{
			Chip: Chip(t, "neat2"), Controls: controls, Engine: sim.Engine(engine), Rate: 1e9,
			Samples: 1 << 19, Seed: 1,
		}).Summary
		Near(t, engine+" gyration", *s.Gyration, 0, sigmas**s.GyrationError)
	}
}

func TestFlickerGivesTheModelsSpectrum(t *testing.T) {
	Heavy(t)
	c, controls := Chip(t, "neat2"), PaperControls(0.1)
	model, err := c.Linearize(controls)
	Check(t, err)
	for _, engine := range sim.Engines() {
		spectrum := analyze(t, sim.Spec{
			Chip: c, Controls: controls, Engine: sim.Engine(engine), Rate: 1e9, Samples: 1 << 20, Seed: 1,
		}).Spectrum
		// Flicker is two thirds of the first band, and a twentieth of the last.
		for _, band := range [][2]int{{2, 8}, {8, 32}, {32, 256}} {
			ratio, bins := 0.0, float64(band[1]-band[0])
			for bin := band[0]; bin < band[1]; bin++ {
				ratio += real(spectrum.At(0, 0, bin)) / real(model.Spectrum(spectrum.Frequency(bin))[0][0]) / bins
			}
			// Neighbouring bins and pieces overlap, which halves the number of independent values.
			Near(t, fmt.Sprint(engine, " bins ", band), ratio, 1,
				sigmas*math.Sqrt(2/(bins*float64(spectrum.Pieces)))+nonlinearity)
		}
	}
}

func TestFlickerVarianceAtFastAndSlowRates(t *testing.T) {
	Heavy(t)
	c, controls := Chip(t, "neat2"), PaperControls(0.1)
	model, err := c.Linearize(controls)
	Check(t, err)
	for _, rate := range []float64{1e3, 1e8} {
		const records, samples = 100, 4096
		var variances []float64
		for seed := range uint64(records) {
			variances = append(variances, analyze(t, sim.Spec{
				Chip: c, Controls: controls, Engine: sim.Linear, Rate: rate, Samples: samples, Seed: seed,
			}).Summary.Covariance[0][0])
		}
		mean, deviation := stat.MeanStdDev(variances, nil)
		// The record's Fourier components sum to Σ1/k, which is the integral from exp(−γ) = 0.56.
		Near(t, fmt.Sprint("variance at ", rate), mean, model.TotalCovariance(0.56 * rate / samples)[0][0],
			sigmas*deviation/math.Sqrt(records))
	}
}

func TestSameSeedOnAnyNumberOfCores(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(0))
	for _, engine := range sim.Engines() {
		record := func(cores int, seed uint64) [][]float64 {
			runtime.GOMAXPROCS(cores)
			r, err := sim.Record(t.Context(), sim.Spec{
				Chip: Chip(t, "neat2"), Controls: PaperControls(0.1), Engine: sim.Engine(engine), Rate: 1e9,
				Samples: 280000, Seed: seed,
			})
			Check(t, err)
			return r
		}
		one := record(1, 7)
		if len(one[0]) != 280000 || !reflect.DeepEqual(one, record(7, 7)) {
			t.Errorf("%s: 1 and 7 cores differ", engine)
		}
		if reflect.DeepEqual(one, record(2, 8)) {
			t.Errorf("%s: the seed has no effect", engine)
		}
	}
}

func TestReadoutFiltersDelaysAndAddsNoise(t *testing.T) {
	board := &sim.Board{Chip: Chip(t, "neat2"), Engine: sim.Linear, NoFlicker: true, Seed: 1}
	for name, volts := range PaperControls(0.1) {
		board.SetPin(name, volts)
	}
	readouts := []sim.Readout{
		{Signal: "v1", Gain: 1}, {Signal: "v1", Gain: -10, Offset: 0.2, Bandwidth: 2e7, Skew: 3.1e-9},
		{Signal: "v1", Gain: 1, Noise: 1e-3},
	}
	volts := make([][]float64, len(readouts))
	Check(t, board.Acquire(t.Context(), readouts, 1e9, 1<<18, func(i int, piece []float64) error {
		volts[i] = append(volts[i], piece...)
		return nil
	}))
	analysis, err := fit.Analyze(t.Context(), fit.FromSlices(volts, 1e9))
	Check(t, err)
	s := analysis.Summary
	Near(t, "mean", s.Mean[1], 0.2-10*s.Mean[0], 1e-4)
	Close(t, "noise", s.Covariance[0][0]+s.Covariance[2][2]-2*s.Covariance[0][2], 1e-6, sigmas*math.Sqrt(2.0/(1<<18)))
	const bin = 328 // 20 MHz
	f := analysis.Spectrum.Frequency(bin)
	sin, cos := math.Sincos(-2 * math.Pi * f * 3.1e-9)
	got := analysis.Spectrum.At(1, 0, bin) / analysis.Spectrum.At(0, 0, bin)
	want := -10 * complex(cos, sin) / complex(1, f/2e7)
	Near(t, "response, real", real(got), real(want), 0.15)
	Near(t, "response, imaginary", imag(got), imag(want), 0.15)
}

func TestADCRoundsAndClips(t *testing.T) {
	adc := sim.ADC{Centre: 1, Step: 0.01, Limit: 127}
	for volts, want := range map[float64]int{1: 0, 1.014: 1, 0.984: -2, 9: 127, -9: -127} {
		if got := adc.Code(volts); got != want {
			t.Errorf("Code(%v) = %d, want %d", volts, got, want)
		}
	}
}

func TestRefusals(t *testing.T) {
	spec := sim.Spec{Chip: Chip(t, "neat2"), Controls: PaperControls(0.1), Rate: 1, Samples: 1 << 20}
	Fails(t, spec.Check(), "use the linear engine")
	spec.Engine = "mpj"
	Fails(t, spec.Check(), `did you mean "mjp"`)
}

func BenchmarkEngines(b *testing.B) {
	for _, engine := range sim.Engines() {
		for _, vp1 := range []float64{0.06, 0.1, 0.14} {
			b.Run(fmt.Sprint(engine, "/vp1=", vp1), func(b *testing.B) {
				spec := sim.Spec{
					Chip: Chip(b, "neat2"), Controls: PaperControls(vp1), Engine: sim.Engine(engine), Rate: 1e9,
					Samples: 1 << 20,
				}
				for b.Loop() {
					Check(b, sim.Stream(b.Context(), spec, func([][]float64) error { return nil }))
				}
				b.ReportMetric(float64(b.N)*float64(spec.Samples)/b.Elapsed().Seconds(), "samples/s")
			})
		}
	}
}
