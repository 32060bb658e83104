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
	"acqd/internal/config/configfile"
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
	Temperature float64    // 0 for the run's readings, or else the chip's
	Constraints []network.Constraint
	// Readout replaces the run's, by the signals' names. FitCaptures ignores it, since its captures are already read.
	Readout []record.Signal

	// These concern the joint fit only.
	Band           float64 // the highest frequency to fit; 0 lets the fit choose
	GyrationWindow float64 // of the corrected gyration; 0 for chip.GyrationWindow
	// The standard uncertainties of what no sweep can tell, in place of the run's. The temperature's is in kelvins.
	NoiseGainError, TemperatureError, DACScaleError float64
	// Start is an earlier fit of the same chip and signals. Beginning there saves the search.
	Start *Result
	// Progress is told each stage, and roughly what share of the work is done. Calls never overlap.
	Progress func(stage string, done float64)
}

// readingShare is roughly the share of a fit's work that reading the captures takes.
const readingShare = 0.4

// Fit fits the model to a run. It does not keep the result: attach it under each of Result.Names.
// A run that cannot be fitted gives an error marked as invalid.
func Fit(ctx context.Context, run *store.Run, options Options) (*Result, error) {
	if _, err := options.Method.fitter(); err != nil {
		return nil, err
	}
	document, err := run.Document()
	if err != nil {
		return nil, err
	}
	if options.Chip == nil && document.Kind == record.Characterize {
		if options.Chip, err = plannedChip(run); err != nil {
			return nil, err
		}
	}
	reader := reader{run: run, method: options.Method, progress: options.Progress}
	if options.Readout != nil {
		if document, reader.factors, err = referred(document, options.Readout); err != nil {
			return nil, err
		}
	}
	captures, err := reader.all(ctx, document)
	if err != nil {
		return nil, err
	}
	if progress := options.Progress; progress != nil {
		options.Progress = func(stage string, done float64) { progress(stage, readingShare+(1-readingShare)*done) }
	}
	return FitCaptures(ctx, document, captures, options)
}

// plannedChip returns the chip that a run's plan named, or nil. It has the latent nodes, which no signal shows.
func plannedChip(run *store.Run) (*chip.Chip, error) {
	file, found, err := store.Attachment[configfile.File](run, "twin")
	if !found || err != nil {
		return nil, err
	}
	return chip.Parse(file.Name, []byte(file.Text))
}

func (m Method) fitter() (func(context.Context, network.Input) (*network.Result, error), error) {
	switch m {
	case Joint, "":
		return network.Joint, nil
	case Paper:
		return network.Paper, nil
	}
	return nil, invalid.Errorf("there is no method %.40q: %s", m,
		suggest.Hint(string(m), []string{string(Joint), string(Paper)}))
}

// FitCaptures is Fit for captures that are in memory, one for each of the document's points. It changes neither.
func FitCaptures(ctx context.Context, document record.Document, captures []Capture, options Options) (*Result, error) {
	fitter, err := options.Method.fitter()
	if err != nil {
		return nil, err
	}
	r := &Result{
		Run: document.Run, Method: cmp.Or(options.Method, Joint), Simulated: document.Simulated,
		Created: time.Now().UTC(), Version: version.String(),
		Signals: document.Signals, Readout: document.Readout, Notes: []string{},
	}
	temperatures := make([]float64, len(captures))
	if options.Temperature == 0 {
		temperatures, options.Temperature = r.temperatures(document)
	}
	model, nodes, err := topology(document, options)
	if err != nil {
		return nil, err
	}
	if err := checkCaptures(captures); err != nil {
		return nil, err
	}
	r.Nodes = nodes
	in, lines := r.input(document, options), sharedLines(captures)
	in.Chip, in.Progress = model, options.Progress
	for i, c := range captures {
		point := document.Points[i]
		c.Flags = slices.Clone(c.Flags)
		r.Points = append(r.Points, Point{
			Capture: c, Controls: point.Controls, SampleRate: point.SampleRate,
			Calibration: network.CalibrationOf(controlsOf(model, point.Controls)),
		})
		if !c.reachesFit() {
			continue
		}
		seen := c.masked(point)
		in.Points = append(in.Points, network.Point{
			Controls: controlsOf(model, point.Controls), Duration: duration(seen), Summary: seen.Summary,
			Bands: lorentz.Without(c.Bands, lines[c.Bands.Rate]), Lorentzians: c.Lorentzians,
			Temperature: temperatures[i], Withheld: c.Excluded == HeldOut,
		})
	}
	fitted, err := fitter(ctx, in)
	if err != nil {
		return nil, err
	}
	r.Result = *fitted
	if err := r.correctLorentzians(ctx, in.Points); err != nil {
		return nil, err
	}
	r.describe()
	r.reportInterference()
	r.testNull(func(i int) (_, _ *float64) { return document.Points[i].Gyration, document.Points[i].GyrationError })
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
	if !(c.Temperature >= coldest && c.Temperature <= hottest) {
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
		if reason == "" || reason == HeldOut || 2*counts[reason] <= len(captures) || counts[""] >= enough {
			continue
		}
		cure := "widen the oscilloscope's range"
		switch {
		case reason == shortReason:
			cure = "take 1000 samples or more"
		case reason == unheldReason:
			cure = "find out why the outputs lose their settings, and measure again"
		case reason == burstsReason:
			cure = "find what switches nearby, and measure again"
		case strings.HasSuffix(reason, flatReason):
			cure = "that is a dead channel, so check its probe and amplifier"
		}
		return invalid.Errorf("%d of the %d captures cannot be fitted (%s): %s", counts[reason], len(captures),
			reason, cure)
	}
	return nil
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
		if p.reachesFit() && r.Method == Joint {
			p.Joint, fitted = &fitted[0], fitted[1:]
			p.Corrected = p.Joint.Corrected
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

func (r *Result) note(format string, args ...any) {
	r.Notes = append(r.Notes, fmt.Sprintf(format, args...))
}

// annotate writes down what the numbers rest on.
func (r *Result) annotate(document record.Document, options Options) {
	if !r.Goodness.Good && r.Method == Paper { // the joint fit has a finding for it
		r.note("The model does not describe the data within their noise (reduced χ² %.3g), so the values may be off by more than their errors.",
			r.Goodness.ReducedChiSquare)
	}
	foreign := slices.Sorted(maps.Keys(document.Points[0].Controls))
	foreign = slices.DeleteFunc(foreign, func(name string) bool { return slices.Contains(r.Chip.ControlNames(), name) })
	if len(foreign) > 0 {
		r.note("The model has no node for %s. If they drive a latent node, give its topology with --chip.",
			strings.Join(foreign, ", "))
	}
	reasons, calibrated := map[string]int{}, false
	for _, p := range r.Points {
		reasons[p.Excluded]++
		calibrated = calibrated || p.Calibration != ""
	}
	for _, reason := range slices.Sorted(maps.Keys(reasons)) {
		if reason != "" && reason != HeldOut {
			r.note("%d of the %d points were left out: %s.", reasons[reason], len(r.Points), reason)
		}
	}
	if r.Method == Paper {
		r.note("The paper's stages take each node's spectrum for one Lorentzian, which biases the capacitances of a strongly coupled chip. The errors leave that out.")
	} else if !calibrated {
		r.note("The run has no calibration points, so little rules the readout's faults out and the errors are wide: run it with --calibrate.")
	}
	if options.Chip == nil {
		r.note("Assumed: one inverter for each signal, all coupled.")
	}
	r.noteStated()
}
