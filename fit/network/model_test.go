package network

import (
	"math"
	"math/cmplx"
	"testing"

	"acqd/chip"
	. "acqd/internal/testkit"
)

func latentControls(vp1 float64) chip.Controls {
	controls := PaperControls(vp1)
	controls["vdd0"], controls["vn0"], controls["vp0"] = 0.15, 0.076, 0.11
	return controls
}

// The closed form must equal the plain sum of chip's spectrum over its aliases.
func TestSpectrumAsMeasured(t *testing.T) {
	c, controls := Chip(t, "neat3"), latentControls(0.09)
	model, err := c.Linearize(controls)
	Check(t, err)
	const rate, aliases = 1e8, 4000
	for _, readouts := range [][]Signal{
		{{Node: 0}, {Node: 1}},
		{{Node: 1, Bandwidth: 3e7, Skew: 2e-9}, {Node: 0, Bandwidth: 2e8, Skew: 27e-9}},
		{{Node: 0, Bandwidth: 1e8, Skew: -1e-8}, {Node: 1}},
	} {
		frequencies, floor := []float64{1e4, 3e6, rate / 2}, []float64{1e-17, 2e-17}
		spectra, err := (&Result{Chip: c, Readouts: readouts}).Spectrum(controls, PointResult{Floor: floor},
			rate, frequencies)
		Check(t, err)
		response := func(s Signal, f float64) complex128 {
			if s.Bandwidth == 0 {
				return cmplx.Rect(1, -2*math.Pi*f*s.Skew)
			}
			return cmplx.Rect(1, -2*math.Pi*f*s.Skew) / complex(1, f/s.Bandwidth)
		}
		for i, base := range frequencies {
			want := [2][2]complex128{{complex(floor[0], 0), 0}, {0, complex(floor[1], 0)}}
			for m := -aliases; m <= aliases; m++ {
				f := base + float64(m)*rate
				atNodes := model.Spectrum(math.Abs(f))
				for j, a := range readouts {
					for k, b := range readouts {
						density := atNodes[a.Node][b.Node]
						if f < 0 {
							density = cmplx.Conj(density)
						}
						want[j][k] += density * response(a, f) * cmplx.Conj(response(b, f))
					}
				}
			}
			for j := range 2 {
				for k := range 2 {
					// The far aliases of flicker are taken as white.
					Near(t, "difference", cmplx.Abs(spectra[i][j][k]-want[j][k])/math.Sqrt(real(want[j][j]*want[k][k])),
						0, 2e-3)
				}
			}
		}
	}
}

func TestUnblurredInverterIsTheChips(t *testing.T) {
	c := Chip(t, "neat2")
	for _, bias := range []chip.Bias{
		{Vdd: 0.137, Vn: 0.076, Vp: 0.1}, {Vdd: 0.137, Vn: 0.175, Vp: 0.175}, {Vdd: 0, Vn: 0.05, Vp: 0},
		{Vdd: 0.5, Vn: 0.3, Vp: 0.1},
	} {
		got := operate(&c.Nodes[0], bias, c.ThermalVoltage(), math.NaN())
		want := c.Nodes[0].Operate(bias, c.Temperature)
		Near(t, "mean", got.mean, want.Mean, 1e-7)
		Close(t, "conductance", got.conductance, want.Conductance, 1e-5)
		Close(t, "noise", got.noise, 4*chip.Boltzmann*want.Temperature*want.Conductance, 1e-5)
		Near(t, "gain", math.Abs(got.gmP)/got.conductance, want.GainP, 1e-4)
	}
}

// In equilibrium the exact law is Gibbs's, so the curvature and the size of a jump must cancel.
func TestBlurredInverterKeepsEquilibrium(t *testing.T) {
	c := Chip(t, "neat2")
	const capacitance = 200e-18
	variance := chip.Boltzmann * c.Temperature / capacitance
	o := operateBlurred(&c.Nodes[0], chip.Bias{Vn: 0.1, Vp: 0.1}, c.ThermalVoltage(),
		blur{math.Sqrt(variance), chip.Charge / capacitance}, 0.01)
	Near(t, "mean", o.mean, 0, 1e-5) // either alone would move it by 0.4 mV
	Close(t, "variance", o.noise/(4*o.conductance*capacitance), variance, 1e-3)
}
