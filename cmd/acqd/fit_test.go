package main

import (
	"encoding/binary"
	"fmt"
	"math"
	"math/cmplx"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"acqd/chip"
	"acqd/fit/network"
	"acqd/internal/analysis/fitting"
	"acqd/internal/formats/npy"
	"acqd/internal/store"
	"acqd/internal/store/dtype"
	"acqd/internal/store/record"
	. "acqd/internal/testkit"
	"acqd/sim"
)

// sweptForFit runs nine points of the paper's sweep on a bench, with pairs of strings replaced in the plan.
func sweptForFit(t testing.TB, bench string, replacements ...string) string {
	t.Helper()
	plan := edited(t, "plan.toml", smallPlan,
		append(replacements, "points = 5", "points = 9", "samples = 20000", "samples = 65536")...)
	return document[record.Document](t, "run", plan, "--bench", edited(t, "bench.toml", bench), "--data",
		t.TempDir()).Run
}

func fitFindsNeat2(t *testing.T, r fitting.Result, precision float64) {
	t.Helper()
	for i, want := range []float64{650e-18, 700e-18, 700e-18} {
		c := r.Capacitances[i]
		if c.Error == nil || r.Budget[i].Noise > precision*want || !r.Goodness.Good {
			t.Fatalf("%+v, %+v", c, r.Goodness)
		}
		Near(t, c.Name, c.Value, want, 4*min(*c.Error, precision*want))
	}
}

func TestFitMakesATwinAndIsKept(t *testing.T) {
	Heavy(t)
	dir, twin := sweptForFit(t, linearBench), filepath.Join(t.TempDir(), "twin.toml")
	Mentions(t, succeed(t, "fit", dir, "--method", "paper"), "paper fit", "SIMULATED", "C_eff",
		"undetermined: vn1 hardly moves")
	r := document[fitting.Result](t, "fit", dir, "--out", twin, "--fix", "nmos1.slope=1.15")
	fitFindsNeat2(t, r, 0.03)

	var settings []string
	for name, volts := range r.Points[4].Controls {
		settings = append(settings, fmt.Sprint(name, "=", volts))
	}
	predicted := document[chip.Prediction](t, "model", "--chip", twin, "--set", strings.Join(settings, ","))
	Close(t, "conductance", r.Points[4].Conductance[1], predicted.Conductance[1], 1e-6)
	Close(t, "temperature", r.Points[4].Temperature[0], predicted.Temperature[0], 1e-6)
	sweptForFit(t, fmt.Sprintf("[simulate]\nchip = %q\nengine = \"linear\"\n", twin), "samples = 20000",
		"samples = 1000")

	run, err := store.Open(dir)
	Check(t, err)
	defer run.Close()
	kept, err := fitting.Load(run)
	Check(t, err)
	paper, err := fitting.LoadMethod(run, fitting.Paper)
	Check(t, err)
	if kept.Method != fitting.Joint || kept.Chip.Nodes[0] != r.Chip.Nodes[0] || kept.Chip.Nodes[0].NMOS.Slope != 1.15 ||
		paper.Stages == nil {
		t.Errorf("kept %+v and %+v", kept, paper)
	}
	captures, err := fitting.Captures(t.Context(), run, fitting.Joint)
	Check(t, err)
	bands := captures[4].Bands
	model, err := kept.Spectrum(4, bands.Frequency)
	Check(t, err)
	for band := len(model) - 10; band < len(model)-1; band++ {
		scatter := math.Sqrt(2.1 / float64(bands.Pieces*bands.Width[band]) * real(model[band][0][0]*model[band][1][1]))
		Near(t, "cross-spectrum", cmplx.Abs(model[band][0][1]-bands.At(0, 1, band)), 0, 4*scatter)
	}

	// The run is open here, so nothing can be added to it.
	if got := try(t, "fit", dir); got.status != exitDone || !strings.Contains(got.stderr, "not kept") ||
		!strings.Contains(got.stdout, "c1-2") {
		t.Errorf("fitting a run that cannot be written: %+v", got)
	}
}

