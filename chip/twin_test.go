package chip_test

import (
	"math"
	"reflect"
	"strings"
	"testing"

	"acqd/chip"
	. "acqd/internal/testkit"
)

var balanced = chip.Controls{"vdd1": 0.137, "vdd2": 0.142, "vn1": 0.076, "vn2": 0.076, "vp1": 0.1, "vp2": 0.1}

func twin(t testing.TB) *chip.Chip {
	c := Chip(t, "neat2")
	c.FlickerExponent = 1.2
	c.Unreliable = &chip.Doubt{Reason: `a "misfit"`, Parameters: []string{"c1"}}
	c.Measured = chip.Region{}
	c.Measured.Include(balanced)
	c.Measured.Include(chip.Controls{"vp1": 0.05})
	c.Uncertainty = &chip.Uncertainty{
		Parameters: []string{"c1", "c1-2"},
		Covariance: [][]float64{{9e-36, -6e-36}, {-6e-36, 16e-36}},
	}
	return c
}

func TestATwinKeepsItsUncertaintyInItsFile(t *testing.T) {
	c := twin(t)
	text, err := c.Format("")
	Check(t, err)
	again, err := chip.Parse("twin.toml", text)
	Check(t, err)
	errs, err := again.Propagate(func(c *chip.Chip) ([]float64, error) { return []float64{c.Maxwell().At(0, 0)}, nil })
	Check(t, err)
	if want := math.Sqrt(9-2*6+16) * 1e-18; math.Abs(errs[0]/want-1) > 1e-6 {
		t.Errorf("the error of c1 + c1-2 is %g, not %g", errs[0], want)
	}
	again.Uncertainty = c.Uncertainty
	if !reflect.DeepEqual(again, c) {
		t.Errorf("%+v came back as %+v", c, again)
	}
	for _, mistake := range []struct{ old, new, want string }{
		{`"c1-2"]`, `"c1-3"]`, `did you mean "c1-2"`},
		{`"c1-2"]`, `"c1"]`, "names c1 twice"},
		{`[-0.5, 1]`, `[-0.5]`, "row 2 needs 2 numbers"},
		{`[-0.5, 1]`, `[-0.5, 0.1]`, "no errors can be correlated so"},
		{`vp1 = ["50 mV",`, `vp1 = ["150 mV",`, "lower voltage first"},
		{`vp1 = [`, `vp3 = [`, "no control of the chip"},
	} {
		_, err := chip.Parse("twin.toml", []byte(strings.Replace(string(text), mistake.old, mistake.new, 1)))
		Fails(t, err, mistake.want)
	}
}

func TestATwinWarnsOfItsDoubtsAndItsEdges(t *testing.T) {
	got := twin(t).Warnings(chip.Controls{"vp1": 0.07, "vp2": 0.07})
	if len(got) != 2 || !strings.Contains(got[0], "c1 are unreliable") || !strings.HasPrefix(got[1], "vp2 = 70") {
		t.Errorf("got %q", got)
	}
}

func TestFlickerCovarianceIsTheIntegralOfTheSpectrumAtAnyExponent(t *testing.T) {
	quiet := Chip(t, "neat2")
	for i := range quiet.Nodes {
		quiet.Nodes[i].NMOS.Flicker = 0
		quiet.Nodes[i].PMOS.Flicker = 0
	}
	thermal, err := quiet.Linearize(balanced)
	Check(t, err)
	for _, exponent := range []float64{0.7, 1, 1.3} {
		c := Chip(t, "neat2")
		c.FlickerExponent = exponent
		linear, err := c.Linearize(balanced)
		Check(t, err)
		excess := func(f float64) float64 { return real(linear.Spectrum(f)[0][1] - thermal.Spectrum(f)[0][1]) }
		const lowest, step = 1e3, 0.01
		sum := 0.0
		for f := lowest * math.Exp(step/2); f < 1e12; f *= math.Exp(step) {
			sum += excess(f) * f * step
		}
		if got := linear.FlickerCovariance(lowest)[0][1]; math.Abs(got/sum-1) > 1e-4 {
			t.Errorf("exponent %g: the covariance is %g, and the spectrum holds %g", exponent, got, sum)
		}
		cross := func(f float64) float64 { return real(linear.Spectrum(f)[0][0] - thermal.Spectrum(f)[0][0]) }
		if slope := math.Log10(cross(1e3) / cross(1e4)); math.Abs(slope-exponent) > 1e-3 {
			t.Errorf("exponent %g: the spectrum falls as f^-%g", exponent, slope)
		}
	}
}
