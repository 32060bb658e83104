package fitting

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"
	"time"

	"acqd/chip"
	"acqd/fit/lorentz"
	"acqd/fit/network"
	"acqd/internal/config/suggest"
	"acqd/internal/config/units"
	"acqd/internal/invalid"
	"acqd/internal/store"
	"acqd/internal/store/record"
	"acqd/internal/system/version"
)

// Options says how to fit. The zero value is the joint fit of one inverter for each signal, all coupled, at 300 K.
type Options struct {
	Method      Method
	Chip        *chip.Chip // the topology and a first guess
	Temperature float64    // 0 for the chip's
	Constraints []network.Constraint

	Band           float64 // the highest frequency to fit; 0 lets the fit choose
	GyrationWindow float64 // of the corrected gyration; 0 for chip.GyrationWindow
	// Start is an earlier fit of the same chip and signals. Beginning there saves the search.
	Start *Result
	// Progress is told each stage, and roughly what share of the work is done. Calls never overlap.
	Progress func(stage string, done float64)
}

const roomTemperature = 300

// Fit fits the model to a run. It does not keep the result: attach it under each of Result.Names.
// A run that cannot be fitted gives an error marked as invalid.
func Fit(ctx context.Context, run *store.Run, options Options) (*Result, error) {
	document, err := run.Document()
	if err != nil {
		return nil, err
	}
	captures, err := captures(ctx, run, document, options.Method)
	if err != nil {
		return nil, err
	}
	return FitCaptures(ctx, document, captures, options)
}

// FitCaptures is Fit for captures that are in memory, one for each of the document's points. It changes neither.
func FitCaptures(ctx context.Context, document record.Document, captures []Capture, options Options) (*Result, error) {
	method, fitter := cmp.Or(options.Method, Joint), network.Joint
	if method == Paper {
		fitter = network.Paper
	} else if method != Joint {
		return nil, invalid.Errorf("there is no method %.40q: %s", method,
			suggest.Hint(string(method), []string{string(Joint), string(Paper)}))
	}
	var err error
	r := &Result{
		Run: document.Run, Method: method, Simulated: document.Simulated, Created: time.Now().UTC(),
		Version: version.String(),
		Signals: document.Signals, Readout: document.Readout, Notes: []string{},
	}
	in := network.Input{Constraints: options.Constraints}
	if in.Chip, r.Nodes, err = topology(document, options); err != nil {
		return nil, err
	}
	in.Signals = r.signals()
	if err := checkCaptures(captures); err != nil {
		return nil, err
	}
	for i, c := range captures {
		point := document.Points[i]
		c.Flags = slices.Clone(c.Flags)
		r.Points = append(r.Points, Point{
			Capture: c, Controls: point.Controls, SampleRate: point.SampleRate,
			Calibration: network.CalibrationOf(point.Controls),
		})
		if c.Excluded == "" {
			in.Points = append(in.Points, network.Point{
				Controls: controlsOf(in.Chip, point.Controls), Duration: duration(point), Summary: point.Summary,
				Bands: c.Bands, Lorentzians: c.Lorentzians,
			})
		}
	}
	fitted, err := fitter(ctx, in)
	if err != nil {
		return nil, err
	}
	r.Result = *fitted
	r.describe()
	r.annotate(document, options)
	return r, nil
}

// topology returns the chip to fit, and the index of each signal's node.
func topology(document record.Document, options Options) (*chip.Chip, []int, error) {
	var c chip.Chip
	if options.Chip != nil {
		c = *options.Chip
	} else {
		var names []string
		for _, signal := range document.Signals {
			names = append(names, strings.TrimPrefix(signal, "v"))
		}
		c = *network.Assume(names, roomTemperature)
	}
	c.Name = cmp.Or(document.Name, "chip") + "-twin"
	c.Temperature = cmp.Or(options.Temperature, c.Temperature)
	if !(c.Temperature >= 1 && c.Temperature <= 1000) {
		return nil, nil, invalid.Errorf("the temperature is %s: give 1 K to 1000 K",
			units.Format(c.Temperature, units.Kelvin))
	}
	var nodes []int
	for _, signal := range document.Signals {
		node := slices.IndexFunc(c.Nodes, func(n chip.Node) bool { return n.Signal() == signal })
		if node < 0 {
			return nil, nil, invalid.Errorf("the run's signal %.40q belongs to no node of the chip: node 1 has the signal v1, so rename one or the other", signal)
		}
		nodes = append(nodes, node)
	}
	for _, point := range document.Points {
		missing := slices.DeleteFunc(c.ControlNames(), func(name string) bool {
			_, ok := point.Controls[name]
			return ok
		})
		if len(missing) > 0 {
			return nil, nil, invalid.Errorf("the run does not record %s, which the model needs: give every supply and gate in the plan or the manifest", strings.Join(missing, ", "))
		}
	}
	return &c, nodes, nil
}

