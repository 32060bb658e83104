package chip_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/mat"

	"acqd/chip"
	. "acqd/internal/testkit"
)

func TestPredictionMatchesReference(t *testing.T) {
	for _, want := range Golden(t).Linear {
		got, err := Chip(t, want.Chip).Predict(want.Controls, chip.DefaultLowestFrequency)
		Check(t, err)
		lists := func(p *chip.Prediction) [][]float64 {
			return append([][]float64{p.Mean, p.Current, p.Conductance, p.Temperature, p.Power, p.GainN, p.GainP,
				{*p.Aspect, *p.Angle, *p.Gyration}}, p.Covariance...)
		}
		for i, list := range lists(&want) {
			for j, value := range list {
				Close(t, fmt.Sprint(want.Controls, " list ", i, " item ", j), lists(got)[i][j], value, 1e-6)
			}
		}
	}
}

func TestSpectrumMatchesReference(t *testing.T) {
	want := Golden(t).Spectrum[0]
	linear, err := Chip(t, want.Chip).Linearize(want.Controls)
	Check(t, err)
	for i, f := range want.Frequency {
		s := linear.Spectrum(f)
		Close(t, "S11", real(s[0][0]), want.S11[i], 1e-6)
		Close(t, "S22", real(s[1][1]), want.S22[i], 1e-6)
		Close(t, "Re S12", real(s[0][1]), want.S12Re[i], 1e-6)
		Close(t, "Im S12", imag(s[0][1]), want.S12Im[i], 1e-6)
	}
}

// The closed forms for covariance, gyration and delayed correlation must equal integrals of the spectrum.
func TestSpectrumIntegratesToTheTimeDomain(t *testing.T) {
	want := Golden(t).Linear[6]
	linear, err := Chip(t, want.Chip).Linearize(want.Controls)
	Check(t, err)
	const lowest, step = 1.0, 1e-3
	var variance, covariance, circulation float64
	for logF := step / 2; logF < 35; logF += step {
		f := lowest * math.Exp(logF)
		s, phase := linear.Spectrum(f), 2*math.Pi*f*chip.GyrationWindow
		variance += real(s[0][0]) * f * step
		covariance += real(s[0][1]) * f * step
		circulation += 2 * imag(s[0][1]) * (1 - math.Cos(phase)) / phase * f * step
	}
	total := linear.TotalCovariance(lowest)
	Close(t, "variance", total[0][0], variance, 1e-5)
	Close(t, "covariance", total[0][1], covariance, 1e-5)
	Close(t, "gyration", linear.TotalGyration(0, 1, lowest), circulation/math.Sqrt(total[0][0]*total[1][1]), 1e-3)

	thermal, mean := linear.Covariance(), 0.0
	for i := range 1000 {
		lag := (float64(i) + 0.5) / 1000 * chip.GyrationWindow
		mean += (linear.Delayed(lag)[0][1] - linear.Delayed(-lag)[0][1]) / 1000
	}
	Close(t, "mean circulation", mean/math.Sqrt(thermal[0][0]*thermal[1][1]), *want.Gyration, 1e-4)
}

// deepChip has thresholds so high that EKV equals its exponential limit to 1e-8.
func deepChip(slopeN, slopeP, leakN, leakP float64) *chip.Chip {
	c := &chip.Chip{Temperature: 300}
	deep := func(slope, leak float64) chip.Transistor {
		const vth = 1.5
		return chip.Transistor{I0: leak * math.Exp(vth/(slope*c.ThermalVoltage())), Vth: vth, Slope: slope}
	}
	c.Nodes = []chip.Node{{Name: "1", Capacitance: 1e-15, NMOS: deep(slopeN, leakN), PMOS: deep(slopeP, leakP)}}
	return c
}

func TestDeepSubthresholdClosedForm(t *testing.T) {
	c := deepChip(1.2, 1.1, 2e-9, 1e-9)
	vt := c.ThermalVoltage()
	for _, vp := range []float64{0, 2, 3, 6} {
		const vdd, vn = 5.5, 2.0
		cp, cn := 1e-9*math.Exp((vdd-vp)/1.1), 2e-9*math.Exp(vn/1.2)
		r := cn / cp
		conductance := math.Sqrt((cp-cn)*(cp-cn)+4*cp*cn*math.Exp(-vdd)) / vt
		got := c.Nodes[0].Operate(chip.Bias{Vdd: vdd * vt, Vn: vn * vt, Vp: vp * vt}, 300)
		Close(t, "mean", got.Mean, vt*math.Log(math.Exp(vdd)/2*(1-r+math.Sqrt((1-r)*(1-r)+4*r*math.Exp(-vdd)))), 1e-6)
		Close(t, "G", got.Conductance, conductance, 1e-6)
		Close(t, "current", got.Current, (cp+cn-vt*conductance)/2, 1e-6)
	}
}

