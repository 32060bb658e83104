package plan

import (
	"fmt"
	"math"
	"slices"
	"testing"

	"acqd/internal/bench"
	"acqd/internal/store/record"
	. "acqd/internal/testkit"
)

const shortCapture = "capture = { rate = 1e9, samples = 2000 }\n"

// millivolts lists a control's voltage at each point.
func millivolts(p *Plan, control string) (values []float64) {
	for index := range p.Len() {
		values = append(values, math.Round(1e9*p.Target(index)[control])/1e6)
	}
	return values
}

func TestAnAxisGoesThroughItsValuesAsAsked(t *testing.T) {
	const outer = "[[sweep]]\nvn1 = [0, 0.1, 0.15]\n"
	for axes, want := range map[string][]float64{
		`vp1 = { from = "60 mV", to = "66 mV", step = "2 mV" }`:                    {60, 62, 64, 66},
		`vp1 = { from = "66 mV", to = "59 mV", step = "3 mV" }`:                    {66, 63, 60},
		`vp1 = { from = "0.3", to = "0.1", step = "-100 mV" }` + "\npoints = 3":    {300, 200, 100},
		`vp1 = { from = "1 mV", to = "0.1", spacing = "log" }` + "\npoints = 3":    {1, 10, 100},
		"vp1 = [0.001, 0.002, 0.003]\norder = 'there-and-back'":                    {1, 2, 3, 3, 2, 1},
		"vn2 = [0]\n" + outer + "[[sweep]]\nvp1 = [0.001, 0.002]\norder = 'snake'": {1, 2, 2, 1, 1, 2},
	} {
		p, err := read(shortCapture + "[[sweep]]\n" + axes)
		Check(t, err)
		if got := millivolts(p, "vp1"); !slices.Equal(got, want) {
			t.Errorf("%s gives %v", axes, got)
		}
	}
}

func TestMistakesInAnAxisNameTheirCure(t *testing.T) {
	for phrase, axis := range map[string]string{
		"2 V is more than the 100 mV":  `vp1 = { from = 0, to = 0.1, step = 2 }`,
		"cannot be zero":               `vp1 = { from = 0, to = 0.1, step = 0 }`,
		"give a larger step":           `vp1 = { from = 0, to = 0.1, step = 1e-300 }`,
		"makes 11 values and the axis": "points = 5\nvp1 = { from = 0, to = 0.1, step = 0.01 }",
		"cannot reach or cross zero":   "points = 5\nvp1 = { from = 0, to = 0.1, spacing = 'log' }",
		"has no one step":              "vp1 = { from = 0.01, to = 0.1, step = 0.01, spacing = 'log' }",
		"belongs beside from and to":   "step = 0.01\nvp1 = { from = 0, to = 0.1 }",
		`did you mean "snake"`:         "order = 'snak'\nvp1 = [0]",
		"limit of 1000000 points":      "order = 'there-and-back'\npoints = 500001\nvp1 = { from = 0, to = 0.1 }",
	} {
		_, err := read(shortCapture + "[[sweep]]\n" + axis)
		Fails(t, err, phrase)
	}
}

// takeAll returns what a run of the plan would record.
func takeAll(t *testing.T, p *Plan) (info record.Info, points []record.Point) {
	config, err := bench.Load("")
	Check(t, err)
	course, err := p.Strategy.Start(Conditions{Rules: config.Rules})
	Check(t, err)
	info = record.Info{Kind: p.Kind, Planned: p.Len()}
	p.Describe(&info)
	for index := 0; ; index++ {
		step, err := course.Next(t.Context(), index)
		Check(t, err)
		if step.Controls == nil {
			return info, points
		}
		points = append(points, record.Point{Index: index, Controls: step.Controls, Role: step.Role})
	}
}

func TestEveryOrderFillsEachCellOnceAndIsFoundAgain(t *testing.T) {
	orders := []string{record.Forward, record.Snake, record.ThereAndBack, record.Random}
	for pair := range len(orders) * len(orders) {
		p, err := read(fmt.Sprintf(`calibrate = true
capture = { rate = 1e9, samples = 2000, repeats = 2 }
hold = { vdd1 = 0.1, vdd2 = 0.1, vn1 = 0.07, vn2 = 0.07 }
sweep = [{ order = %q, vp1 = [0.01, 0.02, 0.03] }, { order = %q, vp2 = [0.01, 0.02, 0.03, 0.04, 0.05] }]`,
			orders[pair/4], orders[pair%4]))
		Check(t, err)
		info, points := takeAll(t, p)
		imported := record.Info{Kind: record.Import, Axes: info.Axes, Planned: len(points)}
		for _, layout := range []*record.Layout{record.LayOut(info, points), record.LayOut(imported, points)} {
			filled := map[[3]int]bool{}
			for i, place := range layout.Places {
				if calibrates := i >= len(points)-12; calibrates != (place == nil) {
					t.Fatalf("%v: point %d has the role %q and the place %v", info.Order, i, points[i].Role, place)
				} else if calibrates {
					continue
				}
				Near(t, "vp1", points[i].Controls["vp1"], 0.01*float64(place.Cell[0]+1), 1e-12)
				Near(t, "vp2", points[i].Controls["vp2"], 0.01*float64(place.Cell[1]+1), 1e-12)
				filled[[3]int{place.Cell[0], place.Cell[1], place.Visit % layout.Visits}] = true
			}
			if len(filled) != len(points)-12 || len(filled) != 15*layout.Visits {
				t.Errorf("%v: %d points fill %d places, with %d visits", info.Order, len(points), len(filled),
					layout.Visits)
			}
		}
	}
}

// Stored runs are placed by this order, so it may never change.
func TestTheRandomOrderIsFixedAndDiffersByPass(t *testing.T) {
	p, err := read(shortCapture + "[[sweep]]\nvn1 = [0, 0.1]\n[[sweep]]\norder = 'random'\n" +
		"vp1 = { from = 0, to = 0.006, step = 0.001 }")
	Check(t, err)
	if got := millivolts(p, "vp1"); !slices.Equal(got, []float64{3, 6, 1, 5, 0, 4, 2, 4, 1, 5, 6, 3, 2, 0}) {
		t.Errorf("the order is %v", got)
	}
}

func TestCalibrationRefusesToMoveWhatThePlanLeavesAlone(t *testing.T) {
	config, err := bench.Load("")
	Check(t, err)
	p, err := read("calibrate = true\n" + grid)
	Check(t, err)
	_, err = p.Strategy.Start(Conditions{Rules: config.Rules})
	Fails(t, err, "does not set vdd2: add it to [hold]")
}
