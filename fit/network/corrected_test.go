package network

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"acqd/chip"
	. "acqd/internal/testkit"
)

// Behind a mix of faults and 2 ns of skew, the corrected statistics must be the nodes' own, within their errors.
func TestCorrectedStatistics(t *testing.T) {
	Heavy(t)
	b := newBench(coupled(t, true), true, 77)
	mix.apply(&b, 1)
	b.skew = 2e-9
	in := b.input(t)
	in.Points[20].Withheld = true
	r := joint(t, in)
	scores := map[string][]float64{}
	for i, controls := range b.controls {
		prediction, err := b.truth.Predict(controls, benchRate/benchSamples)
		Check(t, err)
		got, want := r.Points[i].Corrected, prediction.WithFlicker
		score := func(name string, value, deviation, want float64) {
			Near(t, name, value, want, 4*deviation)
			scores[name] = append(scores[name], (value-want)/deviation)
		}
		for _, at := range [][2]int{{0, 0}, {0, 1}, {1, 1}} {
			j, k := at[0], at[1]
			score("covariance", got.Covariance[j][k], got.CovarianceError[j][k], want.Covariance[j][k])
			Close(t, "covariance", got.Covariance[j][k], want.Covariance[j][k], 0.15)
			Near(t, "thermal covariance", got.Covariance[j][k]-got.FlickerCovariance[j][k], prediction.Covariance[j][k],
				4*got.CovarianceError[j][k])
		}
		score("aspect", *got.Aspect, *got.AspectError, *want.Aspect)
		score("angle", *got.Angle, *got.AngleError, *want.Angle)
		score("gyration", *got.Gyration, *got.GyrationError, *want.Gyration)
	}
	for name, all := range scores {
		t.Logf("%s: rms score %.2f", name, floats.Norm(all, 2)/math.Sqrt(float64(len(all))))
	}
	// The gyration's error is nearly all the capture's own noise, so its scores are independent.
	gyrations := scores["gyration"]
	count := float64(len(gyrations))
	Near(t, "rms score of the gyration", floats.Norm(gyrations, 2)/math.Sqrt(count), 1, 3/math.Sqrt(2*count))

	means, err := r.Means(b.controls[9])
	Check(t, err)
	Near(t, "the mean that is read at the rail", means[0], in.Points[9].Summary.Mean[0], 2e-4)
}

func TestGyrationWindow(t *testing.T) {
	Heavy(t)
	b := newBench(coupled(t, true), false, 78)
	b.truth.Nodes[0].NMOS.Flicker, b.truth.Nodes[0].PMOS.Flicker = 0, 0
	b.truth.Nodes[1].NMOS.Flicker, b.truth.Nodes[1].PMOS.Flicker = 0, 0
	in := b.input(t)
	in.GyrationWindow = 20e-9
	r := joint(t, in)
	for i, controls := range b.controls {
		model, err := b.truth.Linearize(controls)
		Check(t, err)
		const steps = 200
		want, covariance := 0.0, model.Covariance()
		for step := range steps {
			x := model.Delayed((float64(step) + 0.5) / steps * in.GyrationWindow)
			want += (x[0][1] - x[1][0]) / steps / math.Sqrt(covariance[0][0]*covariance[1][1])
		}
		Near(t, "gyration", *r.Points[i].Corrected.Gyration, want, 4**r.Points[i].Corrected.GyrationError)
	}
}

// Each row of the budget must be what its cause really does to the fit. The same seed gives the same noise.
func TestBudget(t *testing.T) {
	Heavy(t)
	fitted := func(change func(*bench)) *Result {
		b := newBench(coupled(t, true), true, 79)
		change(&b)
		return joint(t, b.input(t))
	}
	r := fitted(func(*bench) {})
	moved := func(change func(*bench)) float64 { return fitted(change).Parameters[0].Value - r.Parameters[0].Value }
	row := r.Budget[0]
	const firstOrder = 0.15 // the budget is linear, and frees terms that the fits hold
	Close(t, "temperature", math.Abs(moved(func(b *bench) { b.temperature = 3 })), row.Temperature, 2*firstOrder)
	Close(t, "DAC scale", math.Abs(moved(func(b *bench) { b.dacScale = 0.01 })), row.DACScale, firstOrder)
	Close(t, "noise gains", math.Hypot(moved(func(b *bench) { b.noiseGain[0] = 0.02 }),
		moved(func(b *bench) { b.noiseGain[1] = 0.02 })), row.NoiseGain, firstOrder)
	parts := []float64{row.Noise, row.Readout, row.NoiseGain, row.Temperature, row.DACScale}
	Close(t, "total", floats.Norm(parts, 2), *r.Parameters[0].TotalError, 1e-9)
	Close(t, "variance", r.Covariance.Statistical[0][0], math.Pow(*r.Parameters[0].Error, 2), 1e-9)

	// The twin's covariance must give the same error of a conductance as the fit does.
	controls := paperSweep(17)[8]
	errs, err := r.Chip.Propagate(func(c *chip.Chip) ([]float64, error) {
		model, err := c.Linearize(controls)
		return []float64{model.Nodes[0].Conductance}, err
	})
	Check(t, err)
	Close(t, "error of a conductance", errs[0], r.Points[12+8].ConductanceError[0], 0.02)
}

