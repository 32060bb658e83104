package plan

import (
	"maps"
	"slices"
	"strconv"
	"strings"

	"acqd/chip"
	"acqd/internal/config/configfile"
	"acqd/internal/config/tomlfile"
	"acqd/internal/invalid"
	"acqd/internal/plan/calibration"
)

// Calibration is the points that follow a sweep's grid, at which the chip calibrates its readout.
type Calibration struct {
	Points  int   // 0 for a plan without them
	Samples int64 // of each

	switchedOff string // where the plan says calibrate = false, as file:line
}

const onlySweeps = "calibration points are added to sweeps, for the fit, and this plan has [%s]"

// parseCalibration reads `calibrate`, and the table [calibration], which implies it.
func (p *Plan) parseCalibration(root *tomlfile.Table) {
	key := root.Get("calibrate")
	table := root.Get("calibration")
	p.Calibration.Samples = table.Table().Get("samples").Int(p.Capture.Samples, 16, MaxSamples)
	if !key.Bool(table.Present()) {
		if key.Present() {
			p.Calibration.switchedOff = key.Place()
		}
		return
	}
	if !key.Present() {
		key = table
	}
	p.Calibration.Points = calibration.Count(len(calibration.Nodes(p.Controls())))
	if p.Kind.Adaptive() {
		key.Failf(onlySweeps+": remove it", p.Kind)
	} else if p.Len() > MaxPoints {
		key.Failf("with its calibration points the plan has more than the limit of %d points: use fewer", MaxPoints)
	}
}

// Calibrated returns the plan with calibration points. The change is made in the plan's text, so it holds wherever
// the text goes: in a daemon's queue, and in a run that is resumed. Every line keeps its number.
func (p *Plan) Calibrated() (*Plan, error) {
	if p.Kind.Adaptive() {
		return nil, invalid.Errorf("--calibrate: "+onlySweeps+": run it without", p.Kind)
	}
	if p.Calibration.Points > 0 {
		return p, nil
	}
	source := p.Source
	if place := p.Calibration.switchedOff; place != "" {
		lines := strings.Split(source.Text, "\n")
		number, _ := strconv.Atoi(place[strings.LastIndex(place, ":")+1:])
		if number < 1 || number > len(lines) {
			return nil, invalid.Errorf("%s: the plan switches calibration off: remove that line", place)
		}
		lines[number-1] = "calibrate = true # by --calibrate"
		source.Text = strings.Join(lines, "\n")
	} else {
		source.Text += "\n[calibration] # added by --calibrate\n"
	}
	return parse(source, configfile.Shipped)
}

// CalibrationPoints returns the settings that follow the grid on a bench, and what they fall short of there.
func (p *Plan) CalibrationPoints(c Conditions) ([]calibration.Point, []string, error) {
	if p.Calibration.Points == 0 {
		return nil, nil, nil
	}
	request := calibration.Request{
		Rules: c.Rules, Nodes: calibration.Nodes(p.Controls()), Held: p.Target(p.Grid().Len() - 1),
		Drives: map[string]calibration.Drive{},
	}
	maps.Copy(request.Held, c.Found)
	for _, node := range calibration.Nodes(c.Rules.Names()) {
		for _, name := range (chip.Node{Name: node}).ControlNames() {
			if slices.Contains(c.Rules.Names(), name) && p.Place(name) == "" && !c.Rules.Manual(name) {
				return nil, nil, invalid.Errorf("%s: calibration moves every supply and gate, and the plan does not set %s: add it to [hold]",
					p.Source.Name, name)
			}
		}
	}
	for _, node := range request.Nodes {
		request.Drives[node] = p.drive(node, c)
	}
	points, warnings, err := request.Points()
	if err != nil {
		return nil, nil, invalid.Errorf("%s: %w", p.Source.Name, err)
	}
	return points, warnings, nil
}

// drive returns gate drives about those in the middle of the sweep. Nothing is known of the chip yet, but the sweep
// was chosen to keep its corners inside the band.
func (p *Plan) drive(node string, c Conditions) calibration.Drive {
	const weakest = 0.060 // below this the transistor that is meant to be off would compete
	names := chip.Node{Name: node}.ControlNames()
	supply := p.middle(names[0], c)
	return calibration.Drive{
		NMOS: max(weakest, p.middle(names[1], c)+calibration.GateStep),
		PMOS: max(weakest, supply-p.middle(names[2], c)+calibration.GateStep),
	}
}

// middle returns the centre of the range that a control has in the sweep.
func (p *Plan) middle(name string, c Conditions) float64 {
	for _, axis := range p.Axes {
		if i := slices.Index(axis.Controls, name); i >= 0 {
			return (slices.Min(axis.Values[i]) + slices.Max(axis.Values[i])) / 2
		}
	}
	if control, err := c.Rules.Control(name); err == nil && control.Value != nil && p.Place(name) == "" {
		return *control.Value
	}
	return p.Hold[name]
}
