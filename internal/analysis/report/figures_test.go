package report

import (
	"encoding/json"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"acqd/chip"
	"acqd/fit/lorentz"
	"acqd/internal/acquire/runner"
	"acqd/internal/analysis/report/chart"
	"acqd/internal/bench"
	"acqd/internal/config/configfile"
	"acqd/internal/plan"
	"acqd/internal/plan/explore"
	"acqd/internal/store"
	"acqd/internal/store/record"
	. "acqd/internal/testkit"
)

// drawnRun is a run on the linear engine with its report. The tests hold each figure's data to the run's own numbers.
type drawnRun struct {
	t   *testing.T
	run *store.Run
	record.Document
	report *report
	seen   map[string]bool // the figures that a test has looked at
}

func drawRun(t *testing.T, planText string, options Options) *drawnRun {
	t.Helper()
	return drawOn(t, "", planText, options)
}

// drawOn adds to the bench's [simulate] table.
func drawOn(t *testing.T, truth, planText string, options Options) *drawnRun {
	t.Helper()
	p, err := plan.Bundle{Plan: configfile.File{Name: "plan.toml", Text: planText}}.Parse()
	Check(t, err)
	text := "[simulate]\nchip = \"neat2\"\nengine = \"linear\"\n" + truth
	config, err := bench.Parse(configfile.File{Name: "linear.toml", Text: text}, configfile.Shipped)
	Check(t, err)
	job, err := runner.Start(t.Context(), p, config, runner.Options{DataDir: t.TempDir()})
	Check(t, err)
	t.Cleanup(func() { Check(t, job.Close()) })
	Check(t, job.Execute(t.Context()))
	d := &drawnRun{t: t, run: job.Run, seen: map[string]bool{}}
	d.Document, err = job.Run.Document()
	Check(t, err)
	d.report, err = build(t.Context(), job.Run, options)
	Check(t, err)
	return d
}

func (d *drawnRun) panel(figureName string, row, column int) *chart.Panel {
	d.t.Helper()
	d.seen[figureName] = true
	at := slices.IndexFunc(d.report.figures, func(f *figure) bool { return f.name == figureName })
	if at < 0 {
		d.t.Fatalf("there is no figure %s", figureName)
	}
	return d.report.figures[at].Rows[row][column]
}

// series returns the first of a panel's series that has the name.
func (d *drawnRun) series(p *chart.Panel, name string) chart.Series {
	d.t.Helper()
	at := slices.IndexFunc(p.Series, func(s chart.Series) bool { return s.Name == name })
	if at < 0 {
		d.t.Fatalf("panel %q has no series %q", p.Title, name)
	}
	return p.Series[at]
}

func (d *drawnRun) equal(what string, got, want []float64) {
	d.t.Helper()
	if len(got) != len(want) || len(want) == 0 {
		d.t.Fatalf("%s has %d values, not %d", what, len(got), len(want))
	}
	for i := range want {
		Close(d.t, fmt.Sprintf("%s[%d]", what, i), got[i], want[i], 1e-12)
	}
}

// marks checks a series that has a mark for each point, along vp1.
func (d *drawnRun) marks(p *chart.Panel, name string, value func(record.Point) float64) chart.Series {
	d.t.Helper()
	s := d.series(p, name)
	d.equal(p.Title+": vp1", s.X, collect(d.Points, func(p record.Point) float64 { return p.Controls["vp1"] }))
	d.equal(p.Title+": "+name, s.Y, collect(d.Points, value))
	return s
}

// curve checks a model's curve where it passes each point.
func (d *drawnRun) curve(s chart.Series, relative float64, value func(*chip.Prediction) float64) {
	d.t.Helper()
	for _, p := range d.Points {
		model, err := d.report.fit.Chip.Predict(p.Controls, p.SampleRate/float64(p.Samples))
		Check(d.t, err)
		Close(d.t, s.Name, s.Y[slices.Index(s.X, p.Controls["vp1"])], value(model), relative)
	}
}

