package fitting

import (
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"acqd/chip"
	"acqd/fit"
	"acqd/fit/lorentz"
	"acqd/fit/network"
	"acqd/internal/store/record"
	. "acqd/internal/testkit"
	"acqd/sim"
)

const testRate = 1e9

func waveforms(t *testing.T, controls chip.Controls, samples int64, seed uint64) [][]float64 {
	t.Helper()
	volts, err := sim.Record(t.Context(), sim.Spec{
		Chip: Chip(t, "neat2"), Controls: controls, Engine: sim.Linear, Rate: testRate, Samples: samples, Seed: seed,
	})
	Check(t, err)
	return volts
}

func analysis(t *testing.T, capture fit.Capture) *fit.Analysis {
	t.Helper()
	result, err := fit.Analyze(t.Context(), capture)
	Check(t, err)
	return result
}

// What is left of a capture must have the spectrum that it had before the bursts came.
func TestBurstsAreCutOut(t *testing.T) {
	Heavy(t)
	for _, c := range []struct {
		ringing, vp1 float64 // a slow ringing stands out only where the chip is quiet
		segments     int
	}{{10e6, 0.06, 1}, {80e6, 0.1, 1}, {200e6, 0.1, 4}} {
		volts := waveforms(t, PaperControls(c.vp1), 1<<18, 1)
		capture := fit.FromSlices(volts, testRate)
		capture.Segments = c.segments
		if _, share, err := withoutBursts(t.Context(), capture); share != 0 || err != nil {
			t.Fatalf("a quiet capture loses a share of %v: %v", share, err)
		}
		want := analysis(t, capture).Spectrum.Bands(2, nil)
		for _, start := range []int{20, 30_000, 30_500, 65_400, 100_000, 150_000, 200_000, 1<<18 - 150} {
			for i := range min(1000, 1<<18-start) {
				ring := 0.03 * math.Exp(-float64(i)/100) * math.Sin(2*math.Pi*c.ringing/testRate*float64(i))
				volts[0][start+i] += ring
				volts[1][start+i] += ring
			}
		}
		quiet, share, err := withoutBursts(t.Context(), capture)
		Check(t, err)
		Near(t, "the share that was cut", share, 0.035, 0.03)
		got, spoilt := analysis(t, quiet).Spectrum.Bands(2, nil), analysis(t, capture).Spectrum.Bands(2, nil)
		worst := 0.0
		for band, width := range want.Width {
			// The two spectra share most of their samples, so their own scatter bounds their difference.
			scatter := math.Sqrt(2.1 / float64(want.Pieces*width))
			Close(t, "density", got.Density[0][0][band], want.Density[0][0][band], 3*scatter)
			worst = max(worst, (spoilt.Density[0][0][band]/want.Density[0][0][band]-1)/scatter)
		}
		if worst < 4 {
			t.Errorf("at %v Hz the bursts are only %.1f standard deviations, so this shows nothing", c.ringing, worst)
		}
	}
}

// inMemory takes six points at rest and nine of the sweep, after spoil has changed their samples.
func inMemory(t *testing.T, samples int64, spoil func(volts [][]float64)) (record.Document, []Capture) {
	t.Helper()
	var all []chip.Controls
	for _, gates := range [][2]float64{{40, 40}, {80, 80}, {120, 120}, {40, 120}, {120, 40}, {60, 100}} {
		all = append(all, chip.Controls{
			"vdd1": 0, "vdd2": 0, "vp1": 0, "vp2": 0, "vn1": gates[0] / 1e3, "vn2": gates[1] / 1e3,
		})
	}
	for i := range 9 {
		all = append(all, PaperControls(0.06+0.01*float64(i)))
	}
	var document record.Document
	document.Signals, document.Readout = []string{"v1", "v2"},
		[]record.Signal{{Name: "v1", Gain: 1}, {Name: "v2", Gain: 1}}
	var captures []Capture
	for i, controls := range all {
		volts := waveforms(t, controls, samples, uint64(100+i))
		spoil(volts)
		seen := analysis(t, fit.FromSlices(volts, testRate))
		point := record.Point{
			Index: i, Samples: samples, SampleRate: testRate, Controls: controls, Summary: seen.Summary,
		}
		bands, spurs := lorentz.Mask(seen.Spectrum)
		c, err := FromBands(t.Context(), document.Readout, point, bands)
		Check(t, err)
		c.Spurs = spurs
		document.Points, captures = append(document.Points, point), append(captures, c)
	}
	return document, captures
}

