package plan

import (
	"cmp"
	"fmt"

	"acqd/chip"
	"acqd/internal/config/configfile"
	"acqd/internal/config/meta"
	"acqd/internal/config/tomlfile"
	"acqd/internal/config/units"
	"acqd/internal/system/clock"
)

const maxName = 200

// Load reads a plan from a file, or a shipped one by name.
func Load(name string) (*Plan, error) {
	file, err := configfile.Find(name)
	if err != nil {
		return nil, err
	}
	return Parse(file)
}

// Parse reads a plan, and the twin that it names from beside it. Whether a bench can carry it out is checked later.
func Parse(text configfile.File) (*Plan, error) { return parse(text, text.Beside) }

// Bundle is a plan with the text of the one file that it may name: all that another process needs.
type Bundle struct {
	Plan configfile.File `json:"plan"`
	Twin configfile.File `json:"twin,omitzero"`
}

// Bundle returns the plan's files.
func (p *Plan) Bundle() Bundle { return Bundle{p.Source, p.ChipSource} }

// Parse reads a plan without opening any file, so it is safe for text from elsewhere.
// If the bundle holds no twin, the plan can name only a shipped chip.
func (b Bundle) Parse() (*Plan, error) {
	return parse(b.Plan, func(name string) (configfile.File, error) {
		if b.Twin.Text != "" {
			return configfile.File{Name: cmp.Or(b.Twin.Name, name), Path: b.Twin.Path, Text: b.Twin.Text}, nil
		}
		file, err := configfile.Shipped(name)
		if err != nil {
			return file, fmt.Errorf("%.60q is not a shipped chip, and a submitted plan cannot name a file: send the chip's text with it, as `acqd run` does", name)
		}
		return file, nil
	})
}

func parse(text configfile.File, find finder) (*Plan, error) {
	file, root, err := tomlfile.Parse(text.Name, []byte(text.Text))
	if err != nil {
		return nil, err
	}
	p := &Plan{
		Source: text, Name: root.Get("name").Text(text.Stem()), Hold: chip.Controls{}, places: map[string]string{},
	}
	if len(p.Name) > maxName {
		root.Get("name").Failf("it is longer than %d bytes: shorten it", maxName)
	}
	p.SimulateOn = root.Get("simulate_on").Choice("", configfile.ShippedNames()...)
	p.Meta = meta.Read(root.Get("meta"))
	capture := root.Need("capture").Table()
	p.Capture = parseCapture(capture)
	for _, value := range root.Get("hold").Table().Rest() {
		p.claim(value)
		p.Hold[value.Key()] = value.Quantity(units.Volt, 0)
	}
	p.parseSweep(root.Get("sweep").List())
	p.parseStrategy(root, capture, find)
	p.parseCalibration(root)
	if err := file.Err(); err != nil {
		return nil, err
	}
	return p, nil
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