// allSeen fails if the report has a figure that no test has looked at.
func (d *drawnRun) allSeen(butFor ...string) {
	for _, f := range d.report.figures {
		if !d.seen[f.name] && !slices.Contains(butFor, f.name) {
			d.t.Errorf("nothing checks the figure %s", f.name)
		}
	}
}

var captureFigures = []string{"traces", "histograms", "correlations", "spectra"}

const heldAtBalance = `hold = { vdd1 = "137 mV", vdd2 = "142 mV", vn1 = "76 mV", vn2 = "76 mV" }
capture = { rate = "1 GS/s", samples = 65536 }
`

func TestTheFiguresOfASweepShowItsNumbers(t *testing.T) {
	Heavy(t)
	d := drawRun(t, heldAtBalance+`[[sweep]]
points = 9
vp1 = { from = "70 mV", to = "130 mV" }
vp2 = { from = "130 mV", to = "70 mV" }
`, Options{Points: []int{4, 1}})
	d.checkShape()
	d.checkInverters()
	d.checkCorrected()
	d.checkChannels()
	d.checkSamples(d.Points[4])
	d.checkSpectra(d.Points[4])
	d.allSeen()
}

func (d *drawnRun) checkShape() {
	for i, pick := range []func(record.Point) (value, err *float64){
		func(p record.Point) (*float64, *float64) { return p.Aspect, p.AspectError },
		func(p record.Point) (*float64, *float64) { return p.Angle, p.AngleError },
		func(p record.Point) (*float64, *float64) { return p.Gyration, p.GyrationError },
	} {
		panel := d.panel("shape", 0, i)
		data := d.marks(panel, "measured", func(p record.Point) float64 { value, _ := pick(p); return *value })
		d.equal("error bars", data.YError, collect(d.Points, func(p record.Point) float64 {
			_, e := pick(p)
			return *e
		}))
		model := d.series(panel, "model")
		for k, x := range data.X {
			residual := (data.Y[k] - model.Y[slices.Index(model.X, x)]) / data.YError[k]
			Near(d.t, panel.Title+": the strip", panel.Residuals[0].Y[k], residual, 1e-9)
			Near(d.t, panel.Title+": data less model", residual, 0, 4.5) // 27 of them, so once in 5000 by chance
		}
	}
	d.marks(d.panel("coupling", 0, 1), "v1–v2", func(p record.Point) float64 {
		return p.Covariance[0][1] / math.Sqrt(p.Covariance[0][0]*p.Covariance[1][1])
	})
}

func (d *drawnRun) checkInverters() {
	fitted := d.report.fit.Points
	for j, signal := range d.Signals {
		own := func(p record.Point) lorentz.Result { return fitted[p.Index].Lorentzians[j] }
		thermal := func(p record.Point) float64 { return own(p).ThermalVariance.Value }
		flicker := func(p record.Point) float64 { return own(p).FlickerVariance.Value }
		split := d.panel("variance", 0, j)
		d.marks(split, "total", func(p record.Point) float64 { return p.Covariance[j][j] })
		d.marks(split, "thermal", thermal)
		d.marks(split, "flicker", flicker)
		d.marks(split, "readout floor", func(p record.Point) float64 { return own(p).FloorVariance.Value })
		d.marks(d.panel("coupling", 0, 0), signal, thermal)
		d.marks(d.panel("flicker", 0, 0), signal, flicker)
		d.marks(d.panel("inverters", 0, 0), signal, func(p record.Point) float64 { return p.Mean[j] })
		d.marks(d.panel("inverters", 0, 1), signal, func(p record.Point) float64 { return own(p).Corner.Value })
		d.marks(d.panel("inverters", 0, 2), signal, func(p record.Point) float64 {
			return fitted[p.Index].MeasuredTemperature[j].Value
		})
	}
	gains := d.panel("flicker", 0, 1)
	d.curve(d.series(gains, "NMOS"), 1e-9, func(m *chip.Prediction) float64 { return m.GainN[0] * m.GainN[0] })
	d.curve(d.series(gains, "PMOS"), 1e-9, func(m *chip.Prediction) float64 { return m.GainP[0] * m.GainP[0] })
	d.curve(d.series(d.panel("cost", 0, 0), "model"), 1e-9, func(m *chip.Prediction) float64 { return m.Tau })
	d.curve(d.series(d.panel("cost", 0, 1), "model"), 1e-9, func(m *chip.Prediction) float64 { return m.Energy })
	d.marks(d.panel("goodness", 0, 0), "spectra of one point", func(p record.Point) float64 {
		return fitted[p.Index].Joint.ReducedChiSquare
	})
}

