package report

import (
	"math"
	"slices"
	"strings"
	"testing"

	"acqd/chip"
	"acqd/internal/analysis/report/chart"
	"acqd/internal/store/record"
	. "acqd/internal/testkit"
)

const shortAtBalance = `hold = { vdd1 = "137 mV", vdd2 = "142 mV", vn1 = "76 mV", vn2 = "76 mV" }
capture = { rate = "1 GS/s", samples = 4096 }
`

func aspectOf(p record.Point) float64 { return *p.Aspect }

func reversed[T any](items []T) []T {
	items = slices.Clone(items)
	slices.Reverse(items)
	return items
}

func (d *drawnRun) text() string {
	var page strings.Builder
	Check(d.t, d.report.page.write(&page))
	return page.String()
}

func TestTheTwoDirectionsAreToldApartAndCalibrationIsLeftOut(t *testing.T) {
	d := drawRun(t, "calibrate = true\n"+shortAtBalance+`[[sweep]]
order = "there-and-back"
vp1 = ["110 mV", "100 mV", "90 mV"]
vp2 = ["90 mV", "100 mV", "110 mV"]
`, Options{NoFit: true})
	panel := d.panel("shape", 0, 0)
	falling, rising := d.series(panel, "measured, vp1 falling"), d.series(panel, "measured, vp1 rising")
	d.equal("the way there", falling.Y, collect(reversed(d.Points[:3]), aspectOf))
	d.equal("the way back", rising.Y, collect(d.Points[3:6], aspectOf))
	if falling.Mark != chart.Leftward || rising.Mark != chart.Rightward || falling.Color == rising.Color {
		t.Errorf("the marks are %v and %v", falling.Mark, rising.Mark)
	}
	Mentions(t, d.text(), "leave out 12 calibration points", "Held: vdd1", "there-and-back")
}

func TestAMapShowsTheWayThereAndWhatTheWayBackDiffersBy(t *testing.T) {
	d := drawRun(t, shortAtBalance+`[[sweep]]
order = "random"
vp2 = ["90 mV", "110 mV"]
[[sweep]]
order = "there-and-back"
vp1 = ["90 mV", "100 mV", "110 mV"]
`, Options{NoFit: true})
	there, difference := d.panel("shape-maps", 0, 0).Map, d.panel("hysteresis-maps", 0, 0).Map
	for _, i := range []int{0, 1, 2, 6, 7, 8} {
		p, back := d.Points[i], d.Points[i+5-2*(i%6)]
		x, y := slices.Index(there.X, p.Controls["vp1"]), slices.Index(there.Y, p.Controls["vp2"])
		Near(t, "there", there.Values[x][y], *p.Aspect, 0)
		Near(t, "back less there", difference.Values[x][y], *back.Aspect-*p.Aspect, 0)
	}
}

func TestComparedMapsAreCutAtOnePlace(t *testing.T) {
	mapOf := func(axes string, options Options) *drawnRun {
		options.NoFit = true
		return drawRun(t, shortAtBalance+"sweep = ["+axes+"]", options)
	}
	// Alone, this one would be drawn along vp2 at vp1 = 100 mV, and ours along vp1 at vp2 = 100 mV.
	other := mapOf("{ vp1 = [0.1, 0.11] }, { vp2 = [0.11, 0.12, 0.13] }", Options{})
	const ours = "{ vp2 = [0.09, 0.1, 0.11] }, { vp1 = [0.08, 0.09, 0.1, 0.11] }"
	d := mapOf(ours, Options{Compare: other.run})
	d.equal("ours", d.series(d.panel("comparison", 0, 0), "measured").Y, collect(d.Points[8:], aspectOf))
	d.equal("theirs", d.series(d.panel("comparison", 0, 1), "measured").Y,
		[]float64{*other.Points[0].Aspect, *other.Points[3].Aspect})
	if len(d.report.page.Warnings) > 0 {
		t.Errorf("it warns: %q", d.report.page.Warnings)
	}

	d = mapOf(ours, Options{Compare: other.run, At: chip.Controls{"vp1": 0.11}})
	d.equal("theirs at vp1", d.series(d.panel("comparison", 0, 1), "measured").Y, collect(other.Points[3:], aspectOf))

	d = mapOf(ours, Options{Compare: other.run, At: chip.Controls{"vp2": 0.09}})
	Mentions(t, d.text(), "cannot be cut at one place")
}

// redraw builds figures again after a test has changed what the run holds.
func (d *drawnRun) redraw(change func(*study), add func(*report)) {
	s := d.report.study
	change(s)
	var err error
	s.grid, err = s.newGrid(nil, nil)
	Check(d.t, err)
	s.line = s.newLine()
	s.cells = s.newCells()
	d.report = &report{study: s, page: newPage(s.Document)}
	add(d.report)
	Check(d.t, d.report.err)
}

func TestReadingsAndTheNotebookAreShown(t *testing.T) {
	d := drawRun(t, shortAtBalance+"sweep = [{ vp2 = [0.1, 0.11] }, { vp1 = [0.11, 0.1, 0.09] }]", Options{NoFit: true})
	d.redraw(func(s *study) {
		s.Readings = []record.Reading{{Name: "idd1", Unit: "A"}}
		for i := range s.Points[1:] {
			s.Points[1+i].Readings = map[string]float64{"idd1": float64(1+i) * 1e-9}
		}
		s.Meta = map[string]string{"operator": "<ada>", "sample": "A3"}
		s.Notes = []record.Note{{Text: "<script>cooled twice", Author: "bo"}}
	}, func(r *report) {
		r.addReadings()
		r.page.add("Notebook", notebook(r.Info)...)
	})
	along := d.panel("readings", 0, 0).Series[0].Y
	if d.equal("along vp1", along[:2], []float64{2e-9, 1e-9}); !math.IsNaN(along[2]) {
		t.Errorf("a missing reading is drawn as %g", along[2])
	}
	d.equal("in time", d.panel("readings-in-time", 0, 0).Series[0].Y, []float64{1e-9, 2e-9, 3e-9, 4e-9, 5e-9})
	d.equal("at the lowest vp1", d.panel("reading-maps", 0, 0).Map.Values[0], []float64{2e-9, 5e-9})
	d.allSeen()
	Mentions(t, d.text(), "· &lt;ada&gt;", "<td>A3</td>", "&lt;script&gt;cooled twice")
}

func TestCapturesByHandAreDrawnInTheirOrder(t *testing.T) {
	d := drawRun(t, shortAtBalance+"sweep = [{ vp1 = [0.11, 0.09, 0.1], vp2 = [0.1, 0.1, 0.1] }]", Options{NoFit: true})
	d.redraw(func(s *study) { s.Kind = record.Hold }, func(r *report) { Check(t, r.addOwnKind()) })
	d.equal("vp1", d.series(d.panel("by-hand", 0, 0), "vp1").Y,
		collect(d.Points, func(p record.Point) float64 { return p.Controls["vp1"] }))
	d.equal("v2", d.series(d.panel("by-hand", 0, 1), "v2").Y,
		collect(d.Points, func(p record.Point) float64 { return p.Mean[1] }))
	d.equal("aspect", d.series(d.panel("shape", 0, 0), "measured").Y, collect(d.Points, aspectOf))
	d.allSeen()
}
