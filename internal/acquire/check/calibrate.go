package check

import (
	"context"
	"maps"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"

	"acqd/chip"
	"acqd/internal/config/units"
	"acqd/internal/plan/calibration"
)

// This file is the short form of the readout's calibration. It needs no model of the chip: at rest a node is at 0 V,
// and at the rail it is just below its supply. The fit of a calibrated sweep does the same more exactly.

const (
	// A node at the rail lies below its supply by as much as its NMOS leaks. Turning the PMOS down by this much about
	// doubles that droop, so the shift of the mean measures it, to within half of itself.
	weakening = 0.020
	// maxDroop is the most that can be corrected so.
	maxDroop = 0.008
	// worthANote is the share of a signal from which compression or crosstalk moves a capacitance by several percent.
	worthANote = 0.01
)

// Measured is a value with its standard error.
type Measured struct {
	Value float64 `json:"value"`
	Error float64 `json:"error"`
}

// exceeds reports whether the value is further than limit from zero, beyond doubt.
func (m Measured) exceeds(limit float64) bool { return math.Abs(m.Value) > limit+3*m.Error }

// Path is what the chip shows of one signal's path, in the bench file's terms.
type Path struct {
	Signal string   `json:"signal"`
	Gain   Measured `json:"gain"`   // against the DAC that drives the node's supply
	Offset Measured `json:"offset"` // volts at the oscilloscope
	// Compression is the share by which the gain at the highest supply lies below Gain.
	Compression Measured `json:"compression"`
	// Crosstalk is the largest share of another node's voltage that it reads. It is nil if there is no other.
	Crosstalk *Measured `json:"crosstalk,omitempty"`
	// Skew is its delay behind the first signal. It is nil for that one, and if their noise is not related.
	Skew *Measured `json:"skew,omitempty"`
}

// calibrationPoint is a setting, and what was captured there.
type calibrationPoint struct {
	calibration.Point
	*Capture
}

// calibrationRun holds the points by what they are for. Those at the rail are in order of rising supply.
type calibrationRun struct {
	rest, rail, alone []calibrationPoint
	weakened          calibrationPoint // rail[gainPoint] with each PMOS turned down
}

// gainPoint is the lowest point at the rail whose supply is high enough to turn the PMOS fully on.
const gainPoint = 1

// weakenedKind marks the one point that a check adds to the usual ones.
const weakenedKind calibration.Kind = "weakened"

// calibrationPoints puts half the points at rest first and half last, so that their scatter shows any drift.
func (c *checker) calibrationPoints() ([]calibration.Point, error) {
	rules := c.bench.Config.Rules
	request := calibration.Request{Rules: rules, Nodes: calibration.Nodes(rules.Names()), Held: c.bench.Guard.Applied()}
	maps.Copy(request.Held, c.options.At)
	points, warnings, err := request.Points()
	if err != nil {
		return nil, err
	}
	c.Notes = append(c.Notes, warnings...)
	resting := slices.IndexFunc(points, func(p calibration.Point) bool { return p.Kind != calibration.AtRest })
	at := resting + gainPoint
	request.Drives = map[string]calibration.Drive{}
	for _, node := range request.Nodes {
		request.Drives[node] = calibration.Drive{PMOS: pmosDrive(points[at].Controls, node) - weakening}
	}
	weakened, _, err := request.Points()
	if err != nil {
		return nil, err
	}
	weakened[at].Kind = weakenedKind
	return slices.Concat(points[:resting/2], points[resting:at+1], weakened[at:at+1], points[at+1:],
		points[resting/2:resting]), nil
}

func pmosDrive(controls chip.Controls, node string) float64 {
	return controls["vdd"+node] - controls["vp"+node]
}

func (c *checker) calibrate(ctx context.Context, points []calibration.Point) error {
	var run calibrationRun
	for _, point := range points {
		if err := c.moveTo(ctx, point.Controls); err != nil {
			return err
		}
		capture, err := c.capture(ctx)
		if err != nil {
			return err
		}
		taken := calibrationPoint{point, capture}
		switch point.Kind {
		case weakenedKind:
			run.weakened = taken
		case calibration.AtRest:
			run.rest = append(run.rest, taken)
		case calibration.AtRail:
			run.rail = append(run.rail, taken)
		default:
			run.alone = append(run.alone, taken)
		}
	}
	for j := range c.bench.Config.Signals {
		c.judgePath(run, j)
	}
	return nil
}

// zero returns what a signal reads with its node at 0 V, and the scatter of one capture's mean about that.
func (r calibrationRun) zero(signal int) (zero, scatter float64) {
	var means []float64
	stated := 0.0
	for _, point := range r.rest {
		means = append(means, point.Signals[signal].Mean)
		stated = max(stated, point.Signals[signal].MeanError)
	}
	zero, scatter = stat.MeanStdDev(means, nil)
	return zero, max(scatter, stated)
}

// leak returns the largest share of another node's supply that a signal reads, and that node.
func (r calibrationRun) leak(signal int, own string) (leak *Measured, from string) {
	zero, scatter := r.zero(signal)
	for _, point := range r.alone {
		supply := point.Controls["vdd"+point.Node]
		share := (point.Signals[signal].Mean - zero) / supply
		if point.Node != own && r.rests(point.Node) && (leak == nil || math.Abs(share) > math.Abs(leak.Value)) {
			leak = &Measured{share, math.Sqrt2 * scatter / supply}
			from = point.Node
		}
	}
	return leak, from
}