// checkSamples holds the first panels of a capture to its samples.
func (d *drawnRun) checkSamples(p record.Point) {
	reader, err := d.run.OpenCapture(p)
	Check(d.t, err)
	defer reader.Close()
	var volts [2][]float64
	for j, signal := range d.Signals {
		volts[j] = make([]float64, p.Samples)
		Check(d.t, reader.Read(j, 0, volts[j]))
		floats.AddConst(-p.Mean[j], volts[j])
		trace := d.series(d.panel("traces", 0, 0), signal)
		d.equal("the trace", trace.Y, volts[j][:len(trace.Y)])
		Close(d.t, "the time of sample 50", trace.X[50], 50/p.SampleRate, 1e-12)
	}
	c := p.Covariance
	ellipse := d.series(d.panel("histograms", 0, 0), "measured")
	for i := range ellipse.X {
		x, y := ellipse.X[i]-p.Mean[0], ellipse.Y[i]-p.Mean[1]
		distance := math.Sqrt((c[1][1]*x*x - 2*c[0][1]*x*y + c[0][0]*y*y) / (c[0][0]*c[1][1] - c[0][1]*c[0][1]))
		Near(d.t, "standard deviations to the ellipse", distance, 2, 1e-9)
	}
	d.checkHistogram(d.panel("histograms", 0, 0).Map, p)
	cross := d.series(d.panel("correlations", 0, 0), "v1, then v2")
	for i, seconds := range cross.X {
		first, second, lag := volts[0], volts[1], int(math.Round(seconds*p.SampleRate))
		if lag < 0 {
			first, second, lag = second, first, -lag
		}
		want := floats.Dot(first[:len(first)-lag], second[lag:]) / float64(p.Samples) / math.Sqrt(c[0][0]*c[1][1])
		// The figure comes from tapered pieces, which weigh the same samples otherwise: so within one standard error.
		Near(d.t, "the cross-correlation", cross.Y[i], want, p.CovarianceError[0][1]/math.Sqrt(c[0][0]*c[1][1]))
	}
}

func (d *drawnRun) checkHistogram(m *chart.Map, p record.Point) {
	var count, first, square float64
	for i, column := range m.Values {
		count += floats.Sum(column)
		first += floats.Sum(column) * m.X[i]
		square += floats.Sum(column) * math.Pow(m.X[i]-p.Mean[0], 2)
	}
	bin := m.X[1] - m.X[0]
	Near(d.t, "the histogram's mean", first/count, p.Mean[0], bin/2)
	Near(d.t, "the histogram's deviation", math.Sqrt(square/count), math.Sqrt(p.Covariance[0][0]), bin/2)
}

func (d *drawnRun) checkSpectra(p record.Point) {
	analysis, err := d.run.Analyze(d.t.Context(), p)
	Check(d.t, err)
	bands, _ := lorentz.Mask(analysis.Spectrum)
	for j := range d.Signals {
		panel := d.panel("spectra", j, 0)
		data := d.series(panel, "measured")
		d.equal("frequencies", data.X, bands.Frequency)
		d.equal("densities", data.Y, bands.Density[j][j])
		model := d.series(panel, "joint fit").Y
		for band, density := range data.Y[:len(panel.Residuals[0].Y)] { // the strip ends with the fitted band
			residual := (density/model[band] - 1) / (data.YError[band] / density)
			Near(d.t, "the spectrum's strip", panel.Residuals[0].Y[band], residual, 1e-9)
		}
	}
}