func TestBalancedClosedForm(t *testing.T) {
	c := deepChip(1, 1, 1e-9, 1e-9)
	vt := c.ThermalVoltage()
	vdd, x := 5.5*vt, 5.5/2
	p, err := c.Predict(chip.Controls{"vdd1": vdd, "vn1": vdd, "vp1": 0}, 1)
	Check(t, err)
	temperature := 300 * (1 + math.Exp(x)) / 2
	variance := chip.Boltzmann * temperature / 1e-15
	Close(t, "G", p.Conductance[0], 2e-9/vt*math.Exp(x), 1e-6)
	Close(t, "T_eff", p.Temperature[0], temperature, 1e-6)
	Close(t, "variance", p.Covariance[0][0], variance, 1e-6)
	Close(t, "energy", p.Energy, vdd*1e-30*variance*math.Tanh(x/2)/chip.Charge, 1e-6)
	Near(t, "tau", p.Tau, 0.83e-9, 0.005e-9)
	Near(t, "energy", p.Energy, 26.9e-18, 0.05e-18)
	if p.Aspect != nil {
		t.Error("one node has no aspect ratio")
	}
}

func TestSixteenNodesSolveTheLyapunovEquation(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	c, controls := Ring(t, chip.MaxNodes)
	for name := range controls {
		controls[name] += 0.04 * (random.Float64() - 0.5)
	}
	linear, err := c.Linearize(controls)
	Check(t, err)
	n := len(c.Nodes)
	g, sigma := mat.NewDiagDense(n, nil), mat.NewDense(n, n, nil)
	for i, row := range linear.Covariance() {
		g.SetDiag(i, linear.Nodes[i].Conductance)
		sigma.SetRow(i, row)
	}
	var half mat.Dense
	half.Product(g, sigma, c.Maxwell())
	for i, node := range linear.Nodes {
		for j := range n {
			source := 2 * chip.Boltzmann * node.Conductance * node.Temperature
			want := 0.0
			if i == j {
				want = source
			}
			Near(t, "GΣC + CΣG", half.At(i, j)+half.At(j, i), want, 1e-9*source)
		}
	}
}

func TestEquilibriumIsGibbsAndDoesNotGyrate(t *testing.T) {
	c := Chip(t, "neat2")
	p, err := c.Predict(chip.Controls{"vdd1": 0, "vdd2": 0, "vn1": 0.076, "vn2": 0.02, "vp1": 0, "vp2": 0.1}, 1)
	Check(t, err)
	var inverse mat.Dense
	Check(t, inverse.Inverse(c.Maxwell()))
	Close(t, "covariance", p.Covariance[0][1], chip.Boltzmann*300*inverse.At(0, 1), 1e-9)
	Near(t, "gyration", *p.Gyration, 0, 1e-12)
	Near(t, "gyration with flicker", *p.WithFlicker.Gyration, 0, 1e-12)
}

func TestRatesObeyDetailedBalance(t *testing.T) {
	transistor, vt := Chip(t, "neat2").Nodes[0].NMOS, 0.025
	for _, drop := range []float64{-0.3, -0.01, -1e-9, 1e-9, 0.02, 0.047, 0.5} {
		along, against := transistor.Rates(0.076, drop, vt)
		Close(t, "ratio", along/against, math.Exp(drop/vt), 1e-12)
		Close(t, "difference", (along-against)*chip.Charge, transistor.Current(0.076, drop, vt), 1e-6)
	}
	atZero, _ := transistor.Rates(0.076, 0, vt)
	nearZero, _ := transistor.Rates(0.076, 1e-12, vt)
	Close(t, "rate at no drop", atZero, nearZero, 1e-9)
}

func TestEllipseAngleIsFromTheSecondAxis(t *testing.T) {
	for _, c := range []struct{ v1, cov, v2, aspect, angle float64 }{
		{1, 0, 4, 2, 0}, {4, 0, 1, 2, math.Pi / 2}, {4, math.Copysign(0, -1), 1, 2, math.Pi / 2},
		{5, 4, 5, 3, math.Pi / 4}, {5, -4, 5, 3, -math.Pi / 4},
	} {
		aspect, angle := chip.Ellipse(c.v1, c.cov, c.v2)
		Near(t, "aspect", aspect, c.aspect, 1e-12)
		Near(t, "angle", angle, c.angle, 1e-12)
	}
}