func TestFitThroughASlowSkewedReadoutWithoutRawSamples(t *testing.T) {
	Heavy(t)
	bench := linearBench + `[signals]
v1 = { channel = 1, gain = 10, bandwidth = "200 MHz" }
v2 = { channel = 2, gain = -8, bandwidth = "350 MHz", skew = "1.3 ns" }
`
	fitFindsNeat2(t, document[fitting.Result](t, "fit",
		sweptForFit(t, bench, "[capture]", "[capture]\nkeep_raw = false")), 0.03)
}

func TestFitOfTheExactChipThroughTheOscilloscope(t *testing.T) {
	Heavy(t)
	r := document[fitting.Result](t, "fit",
		sweptForFit(t, "[simulate]\n", "points = 5", "points = 17", "samples = 20000", "samples = 262144"))
	fitFindsNeat2(t, r, 0.0125) // so that four errors are 5%
	t.Log(r.Chip.Nodes[0].Capacitance, r.Chip.Nodes[1].Capacitance, r.Chip.Couplings[0].Capacitance, r.Goodness)
}

// importedForFit imports a sweep of neat2 with no flicker and no readout, after spoil has changed its samples.
func importedForFit(t *testing.T, points int, spoil func(point int, volts [][]float64)) string {
	t.Helper()
	dir, manifest := t.TempDir(), "file,sample_rate,vdd1,vdd2,vn1,vn2,vp1,vp2\n"
	for i := range points {
		controls := PaperControls(0.06 + 0.01*float64(i))
		volts, err := sim.Record(t.Context(), sim.Spec{
			Chip: Chip(t, "neat2"), Controls: controls, Engine: sim.Linear, Rate: 1e9, Samples: 1 << 16,
			Seed: uint64(i), NoFlicker: true,
		})
		Check(t, err)
		spoil(i, volts)
		file, err := binary.Append(npy.Encode(dtype.Float64, 2, 1<<16), binary.LittleEndian, slices.Concat(volts...))
		Check(t, err)
		Check(t, os.WriteFile(filepath.Join(dir, fmt.Sprint(i, ".npy")), file, 0o666))
		manifest += fmt.Sprintf("%d.npy,1e9,0.137,0.142,0.076,0.076,%.3f,%.3f\n", i, controls["vp1"], controls["vp2"])
	}
	return document[record.Document](t, "import", WriteFile(t, dir, "manifest.csv", manifest), "--data", dir).Run
}

func TestFitOfImportedCapturesWithFaults(t *testing.T) {
	Heavy(t)
	dir := importedForFit(t, 9, func(point int, volts [][]float64) {
		for i := range volts[0] {
			volts[0][i] += 1e-3 * math.Sin(2*math.Pi*0.05*float64(i))
			switch point {
			case 2:
				volts[1][i] = 0.1
			case 5:
				volts[1][i] += 0.03 * float64(i) / (1 << 16)
			}
		}
	})
	r := document[fitting.Result](t, "fit", dir)
	fitFindsNeat2(t, r, 0.03)
	if p := r.Points[0]; len(p.Spurs) != 1 || math.Abs(p.Spurs[0].Frequency-50e6) > 1e5 ||
		!slices.Equal(p.Flags, []string{"spurs"}) {
		t.Errorf("spurs %v, flags %v", p.Spurs, p.Flags)
	}
	if r.Points[2].Excluded != "v2 is flat" || len(r.Points[2].Conductance) != 2 ||
		!slices.Contains(r.Points[5].Flags, "drift") {
		t.Errorf("%+v\n%+v", r.Points[2], r.Points[5])
	}
	Mentions(t, succeed(t, "fit", dir), "Masked a spur in v1 at 50 MHz", "left out: v2 is flat")

	// Cold electrons would need a smaller capacitance for the same variance.
	cold := document[fitting.Result](t, "fit", dir, "--temperature", "280K", "--chip", "neat2", "--bound", "c1=:1fF")
	if cold.Chip.Temperature != 280 || cold.Capacitances[0].Value >= r.Capacitances[0].Value ||
		cold.Capacitances[0].Status != network.Fitted {
		t.Errorf("at 280 K: %+v", cold.Capacitances)
	}
}

