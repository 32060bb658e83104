package plan

import (
	"maps"
	"strings"
	"testing"

	"acqd/chip"
	"acqd/internal/config/configfile"
	. "acqd/internal/testkit"
)

const grid = `hold = { vdd1 = "137 mV" }
capture = { rate = "1 GS/s", samples = 2000, repeats = 2 }
[[sweep]]
vn1 = ["70 mV", 0.08]
[[sweep]]
points = 3
vp1 = { from = 0, to = 0.125 }
vp2 = { from = 0.125, to = 0 }
`

func read(text string) (*Plan, error) {
	return Bundle{Plan: configfile.File{Name: "plan.toml", Text: text}}.Parse()
}

func TestTheLastAxisRunsFastestAndRepeatsFasterStill(t *testing.T) {
	p, err := read(grid)
	Check(t, err)
	for index, want := range map[int][3]float64{
		0: {0.07, 0, 0.125}, 1: {0.07, 0, 0.125}, 2: {0.07, 0.0625, 0.0625}, 6: {0.08, 0, 0.125}, 11: {0.08, 0.125, 0},
	} {
		if got := p.Target(index); p.Len() != 12 ||
			!maps.Equal(got, chip.Controls{"vdd1": 0.137, "vn1": want[0], "vp1": want[1], "vp2": want[2]}) {
			t.Errorf("point %d of %d is at %v", index, p.Len(), got)
		}
	}
}

func TestMistakesNameTheirCure(t *testing.T) {
	const capture = "capture = { rate = 1e9, samples = 2000 }\n"
	for phrase, text := range map[string]string{
		`:6: pionts: unknown key: did you mean "points"`: strings.Replace(grid, "points", "pionts", 1),
		"also set at plan.toml:1":                        strings.Replace(grid, "vn1", "vdd1", 1),
		"lists 2 values and the axis has 3":              grid + "vn2 = [0, 0.1]",
		"limit of 1000000 points":                        strings.Replace(grid, "points = 3", "points = 250001", 1),
		"only one of them":                               grid + "[explore]\niterations = 5\nvn2 = {}",
		"moves nothing":                                  capture + "[explore]\niterations = 5",
		"one or the other":                               capture + "[target]\nchip = 'neat2'\naspect = 2",
		"cannot name a file": capture +
			"[target]\nchip = '../twin.toml'\naspect = 2\nangle = 1",
	} {
		_, err := read(text)
		Fails(t, err, phrase)
	}
}

func FuzzParse(f *testing.F) {
	f.Add(grid)
	for _, name := range configfile.ShippedNames() {
		file, err := configfile.Shipped(name)
		Check(f, err)
		f.Add(file.Text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		p, err := read(text)
		if err != nil {
			return
		}
		if p.Len() < 1 || p.Len() > MaxPoints || p.Capture.Samples > MaxSamples || !(p.Capture.Rate > 0) {
			t.Fatalf("%d points of %+v", p.Len(), p.Capture)
		}
		if len(p.Axes) > 0 && len(p.Target(p.Len()-1)) != len(p.Controls()) {
			t.Errorf("the last point sets %v of %v", p.Target(p.Len()-1), p.Controls())
		}
	})
}

func TestCalibratingAPlanChangesOnlyItsEnd(t *testing.T) {
	paper, err := Load("paper-sweep")
	Check(t, err)
	for _, text := range []string{paper.Source.Text, "\ufeffcalibrate = false\r\n" + paper.Source.Text} {
		plain, err := read(text)
		Check(t, err)
		calibrated, err := plain.Calibrated()
		Check(t, err)
		queued, err := calibrated.Bundle().Parse()
		Check(t, err)
		if plain.Len() != 41 || queued.Len() != 53 || queued.Place("vp1") != plain.Place("vp1") ||
			!maps.Equal(queued.Target(40), plain.Target(40)) {
			t.Errorf("%d points became %d, with vp1 at %s", plain.Len(), queued.Len(), queued.Place("vp1"))
		}
	}
	search, err := Load("explore-neat2")
	Check(t, err)
	_, err = search.Calibrated()
	Fails(t, err, "added to sweeps")
}
