package report

import (
	"fmt"
	"html"
	"math"
	"slices"
	"strings"
	"testing"

	"acqd/fit/network"
	"acqd/internal/analysis/fitting"
	"acqd/internal/analysis/report/chart"
	"acqd/internal/store/record"
	. "acqd/internal/testkit"
)

func TestTheFiguresOfTheReadoutShowTheFit(t *testing.T) {
	Heavy(t)
	d := drawOn(t, "readout = { v1.gain = 10.8, v2.skew = '2 ns' }\n", "calibrate = true\n"+heldAtBalance+`[[sweep]]
points = 7
vp1 = { from = "70 mV", to = "130 mV" }
vp2 = { from = "130 mV", to = "70 mV" }
`, Options{})
	d.checkChannels()
	d.checkNullTest()
	d.checkRawStrips()

	fit := d.report.fit
	page := html.UnescapeString(d.text())
	if len(fit.Findings) < 2 || len(fit.Budget) < 3 {
		t.Fatalf("the fit has %d findings, and %d rows in its budget", len(fit.Findings), len(fit.Budget))
	}
	for _, finding := range fit.Findings {
		Mentions(t, page, finding.Message)
	}
	first, row := fit.Capacitances[0], fit.Budget[0]
	share := func(part float64) string { return fmt.Sprintf("%.2f%%", 100*part/first.Value) }
	want := collect([]float64{
		row.Noise, row.Readout, row.NoiseGain, row.Temperature, row.DACScale, *first.TotalError,
	}, share)
	if got := d.report.budgetTable().Rows[0]; got[0] != first.Name || !slices.Equal(got[2:], want) {
		t.Errorf("the budget's first row is %q, not %q", got, want)
	}
	if strings.Contains(page, "UNRELIABLE") {
		t.Error("a good fit is marked")
	}

	fit.Parameters[0].Status = network.Unreliable
	fit.Capacitances[0].Status = network.Unreliable
	fit.NullTest.Passed = false
	var err error
	d.report, err = build(t.Context(), d.run, Options{Fit: fit})
	Check(t, err)
	Mentions(t, d.text(), "values are UNRELIABLE", "in all), UNRELIABLE", "<td>unreliable</td>", "The null test failed")

	other := slices.Clone(d.Readout)
	other[0].Gain, other[0].Offset, other[1].Skew = 11, 0.02, 2e-9
	refit, err := fitting.Fit(t.Context(), d.run, fitting.Options{Readout: other})
	Check(t, err)
	d.report, err = build(t.Context(), d.run, Options{Fit: refit})
	Check(t, err)
	d.checkRawStrips()
	Mentions(t, d.text(), "other gains than the run has")
}

// checkRawStrips holds the raw statistics to the model. It passes through the readout as they did, so no fault shows.
func (d *drawnRun) checkRawStrips() {
	for _, panel := range []*chart.Panel{d.panel("inverters", 0, 0), d.panel("shape", 0, 1), d.panel("shape", 0, 2)} {
		for _, strip := range panel.Residuals {
			for _, residual := range strip.Y {
				Near(d.t, panel.Title+" less its model", residual, 0, 4.5)
			}
		}
	}
}

// checkCorrected is for a run without calibration points.
func (d *drawnRun) checkCorrected() {
	fitted := d.report.fit.Points
	for i, pick := range []func(*network.Corrected) (value, err *float64){
		func(c *network.Corrected) (*float64, *float64) { return c.Aspect, c.AspectError },
		func(c *network.Corrected) (*float64, *float64) { return c.Angle, c.AngleError },
		func(c *network.Corrected) (*float64, *float64) { return c.Gyration, c.GyrationError },
	} {
		panel := d.panel("corrected", 0, i)
		data := d.marks(panel, "corrected", func(p record.Point) float64 {
			value, _ := pick(fitted[p.Index].Corrected)
			return *value
		})
		for k := range d.Points {
			_, err := pick(fitted[k].Corrected)
			Near(d.t, "its error bar", data.YError[k], *err, 0)
			Near(d.t, panel.Title+": corrected less model", panel.Residuals[0].Y[k], 0, 4.5)
		}
		d.equal("the raw ones behind", d.series(panel, "raw").Y, d.series(d.panel("shape", 0, i), "measured").Y)
	}
}

func (d *drawnRun) checkChannels() {
	for j, channel := range d.report.fit.Channels {
		response := d.series(d.panel("response", 0, 0), channel.Signal)
		d.equal("frequencies", response.X, channel.Frequency)
		d.equal("the response", response.Y, channel.Response)
		for i, floor := range d.series(d.panel("response", 0, 2), channel.Signal).Y {
			if hidden := channel.Floor[i] < channel.FloorError[i]; hidden != math.IsNaN(floor) {
				d.t.Errorf("a floor of %g ± %g is drawn as %g", channel.Floor[i], channel.FloorError[i], floor)
			} else if !hidden {
				Near(d.t, "the floor", floor, channel.Floor[i], 0)
			}
		}
		if j > 0 {
			d.equal("the phase", d.series(d.panel("response", 0, 1), channel.Signal).Y, channel.Phase)
		}
		curve := d.series(d.panel("dc-curve", 0, j), channel.Signal)
		for i, node := range channel.Node {
			Near(d.t, "the DC curve", curve.X[i]+curve.Y[i], channel.Read[i]+curve.X[i]-node, 1e-15)
		}
		marks := d.series(d.panel("dc-curve", 0, j), "calibration points")
		for i, index := range d.report.fittedCalibration() {
			Near(d.t, "a mean as read", marks.X[i]+marks.Y[i], d.Points[index].Mean[j], 1e-15)
		}
	}
}

func (d *drawnRun) checkNullTest() {
	panel := d.panel("null-test", 0, 0)
	raw, corrected := d.series(panel, "raw"), d.series(panel, "corrected")
	if len(raw.X) != 6 {
		d.t.Fatalf("the null test has %d points", len(raw.X))
	}
	for i, x := range raw.X {
		p := d.Points[int(math.Round(x))]
		Near(d.t, "its supply", p.Controls["vdd1"], 0, 0)
		Near(d.t, "raw", raw.Y[i], *p.Gyration, 0)
		Near(d.t, "corrected", corrected.Y[i], *d.report.fit.Points[p.Index].Corrected.Gyration, 0)
	}
}