func TestTheCellsOfAMapShowTheirPoints(t *testing.T) {
	d := drawRun(t, strings.Replace(heldAtBalance, "65536", "8192", 1)+`[[sweep]]
vp2 = ["110 mV", "100 mV"]
[[sweep]]
vp1 = ["110 mV", "90 mV", "100 mV"]
`, Options{NoFit: true})
	cells := func(panel *chart.Panel, value func(record.Point) float64) {
		for _, p := range d.Points {
			x, y := slices.Index(panel.Map.X, p.Controls[panel.X.Label]),
				slices.Index(panel.Map.Y, p.Controls[panel.Y.Label])
			Close(t, panel.Title, panel.Map.Values[x][y], value(p), 1e-12)
		}
	}
	cells(d.panel("shape-maps", 0, 0), func(p record.Point) float64 { return *p.Aspect })
	cells(d.panel("shape-maps", 0, 1), func(p record.Point) float64 { return *p.Angle })
	cells(d.panel("shape-maps", 0, 2), func(p record.Point) float64 { return *p.Gyration })
	for j := range d.Signals {
		cells(d.panel("signal-maps", j, 0), func(p record.Point) float64 { return p.Mean[j] })
		cells(d.panel("signal-maps", j, 1), func(p record.Point) float64 { return math.Sqrt(p.Covariance[j][j]) })
	}
}

func TestTheFiguresOfAnExplorationShowItsOutcome(t *testing.T) {
	d := drawRun(t, strings.Replace(heldAtBalance, "65536", "8192", 1)+`[explore]
iterations = 40
confirm = 1
vp1 = { from = "60 mV", to = "140 mV" }
vp2 = { from = "60 mV", to = "140 mV" }
`, Options{})
	var outcome explore.Outcome
	Check(t, json.Unmarshal(d.Outcome, &outcome))
	plane := d.panel("plane", 0, 0)
	drawn := func(name string, angle, aspect float64) {
		s := d.series(plane, name)
		for i := range s.X {
			if s.X[i] == angle && s.Y[i] == aspect {
				return
			}
		}
		t.Errorf("%s lacks the aspect ratio %g at %g rad", name, aspect, angle)
	}
	for _, p := range d.Points {
		if p.Role == explore.RoleSearch {
			drawn("tried", *p.Angle, *p.Aspect)
		}
	}
	for _, edge := range outcome.Frontier {
		drawn(string(edge.Side)+" frontier", edge.Angle, edge.Aspect)
	}
	d.equal("the cover", d.series(d.panel("progress", 0, 0), "measured again").Y, []float64{outcome.Cover})
	d.allSeen(captureFigures...)
}

func TestTheFiguresOfATargetRunShowItsCaptures(t *testing.T) {
	d := drawRun(t, `capture = { rate = "1 GS/s", samples = 16384 }
[hold]
vdd1 = "137 mV"
vdd2 = "142 mV"
[target]
chip = "neat2"
aspect = 2
angle = 1
aspect_tolerance = 0.001
captures = 4
`, Options{})
	path := d.panel("convergence", 0, 2).Series[0]
	d.equal("angles", path.X, collect(d.Points, func(p record.Point) float64 { return *p.Angle }))
	d.equal("aspect ratios", path.Y, collect(d.Points, func(p record.Point) float64 { return *p.Aspect }))
	d.equal("the target", d.series(d.panel("convergence", 0, 0), "target").Y, []float64{2, 2})
	for _, s := range d.panel("steering", 0, 0).Series {
		d.equal(s.Name, s.Y, collect(d.Points, func(p record.Point) float64 {
			return p.Controls[s.Name] - d.Points[0].Controls[s.Name]
		}))
	}
	d.allSeen(captureFigures...)
}
