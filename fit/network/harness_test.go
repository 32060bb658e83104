package network

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"acqd/chip"
	"acqd/fit"
	"acqd/fit/lorentz"
	. "acqd/internal/testkit"
	"acqd/sim"
)

// experiment is a simulated sweep of a chip that the fit is not told.
type experiment struct {
	truth     *chip.Chip
	engine    sim.Engine
	controls  []chip.Controls
	samples   int64
	rate      float64 // 0 for 1 GS/s
	seed      uint64
	noFlicker bool
	published bool
	// spoil may change a point's samples before they are analysed.
	spoil func(point int, volts [][]float64)
}

func paperSweep(points int) (controls []chip.Controls) {
	for i := range points {
		controls = append(controls, PaperControls(0.06+0.08*float64(i)/float64(points-1)))
	}
	return controls
}

func (x experiment) input(t testing.TB) Input {
	t.Helper()
	rate := cmp.Or(x.rate, 1e9)
	var in Input
	var names []string
	for j, node := range x.truth.Visible() {
		names, in.Signals = append(names, x.truth.Nodes[node].Name), append(in.Signals, Signal{Node: j})
	}
	in.Chip = Assume(names, x.truth.Temperature)
	for i, controls := range x.controls {
		all, err := sim.Record(t.Context(), sim.Spec{
			Chip: x.truth, Controls: controls, Engine: x.engine, Rate: rate, Samples: x.samples,
			Seed: x.seed<<16 + uint64(i), NoFlicker: x.noFlicker,
		})
		Check(t, err)
		var volts [][]float64
		for _, node := range x.truth.Visible() {
			volts = append(volts, all[node])
		}
		if x.spoil != nil {
			x.spoil(i, volts)
		}
		analysis, err := fit.Analyze(t.Context(), fit.FromSlices(volts, rate))
		Check(t, err)
		p := Point{Controls: controls, Duration: float64(x.samples) / rate, Summary: analysis.Summary}
		p.Bands, _ = lorentz.Mask(analysis.Spectrum)
		in.Points = append(in.Points, p)
	}
	return withLorentzians(t, in, x.published)
}

func withLorentzians(t testing.TB, in Input, published bool) Input {
	t.Helper()
	in.Points = slices.Clone(in.Points)
	for i := range in.Points {
		p := &in.Points[i]
		p.Lorentzians = nil
		for j := range in.Signals {
			result, err := lorentz.Fit(t.Context(), lorentz.Input{
				Bands: p.Bands, Signal: j, Duration: p.Duration, Published: published,
			})
			Check(t, err)
			p.Lorentzians = append(p.Lorentzians, result)
		}
	}
	return in
}

// strangeChip draws a two-node chip with thresholds up to 60 mV from the example's, capacitances from a third to
// three times, and a correlation of 0.1 to 0.65. A third of the draws of each value lie at an end of its range.
func strangeChip(t testing.TB, seed uint64) *chip.Chip {
	random := rand.New(rand.NewPCG(seed, 4))
	draw := func() float64 { return min(max(3*random.Float64()-1.5, -1), 1) }
	c := Chip(t, "neat2")
	c.Name = fmt.Sprint("strange", seed)
	for i := range c.Nodes {
		c.Nodes[i].NMOS.Vth += 0.06 * draw()
		c.Nodes[i].PMOS.Vth += 0.06 * draw()
		c.Nodes[i].Capacitance *= math.Pow(3, draw())
	}
	// The root of correlation² = Cm²/((C1 + Cm)·(C2 + Cm)).
	square, a, b := math.Pow(0.375+0.275*draw(), 2), c.Nodes[0].Capacitance, c.Nodes[1].Capacitance
	c.Couplings[0].Capacitance = (square*(a+b) + math.Sqrt(square*square*(a+b)*(a+b)+4*(1-square)*square*a*b)) /
		(2 * (1 - square))
	return c
}

func capacitancesOf(c *chip.Chip) (values []float64) {
	for _, node := range c.Nodes {
		values = append(values, node.Capacitance)
	}
	for _, coupling := range c.Couplings {
		values = append(values, coupling.Capacitance)
	}
	return values
}

// misses holds a twin's largest relative errors.
type misses struct{ capacitance, conductance, temperature, covariance, withFlicker float64 }

func (m misses) String() string {
	return fmt.Sprintf("C %.2f%%  G %.2f%%  T_eff %.2f%%  elsewhere %.2f%%  with flicker %.2f%%",
		100*m.capacitance, 100*m.conductance, 100*m.temperature, 100*m.covariance, 100*m.withFlicker)
}

// judge compares a twin with the truth along the sweep, and its covariance along another, on which the gates move
// together.
func (x experiment) judge(t testing.TB, twin *chip.Chip) (m misses) {
	t.Helper()
	for i, want := range capacitancesOf(x.truth) {
		m.capacitance = max(m.capacitance, math.Abs(capacitancesOf(twin)[i]/want-1))
	}
	twin = twin.Clone()
	twin.Uncertainty = nil // its error bars take long
	both := func(controls chip.Controls) (got, want *chip.Prediction) {
		got, err := twin.Predict(controls, chip.DefaultLowestFrequency)
		Check(t, err)
		want, err = x.truth.Predict(controls, chip.DefaultLowestFrequency)
		Check(t, err)
		return got, want
	}
	for _, controls := range x.controls {
		got, want := both(controls)
		for i := range want.Conductance {
			m.conductance = max(m.conductance, math.Abs(got.Conductance[i]/want.Conductance[i]-1))
			m.temperature = max(m.temperature, math.Abs(got.Temperature[i]/want.Temperature[i]-1))
		}
		other := maps.Clone(controls)
		other["vp2"] = other["vp1"]
		got, want = both(other)
		m.covariance = max(m.covariance, x.apart(got.Covariance, want.Covariance))
		m.withFlicker = max(m.withFlicker, x.apart(got.WithFlicker.Covariance, want.WithFlicker.Covariance))
	}
	return m
}

// apart judges each visible covariance against the root of its two variances.
func (x experiment) apart(got, want [][]float64) (worst float64) {
	for _, j := range x.truth.Visible() {
		for _, k := range x.truth.Visible() {
			worst = max(worst, math.Abs(got[j][k]-want[j][k])/math.Sqrt(want[j][j]*want[k][k]))
		}
	}
	return worst
}

func row(t testing.TB, r *Result, name string) Parameter {
	t.Helper()
	i := slices.IndexFunc(r.Parameters, func(p Parameter) bool { return p.Name == name })
	if i < 0 {
		t.Fatalf("no parameter %s", name)
	}
	return r.Parameters[i]
}