// rests reports whether a node's supply can be both turned off and raised.
func (r calibrationRun) rests(node string) bool {
	supply := "vdd" + node
	return math.Abs(r.rest[0].Controls[supply]) < 0.001 && r.rail[gainPoint].Controls[supply] > 0.03
}

// judgePath measures one signal's path, and holds it against the bench file.
func (c *checker) judgePath(run calibrationRun, j int) {
	declared := c.bench.Config.Signals[j]
	node := declared.Name[1:]
	if declared.Name[0] != 'v' || !run.rests(node) {
		c.note("%s was not calibrated, for want of a supply vdd%s that can be turned off and on: test its scale with --level",
			declared.Name, node)
		return
	}
	zero, scatter := run.zero(j)
	low, high := run.rail[gainPoint], run.rail[len(run.rail)-1]
	raised := low.Signals[j].Mean - zero
	supply := low.Controls["vdd"+node]
	leak, from := run.leak(j, node)
	if c.missesItsNode(j, raised/supply, leak, from) {
		return
	}
	droop := (low.Signals[j].Mean - run.weakened.Signals[j].Mean) / raised * supply
	turnedDown := pmosDrive(low.Controls, node) - pmosDrive(run.weakened.Controls, node)
	if droop > maxDroop || turnedDown < weakening*0.9 {
		c.note("%s was not calibrated, as its node cannot be shown to reach its supply: test its scale with --level",
			declared.Name)
		return
	}
	// The other nodes are at their rails too, so what leaks from them is no part of the gain.
	leaked := 0.0
	for _, point := range run.alone {
		if point.Node != node && run.rests(point.Node) {
			leaked += (point.Signals[j].Mean - zero) / point.Controls["vdd"+point.Node]
		}
	}
	ratio := raised/(supply-droop) - leaked
	highRatio := (high.Signals[j].Mean-zero)/(high.Controls["vdd"+node]-droop) - leaked
	doubt := math.Hypot(2*scatter/math.Abs(ratio), droop/2) / supply
	path := Path{
		Signal: declared.Name, Crosstalk: leak, Skew: run.skew(j, c.bench.Config.Rules.Names()),
		Gain:        Measured{ratio * declared.Gain, doubt * math.Abs(ratio*declared.Gain)},
		Offset:      Measured{declared.Offset + zero*declared.Gain, math.Abs(scatter * declared.Gain)},
		Compression: Measured{1 - highRatio/ratio, doubt},
	}
	c.Paths = append(c.Paths, path)
	c.advise(path, j, from)
}

// missesItsNode reports a signal that does not follow its own node at all.
func (c *checker) missesItsNode(j int, ratio float64, leak *Measured, from string) bool {
	signal := c.bench.Config.Signals[j]
	switch {
	case leak != nil && leak.exceeds(max(math.Abs(ratio)/2, 0.001)):
		c.problem("%s follows vdd%s, and not its own supply: channels are swapped in [controls] or [signals]",
			signal.Name, from)
	case math.Abs(ratio) < 0.02:
		c.problem("%s does not follow its supply: check the cable to channel %d, that nothing on its way is AC-coupled, and the wire of vdd%s",
			signal.Name, signal.Channel, signal.Name[1:])
	default:
		return false
	}
	return true
}

func (c *checker) advise(p Path, j int, leaksFrom string) {
	const sweepCure = "run sweeps with --calibrate, so that the fit takes it out"
	declared := c.bench.Config.Signals[j]
	ratio := p.Gain.Value / declared.Gain
	off := Measured{ratio - 1, p.Gain.Error / math.Abs(declared.Gain)}
	if off.exceeds(c.options.Tolerance) {
		c.problem("%s has a gain of %.4g, where the bench file says %.4g: %s", p.Signal, p.Gain.Value, declared.Gain,
			scaleAdvice(ratio, c.options.Tolerance))
	} else if off.exceeds(worthANote) {
		c.note("%s's gain is %+.1f ± %.1f%% off the bench file's: give gain = %.4g in [signals], or %s", p.Signal,
			100*off.Value, 100*off.Error, p.Gain.Value, sweepCure)
	}
	const leastOffset = 0.001 // at the node
	if (Measured{p.Offset.Value - declared.Offset, p.Offset.Error}).exceeds(leastOffset * math.Abs(declared.Gain)) {
		c.note("%s's offset is not the bench file's: give offset = %q in [signals]", p.Signal,
			units.FormatDigits(p.Offset.Value, units.Volt, 3))
	}
	if p.Compression.exceeds(0) && math.Abs(p.Compression.Value) > worthANote {
		c.note("%s's gain falls by %.1f ± %.1f%% at the highest supply: lower the amplifier's gain, or %s", p.Signal,
			100*p.Compression.Value, 100*p.Compression.Error, sweepCure)
	}
	if p.Crosstalk != nil && p.Crosstalk.exceeds(0) && math.Abs(p.Crosstalk.Value) > worthANote {
		c.note("%s reads %.1f ± %.1f%% of node %s: %s", p.Signal, 100*p.Crosstalk.Value, 100*p.Crosstalk.Error,
			leaksFrom, sweepCure)
	}
	const leastSkew = 20e-12
	first := c.bench.Config.Signals[0]
	if p.Skew != nil && (Measured{p.Skew.Value + first.Skew - declared.Skew, p.Skew.Error}).exceeds(leastSkew) {
		c.note("%s lags %s otherwise than the bench file says, which looks like gyration: give skew = %q in [signals]",
			p.Signal, first.Name, units.FormatDigits(p.Skew.Value+first.Skew, units.Second, 3))
	}
}