// The bench file declares a gain that is 5% low, and is then put right.
func TestFitCalibratesAndTakesAnotherBench(t *testing.T) {
	Heavy(t)
	const signals = "[signals]\nv1 = { channel = 1, gain = %v }\nv2 = { channel = 2, gain = 10 }\n"
	wrong := linearBench + "[simulate.readout.v1]\ngain = 10.5\n" + fmt.Sprintf(signals, 10)
	dir := sweptForFit(t, wrong, "[hold]", "calibrate = true\n[hold]")
	r := document[fitting.Result](t, "fit", dir)
	fitFindsNeat2(t, r, 0.0125)
	if len(r.Findings) != 1 || r.Findings[0].Kind != network.FindingGain || !r.NullTest.Passed ||
		*r.Capacitances[0].TotalError < 2**r.Capacitances[0].Error {
		t.Errorf("%+v, %+v, %+v", r.Findings, r.NullTest, r.Capacitances[0])
	}
	Mentions(t, succeed(t, "fit", dir), "total", "gain: v1's gain is ", "% above the bench file's",
		"At rest the gyration")

	right := edited(t, "right.toml", linearBench+fmt.Sprintf(signals, 10.5)+"[uncertainty]\ntemperature = \"0.5 K\"\n")
	again := document[fitting.Result](t, "fit", dir, "--bench", right, "--band", "150MHz", "--gyration-window", "50ns",
		"--noise-gain-error", "0.001")
	fitFindsNeat2(t, again, 0.0125)
	if len(again.Findings) != 0 || again.Band > 150e6 || again.Band < 120e6 || again.GyrationWindow != 50e-9 ||
		again.Stated.Temperature != 0.5 || *again.Capacitances[0].TotalError > *r.Capacitances[0].TotalError {
		t.Errorf("%+v, %v Hz, %v s, %+v", again.Findings, again.Band, again.GyrationWindow, again.Stated)
	}
	before, after := r.Points[4].Corrected, again.Points[4].Corrected
	Near(t, "the node's own variance", after.Covariance[0][0], before.Covariance[0][0], before.CovarianceError[0][0])

	refuse(t, exitUsage, []string{"fit", dir, "--band", "0"}, "--band is 0")
	refuse(t, exitUsage, []string{"fit", dir, "--band", "100kHz"}, "too little of the spectrum")
	refuse(t, exitUsage, []string{"fit", dir, "--band", "100MHz", "--method", "paper"}, "joint fit only")
}

func TestFitRefusals(t *testing.T) {
	few := importedForFit(t, 3, func(int, [][]float64) {})
	refuse(t, exitUsage, []string{"fit", few}, "too few points")
	refuse(t, exitUsage, []string{"fit", few, "--method", "papre"}, "paper")
	refuse(t, exitUsage, []string{"fit", few, "--fix", "c3=1fF"}, "no parameter")
	refuse(t, exitUsage, []string{"fit", few, "--temperature", "0"}, "1 K to 1000 K")
	refuse(t, exitUsage, []string{"fit", few, "--chip", "neat3"}, "does not record vdd0")
	refuse(t, exitUsage, []string{"fit", few, "--chip", "tiny1"}, "v2", "no node")
	dead := importedForFit(t, 6, func(_ int, volts [][]float64) { clear(volts[1]) })
	refuse(t, exitUsage, []string{"fit", dead}, "v2 is flat", "dead channel")
}

// BenchmarkFit is the whole command on the calibrated sweep of 53 points, reading included.
func BenchmarkFit(b *testing.B) {
	dir := document[record.Document](b, "run", "paper-sweep", "--calibrate", "--data", b.TempDir()).Run
	for b.Loop() {
		succeed(b, "fit", dir)
	}
}