func TestStatedUncertaintiesArePriors(t *testing.T) {
	Heavy(t)
	b := newBench(coupled(t, true), false, 80)
	b.highPass = 1e5 // so that only the prior knows the gain
	in := b.input(t)
	loose := joint(t, in)
	in.Signals[0].GainError, in.Signals[1].GainError = 0.002, 0.002
	tight := joint(t, in)
	Close(t, "the gain's error", *row(t, tight, "gain1").Error, 0.002, 0.05)
	if *tight.Parameters[0].Error > *loose.Parameters[0].Error/2 {
		t.Errorf("c1 is known to %v with the gain stated, and to %v without", *tight.Parameters[0].Error,
			*loose.Parameters[0].Error)
	}
}

func TestWarmStartAndFlickerExponent(t *testing.T) {
	Heavy(t)
	b := newBench(coupled(t, true), true, 81)
	b.truth.FlickerExponent = 1.2
	in := b.input(t)
	cold := joint(t, in)
	Near(t, "the twin's exponent", cold.Chip.FlickerExponent, 1.2, 4**row(t, cold, "flicker_exponent").Error)
	if cold.Chip.FlickerExponent < 1.1 {
		t.Errorf("the exponent is %v", cold.Chip.FlickerExponent)
	}
	var shares []float64
	in.Start, in.Progress = cold, func(_ string, done float64) { shares = append(shares, done) }
	Near(t, "c1 from a warm start", joint(t, in).Parameters[0].Value, cold.Parameters[0].Value, cold.Budget[0].Noise)
	if len(shares) < 5 || !slices.IsSorted(shares) || shares[len(shares)-1] > 1 {
		t.Errorf("progress %v", shares)
	}
}

// A probe's factor or a wrong termination is far outside the gain's prior.
func TestGrossGains(t *testing.T) {
	Heavy(t)
	b := newBench(coupled(t, true), true, 82)
	b.gain, b.offset = [2]float64{9, -0.5}, [2]float64{0.2, 0}
	r := joint(t, b.input(t))
	if v := judge(r, b.truth, false); v.worst > 0.03 || v.marked {
		t.Error(v)
	}
	Close(t, "gain1", row(t, r, "gain1").Value, 10, 0.005)
	Mentions(t, r.Findings[0].Message, "v1's gain is 9", "% above the bench file's")

	b.gain = [2]float64{0, -2}
	_, err := Joint(t.Context(), b.input(t))
	Fails(t, err, "v2 falls as its supply rises", "sign")
}

func TestBand(t *testing.T) {
	Heavy(t)
	b := newBench(coupled(t, true), true, 83)
	in := b.input(t)
	for i, p := range in.Points { // above 110 MHz, something differs from capture to capture
		for band, f := range p.Bands.Frequency {
			if f > 110e6 {
				p.Bands.Density[0][0][band] *= 1 + 0.1*float64((i+band)%3)
			}
		}
	}
	r := joint(t, in)
	if v := judge(r, b.truth, false); r.Band > 105e6 || r.Band < 80e6 || v.marked || v.worst > 0.03 {
		t.Errorf("up to %v Hz: %v", r.Band, v)
	}
	in.Band = 200e6
	if r := joint(t, in); r.Band < 170e6 || r.Parameters[0].Status != Unreliable {
		t.Errorf("with the band given: %v Hz, %+v", r.Band, r.Parameters[0])
	}
	in.Band = 1e5
	_, err := Joint(t.Context(), in)
	Fails(t, err, "too little of the spectrum")
}

func TestCalibrationOf(t *testing.T) {
	var got []Calibration
	for _, controls := range append(calibrationPoints(), PaperControls(0.1), chip.Controls{"heater": 0}) {
		got = append(got, CalibrationOf(controls))
	}
	want := slices.Concat(slices.Repeat([]Calibration{AtRest}, 6), slices.Repeat([]Calibration{AtRail}, 4),
		[]Calibration{OneAtATime, OneAtATime, "", ""})
	if !slices.Equal(got, want) {
		t.Errorf("got %q", got)
	}
}

// This one is quick enough for the race detector and for emulated processors.
func TestSmallFit(t *testing.T) {
	b := bench{truth: coupled(t, true), controls: slices.Concat(calibrationPoints()[3:9], paperSweep(5)), seed: 84}
	b.gain[0] = 0.05
	r := joint(t, b.input(t))
	recovers(t, r, capacitancesOf(b.truth), 0.01)
	Near(t, "gain1", row(t, r, "gain1").Value, 1.05, 4**row(t, r, "gain1").Error)
}

func BenchmarkJoint(b *testing.B) {
	x := newBench(coupled(b, true), true, 1)
	x.controls = append(calibrationPoints(), paperSweep(41)...)
	in := x.input(b)
	for b.Loop() {
		joint(b, in)
	}
}

func BenchmarkEightNodes(b *testing.B) {
	in := ringSweep(b, 8).input(b)
	for b.Loop() {
		joint(b, in)
	}
}
