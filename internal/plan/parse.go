package plan

import (
	"cmp"
	"fmt"

	"acqd/chip"
	"acqd/internal/clock"
	"acqd/internal/record"
	"acqd/internal/source"
	"acqd/internal/suggest"
	"acqd/internal/tomlfile"
	"acqd/internal/units"
)

const maxName = 200

// Load reads a plan from a file, or a shipped one by name.
func Load(name string) (*Plan, error) {
	file, err := source.Find(name)
	if err != nil {
		return nil, err
	}
	return Parse(file)
}

// Parse reads a plan, and the twin that it names from beside it. Whether a bench can carry it out is checked later.
func Parse(text source.File) (*Plan, error) { return parse(text, text.Beside) }

// Bundle is a plan with the text of the one file that it may name: all that another process needs.
type Bundle struct {
	Plan source.File `json:"plan"`
	Twin source.File `json:"twin,omitzero"`
}

// Bundle returns the plan's files.
func (p *Plan) Bundle() Bundle {
	if p.Aim == nil {
		return Bundle{Plan: p.Source}
	}
	return Bundle{p.Source, p.Aim.TwinSource}
}

// Parse reads a plan without opening any file, so it is safe for text from elsewhere.
// If the bundle holds no twin, the plan can name only a shipped chip.
func (b Bundle) Parse() (*Plan, error) {
	return parse(b.Plan, func(name string) (source.File, error) {
		if b.Twin.Text != "" {
			return source.File{Name: cmp.Or(b.Twin.Name, name), Path: b.Twin.Path, Text: b.Twin.Text}, nil
		}
		file, err := source.Shipped(name)
		if err != nil {
			return file, fmt.Errorf("%.60q is not a shipped chip, and a submitted plan cannot name a file: send the chip's text with it, as `acqd run` does", name)
		}
		return file, nil
	})
}

func parse(text source.File, find func(name string) (source.File, error)) (*Plan, error) {
	file, root, err := tomlfile.Parse(text.Name, []byte(text.Text))
	if err != nil {
		return nil, err
	}
	p := &Plan{Source: text, Name: root.Get("name").Text(text.Stem()), Kind: record.Sweep, Hold: chip.Controls{}, places: map[string]string{}}
	if len(p.Name) > maxName {
		root.Get("name").Failf("it is longer than %d bytes: shorten it", maxName)
	}
	p.SimulateOn = root.Get("simulate_on").Choice("", source.ShippedNames()...)
	capture := root.Need("capture").Table()
	p.Capture = parseCapture(capture)
	for _, value := range root.Get("hold").Table().Rest() {
		p.claim(value)
		p.Hold[value.Key()] = value.Quantity(units.Volt, 0)
	}
	p.parseSweep(root.Get("sweep").List())
	if value := root.Get("explore"); value.Present() {
		p.become(record.Explore, value, capture)
		p.parseExplore(value.Table())
	}
	if value := root.Get("target"); value.Present() {
		p.become(record.Target, value, capture)
		p.parseTarget(value.Table(), find)
	}
	if err := file.Err(); err != nil {
		return nil, err
	}
	return p, nil
}

func (p *Plan) parseSweep(axes []*tomlfile.Value) {
	points := p.Capture.Repeats
	for _, item := range axes {
		if axis := p.parseAxis(item.Table(), MaxPoints/points); len(axis.Controls) > 0 {
			p.Axes, points = append(p.Axes, axis), points*axis.Len()
		}
	}
}

func parseCapture(table *tomlfile.Table) Capture {
	return Capture{
		Rate:    table.Need("rate").Between(units.SampleRate, 1, 1, 1e12),
		Samples: table.Need("samples").Int(16, 16, MaxSamples),
		Settle:  clock.Seconds(table.Get("settle").Between(units.Second, 0, 0, 3600)),
		Repeats: int(table.Get("repeats").Int(1, 1, MaxPoints)),
		DropRaw: !table.Get("keep_raw").Bool(true),
	}
}

// claim notes that the plan sets a control here. Each is set in one place only.
func (p *Plan) claim(value *tomlfile.Value) bool {
	if place, taken := p.places[value.Key()]; taken {
		value.Failf("this control is also set at %s: hold it or move it, in one place", place)
		return false
	}
	if len(p.places) >= maxControls {
		value.Failf("a plan can name at most %d controls: remove some", maxControls)
		return false
	}
	p.places[value.Key()] = value.Place()
	return true
}

// parseAxis reads one [[sweep]], which may have at most room steps. After a problem it returns an empty axis.
func (p *Plan) parseAxis(table *tomlfile.Table, room int) Axis {
	count := table.Get("points")
	steps, controls := int(count.Int(0, 1, MaxPoints)), table.Rest()
	for _, value := range controls {
		if _, slip := suggest.Closest(value.Key(), []string{"points"}); slip && !value.IsTable() && !value.IsList() {
			value.Failf(`unknown key: did you mean "points"?`)
		} else if value.IsList() && steps == 0 {
			steps = len(value.List())
		}
	}
	switch {
	case len(controls) == 0:
		table.Failf(`this [[sweep]] moves nothing: add a control, as in vp1 = { from = "60 mV", to = "140 mV" }`)
	case steps == 0:
		table.Failf(`this [[sweep]] has no points: add points = 41, or list the values, as in vp1 = ["60 mV", "70 mV"]`)
	case steps > room:
		table.Failf("with this axis the plan has more than the limit of %d points: use fewer, or split it", MaxPoints)
	default:
		var axis Axis
		for _, value := range controls {
			if p.claim(value) {
				axis.Controls, axis.Values = append(axis.Controls, value.Key()), append(axis.Values, parseValues(value, steps))
			}
		}
		return axis
	}
	return Axis{}
}

func parseValues(value *tomlfile.Value, steps int) []float64 {
	values := make([]float64, steps)
	switch {
	case value.IsTable():
		from, to := value.Table().Need("from").Quantity(units.Volt, 0), value.Table().Need("to").Quantity(units.Volt, 0)
		for i := range values {
			share := float64(i) / float64(max(steps-1, 1))
			values[i] = min(max(from*(1-share)+to*share, min(from, to)), max(from, to))
		}
	case !value.IsList():
		value.Failf(`write { from = "60 mV", to = "140 mV" } or a list of values; a control that stays put belongs in [hold]`)
	case len(value.List()) != steps:
		value.Failf("it lists %d values and the axis has %d points: make them equal", len(value.List()), steps)
	default:
		for i, item := range value.List() {
			values[i] = item.Quantity(units.Volt, 0)
		}
	}
	return values
}