func kindsOf(r *Result) (kinds []string) {
	for _, f := range r.Findings {
		kinds = append(kinds, f.Kind)
	}
	return kinds
}

func TestNoGyrationAtRestBehindLinesAndSkew(t *testing.T) {
	Heavy(t)
	random := rand.New(rand.NewPCG(1, 2))
	document, captures := inMemory(t, 1<<18, func(volts [][]float64) {
		copy(volts[0], volts[0][2:]) // v2 is 2 ns late
		for _, f := range []float64{0.9e6, 1.7e6, 2.5e6, 3.3e6, 7.1e6, 25e6} {
			phase := 2 * math.Pi * random.Float64()
			for i := range volts[0] {
				sin, cos := math.Sincos(phase + 2*math.Pi*f/testRate*float64(i))
				volts[0][i] += 0.3e-3 * math.Sqrt2 * cos
				volts[1][i] += 0.3e-3 * math.Sqrt2 * sin
			}
		}
	})
	r, err := FitCaptures(t.Context(), document, captures, Options{})
	Check(t, err)
	test := r.NullTest
	t.Logf("%+v, %v", test, kindsOf(r))
	if len(test.Points) != 6 || test.Raw.Value < 10*test.Raw.Error || !test.Passed || test.Corrected.Error > 0.002 {
		t.Errorf("%+v", test)
	}
	for _, i := range test.Points {
		c := r.Points[i].Corrected
		Near(t, "the gyration at rest", *c.Gyration, 0, 3**c.GyrationError)
	}
	if kinds := kindsOf(r); !slices.Contains(kinds, network.FindingSkew) ||
		!slices.Contains(kinds, network.FindingPickup) {
		t.Errorf("%v", r.Findings)
	}
}

// Two poles that nobody declared must not move the corners and temperatures that single spectra give.
func TestLorentziansBehindAFilter(t *testing.T) {
	Heavy(t)
	fitted := func(spoil func([][]float64)) *Result {
		document, captures := inMemory(t, 1<<16, spoil)
		r, err := FitCaptures(t.Context(), document, captures, Options{})
		Check(t, err)
		return r
	}
	want, got := fitted(func([][]float64) {}), fitted(func(volts [][]float64) {
		for _, trace := range slices.Concat(volts, volts) {
			for i := 1; i < len(trace); i++ {
				trace[i] = 0.6*trace[i] + 0.4*trace[i-1]
			}
		}
	})
	if want.CorrectedLorentzians || !got.CorrectedLorentzians {
		t.Fatalf("findings %v without the filter, and %v with it", want.Findings, got.Findings)
	}
	for i, p := range got.Points[6:] {
		corner := p.Lorentzians[0].Corner
		Near(t, "corner", corner.Value, want.Points[6+i].Lorentzians[0].Corner.Value, 3*corner.Error)
	}
}

func TestReadingsAndPointsThatAreLeftOut(t *testing.T) {
	Heavy(t)
	document, captures := inMemory(t, 1<<15, func([][]float64) {})
	document.Readings = []record.Reading{{Name: "temperature", Unit: "°C"}}
	for i := range document.Points {
		document.Points[i].Readings = map[string]float64{"temperature": 25 + float64(i%2)}
	}
	document.Points[14].Readings["temperature"] = -9999 // a sensor that has come off
	captures[7].Excluded = HeldOut
	document.Points[8].Flags = []string{record.FlagUnheld}
	var err error
	captures[8], err = FromBands(t.Context(), document.Readout, document.Points[8], captures[8].Bands)
	Check(t, err)
	r, err := FitCaptures(t.Context(), document, captures, Options{})
	Check(t, err)
	Near(t, "temperature", r.Chip.Temperature, 298.65, 1e-9)
	Mentions(t, strings.Join(r.Notes, "\n"), "298.1 K to 299.1 K", "1 of the 15 points have no temperature",
		"1 of the 15 points were left out: the controls did not hold")
	if r.Points[7].Corrected == nil || r.Points[8].Corrected != nil || r.Points[8].Joint != nil {
		t.Errorf("held out: %+v\nunheld: %+v", r.Points[7], r.Points[8])
	}
	r, err = FitCaptures(t.Context(), document, captures, Options{Temperature: 290, Start: r})
	Check(t, err)
	Near(t, "the temperature that was given", r.Chip.Temperature, 290, 0)
}