// controlsOf leaves out the controls that are not the chip's.
func controlsOf(c *chip.Chip, controls chip.Controls) chip.Controls {
	own, names := maps.Clone(controls), c.ControlNames()
	maps.DeleteFunc(own, func(name string, _ float64) bool { return !slices.Contains(names, name) })
	return own
}

// checkCaptures refuses a run of which most captures are unusable for one reason.
func checkCaptures(captures []Capture) error {
	counts := map[string]int{}
	for _, c := range captures {
		counts[c.Excluded]++
	}
	for _, reason := range slices.Sorted(maps.Keys(counts)) {
		const enough = 8
		if reason == "" || 2*counts[reason] <= len(captures) || counts[""] >= enough {
			continue
		}
		cure := "widen the oscilloscope's range"
		if reason == shortReason {
			cure = "take 1000 samples or more"
		} else if strings.HasSuffix(reason, flatReason) {
			cure = "that is a dead channel, so check its probe and amplifier"
		}
		return invalid.Errorf("%d of the %d captures cannot be fitted (%s): %s", counts[reason], len(captures),
			reason, cure)
	}
	return nil
}

func (r *Result) signals() []network.Signal {
	var signals []network.Signal
	for j, signal := range r.Readout {
		signals = append(signals, network.Signal{Node: r.Nodes[j], Bandwidth: signal.Bandwidth, Skew: signal.Skew})
	}
	return signals
}

// describe derives the capacitances and each point's values from the fitted chip.
func (r *Result) describe() {
	for i, node := range r.Chip.Nodes {
		r.Capacitances = append(r.Capacitances, Capacitance{[]string{node.Name}, r.Parameters[i]})
	}
	for i, coupling := range r.Chip.Couplings {
		r.Capacitances = append(r.Capacitances, Capacitance{coupling.Between[:], r.Parameters[len(r.Chip.Nodes)+i]})
	}
	r.EffectiveCapacitance = network.EffectiveCapacitances(r.Chip)
	for j := 0; r.Stages != nil && j < len(r.Nodes); j++ {
		r.EffectiveCapacitance[r.Nodes[j]] = r.Stages.Inverters[j].EffectiveCapacitance.Value
	}
	fitted := r.Result.Points
	for i := range r.Points {
		p := &r.Points[i]
		if p.Excluded == "" && r.Method == Joint {
			p.Joint, fitted = &fitted[0], fitted[1:]
			// The network's own spectrum is the better judge: a coupled node need not be a Lorentzian.
			p.Flags = slices.DeleteFunc(p.Flags, func(flag string) bool { return flag == lorentz.FlagMisfit })
			if p.Joint.Misfit {
				p.flag(lorentz.FlagMisfit)
			}
			if p.Joint.Outlier {
				p.Excluded = "the model does not describe its spectrum"
				p.flag(FlagOutlier)
			}
		}
		p.MeasuredTemperature = []lorentz.Estimate{}
		for j, l := range p.Lorentzians {
			scale := r.EffectiveCapacitance[r.Nodes[j]] / chip.Boltzmann
			p.MeasuredTemperature = append(p.MeasuredTemperature, lorentz.Estimate{
				Value: scale * l.ThermalVariance.Value, Error: scale * l.ThermalVariance.Error,
			})
		}
		linear, err := r.Chip.Linearize(controlsOf(r.Chip, p.Controls))
		if err != nil {
			continue
		}
		for node, o := range linear.Nodes {
			p.Mean = append(p.Mean, o.Mean)
			p.Conductance = append(p.Conductance, o.Conductance)
			p.Temperature = append(p.Temperature, o.Temperature)
			p.Corner = append(p.Corner, o.Conductance/(2*math.Pi*r.EffectiveCapacitance[node]))
		}
	}
}

// annotate writes down what the numbers rest on.
func (r *Result) annotate(document record.Document, options Options) {
	note := func(format string, args ...any) { r.Notes = append(r.Notes, fmt.Sprintf(format, args...)) }
	if !r.Goodness.Good {
		note("The model does not describe the data within their noise (reduced χ² %.3g), so the values may be off by more than their errors.",
			r.Goodness.ReducedChiSquare)
	}
	foreign := slices.Sorted(maps.Keys(document.Points[0].Controls))
	foreign = slices.DeleteFunc(foreign, func(name string) bool { return slices.Contains(r.Chip.ControlNames(), name) })
	if len(foreign) > 0 {
		note("The model has no node for %s. If they drive a latent node, give its topology with --chip.",
			strings.Join(foreign, ", "))
	}
	excluded := 0
	for _, p := range r.Points {
		if p.Excluded != "" {
			excluded++
		}
	}
	if excluded > 0 {
		note("%d of the %d points were left out.", excluded, len(r.Points))
	}
	if r.Method == Paper {
		note("The paper's stages take each node's spectrum for one Lorentzian, which biases the capacitances of a strongly coupled chip. The errors leave that out.")
	}
	if options.Chip == nil {
		note("Assumed: one inverter for each signal, all coupled.")
	}
	note("The values rest on the temperature (%s) and on the readout's gain: the errors include neither.",
		units.Format(r.Chip.Temperature, units.Kelvin))
}
