package network

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"

	"acqd/chip"
	"acqd/fit"
	"acqd/fit/lorentz"
	"acqd/internal/config/units"
	"acqd/internal/invalid"
)

// Input is a sweep to fit.
type Input struct {
	// Chip gives the topology and the temperature. Its values are the centres of weak priors, and a first guess
	// for latent nodes. Assume makes one from nothing.
	Chip        *chip.Chip
	Signals     []Signal
	Points      []Point
	Constraints []Constraint

	// The rest concerns the joint fit only, and may be left zero.

	// Band is the highest frequency to fit. With 0 the fit chooses.
	Band float64
	// GyrationWindow is the span of lags of the corrected gyration. 0 means chip.GyrationWindow.
	GyrationWindow float64
	// The standard uncertainties of the temperature (K) and of the DACs' scale (relative). 0 means the default.
	TemperatureError, DACScaleError float64
	// Start is an earlier fit of the same chip and signals. Beginning there saves the search.
	Start *Result
	// Progress is told each stage of the fit, and roughly what share of the work is done.
	Progress func(stage string, done float64)
}

// The uncertainties that hold unless others are stated.
const (
	DefaultGainError        = 0.05
	DefaultNoiseGainError   = 0.02
	DefaultTemperatureError = 3.0 // K
	DefaultDACScaleError    = 0.01
)

// Signal is the path by which a node is measured.
type Signal struct {
	Node      int     `json:"node"`      // index in the chip
	Bandwidth float64 `json:"bandwidth"` // of a single pole; 0 for no limit
	Skew      float64 `json:"skew"`      // delay in seconds

	// The standard uncertainties of what was declared. 0 means the default. All but the last are priors, which
	// data that contradict them overrule.
	GainError      float64 `json:"gain_error,omitempty"`       // relative
	OffsetError    float64 `json:"offset_error,omitempty"`     // volts at the node
	BandwidthError float64 `json:"bandwidth_error,omitempty"`  // relative
	SkewError      float64 `json:"skew_error,omitempty"`       // seconds
	NoiseGainError float64 `json:"noise_gain_error,omitempty"` // of the gain for noise over that at DC; relative
}

// Point is one capture. Its lists and matrices follow Input.Signals.
type Point struct {
	Controls    chip.Controls
	Duration    float64 // seconds
	Summary     fit.Summary
	Bands       *fit.Bands // without spurs
	Lorentzians []lorentz.Result
	Temperature float64 // of the chip during this capture; 0 for Input.Chip's
	// Withheld keeps the point out of the fit, but still gives it corrected statistics, to test a twin against.
	Withheld bool
}

// Constraint keeps the parameter of that name within bounds, which may be infinite. Equal bounds fix it.
type Constraint struct {
	Name         string
	Lower, Upper float64
}

// ErrNotConverged is wrapped by the error of a fit that found no minimum.
var ErrNotConverged = errors.New("the fit did not converge")

// minSettings is the fewest distinct settings that are fitted. Each gives three numbers for an inverter's nine or more
// unknowns.
const minSettings = 5

// minCorners is the fewest captures in which each signal must show thermal noise.
const minCorners = 3

// Assume returns a chip with an inverter of typical values for each name, all coupled.
func Assume(nodes []string, temperature float64) *chip.Chip {
	typical := chip.Transistor{I0: 1e-6, Vth: 0.25, Slope: 1.2, DIBL: 0.05, Flicker: 1e-4}
	c := &chip.Chip{Temperature: temperature}
	for i, name := range nodes {
		c.Nodes = append(c.Nodes, chip.Node{Name: name, Capacitance: 1e-15, NMOS: typical, PMOS: typical})
		for _, earlier := range nodes[:i] {
			c.Couplings = append(c.Couplings, chip.Coupling{Between: [2]string{earlier, name}, Capacitance: 1e-16})
		}
	}
	return c
}

// sweep is an Input that has been checked.
type sweep struct {
	*layout
	in               Input
	share            float64 // of each capture's sample rate, up to which it is fitted
	points, withheld []point
}

type point struct {
	Point
	index    int     // in the Input
	position float64 // in the run, from −½ to ½
	biases   []chip.Bias
	vt       float64
	fitted   int // how many of its bands are
}

func (p *point) flagged(signal int, flag string) bool {
	return slices.Contains(p.Lorentzians[signal].Flags, flag)
}

// slowVariance returns the part of a signal's variance that its bands do not hold.
func (p *point) slowVariance(signal int) float64 {
	variance := p.Summary.Covariance[signal][signal]
	for band, density := range p.Bands.Density[signal][signal] {
		variance -= density * keyOf(p.Bands, band).width
	}
	return variance
}

// minBands is the fewest bands of a capture that are fitted.
const minBands = 8

// newSweep fits each capture up to Input.Band, or else up to a share of its sample rate.
func newSweep(in Input, share float64) (*sweep, error) {
	topology, err := in.topology()
	if err != nil {
		return nil, err
	}
	d := &sweep{layout: newLayout(topology, in.Signals), in: in, share: share}
	d.bottom = math.Inf(1)
	settings := map[string]bool{}
	for i := range in.Points {
		p, err := d.newPoint(i)
		if err != nil {
			return nil, err
		}
		if p.Withheld {
			d.withheld = append(d.withheld, p)
			continue
		}
		d.points = append(d.points, p)
		settings[fmt.Sprint(p.biases)] = true
		last := keyOf(p.Bands, p.fitted-1)
		d.rate = max(d.rate, p.Bands.Rate)
		d.bottom = min(d.bottom, p.Bands.Frequency[0])
		d.top = max(d.top, last.centre+last.width/2)
	}
	d.addReadout()
	for _, constraint := range in.Constraints {
		if err := d.constrain(constraint); err != nil {
			return nil, err
		}
	}
	if len(settings) < minSettings {
		return nil, invalid.Errorf("too few points: a fit needs usable captures at %d or more different settings, and has %d: sweep a gate over more points", minSettings, len(settings))
	}
	for i := range d.coupling(0) {
		for k := range d.points {
			d.parameters[i].drive += d.points[k].drive(&d.parameters[i]) / float64(len(d.points))
		}
	}
	return d, d.checkSignals()
}

func (d *sweep) newPoint(i int) (p point, err error) {
	p = point{Point: d.in.Points[i], index: i, position: (float64(i)+0.5)/float64(len(d.in.Points)) - 0.5}
	if n := len(d.signals); p.Bands == nil || len(p.Bands.First) == 0 || len(p.Bands.Density) != n ||
		len(p.Lorentzians) != n || len(p.Summary.Mean) != n || !(p.Duration > 0) {
		return p, fmt.Errorf("point %d needs a duration, and a mean, a spectrum and a Lorentzian for each of the %d signals", i, n)
	}
	temperature := cmp.Or(p.Temperature, d.topology.Temperature)
	if !(temperature > 0) || math.IsInf(temperature, 1) {
		return p, invalid.Errorf("point %d has a temperature of %v K: give one above zero", i, temperature)
	}
	p.vt = chip.Boltzmann * temperature / chip.Charge
	limit := cmp.Or(d.in.Band, d.share*p.Bands.Rate)
	least := min(minBands, len(p.Bands.First))
	for p.fitted < len(p.Bands.First) && p.Bands.Frequency[p.fitted]+keyOf(p.Bands, p.fitted).width/2 <= limit {
		p.fitted++
	}
	if p.fitted < least && d.in.Band != 0 {
		last := keyOf(p.Bands, least-1)
		return p, invalid.Errorf("a band of %s leaves too little of the spectrum of point %d: give more than %s",
			units.Format(limit, units.Hertz), i, units.Format(last.centre+last.width/2, units.Hertz))
	}
	p.fitted = max(p.fitted, least)
	p.biases, err = d.topology.Biases(p.Controls)
	return p, err
}

// topology returns a copy of the chip in which exactly the nodes without a signal are latent.
func (in *Input) topology() (*chip.Chip, error) {
	if in.Chip == nil {
		return nil, errors.New("no chip to fit: load one, or make one with Assume")
	}
	c := *in.Chip
	c.Nodes = slices.Clone(c.Nodes)
	c.Unreliable, c.Uncertainty, c.Measured = nil, nil, nil
	numbers := []float64{in.Band, in.GyrationWindow, in.TemperatureError, in.DACScaleError}
	for _, s := range in.Signals {
		numbers = append(numbers, s.GainError, s.OffsetError, s.BandwidthError, s.SkewError, s.NoiseGainError)
	}
	if slices.ContainsFunc(numbers, func(x float64) bool { return !(x >= 0) || math.IsInf(x, 1) }) {
		return nil, invalid.Errorf("the band, the gyration's window and every uncertainty must be finite, and zero or more")
	}
	for i := range c.Nodes {
		c.Nodes[i].Latent = true
	}
	for j, signal := range in.Signals {
		if !(signal.Bandwidth >= 0) || math.IsInf(signal.Bandwidth, 0) ||
			!(math.Abs(signal.Skew) <= kinds[readoutSkew].upper) {
			return nil, invalid.Errorf("signal %d needs a finite bandwidth of zero or more, and a skew within 1 ms", j)
		}
		if signal.Node < 0 || signal.Node >= len(c.Nodes) || !c.Nodes[signal.Node].Latent {
			return nil, fmt.Errorf("signal %d needs a node of its own", j)
		}
		c.Nodes[signal.Node].Latent = false
	}
	return &c, invalid.Mark(c.Validate())
}

func (d *sweep) checkSignals() error {
	var dead []string
	for j, signal := range d.signals {
		if len(d.withCorner(j)) < minCorners {
			dead = append(dead, d.topology.Nodes[signal.Node].Signal())
		}
	}
	switch {
	case len(dead) == len(d.signals):
		return invalid.Errorf("the captures hold only white noise, or flicker with no thermal corner: check that the chip is powered and connected, and sample faster than its corner frequency")
	case len(dead) > 0:
		return invalid.Errorf("%s looks like a dead channel: it shows white noise with no thermal corner at nearly every point: check its probe and amplifier, or sample faster if its node is that quick", dead[0])
	}
	return nil
}

// withCorner lists the points at which a signal shows thermal noise.
func (d *sweep) withCorner(signal int) (points []*point) {
	for i := range d.points {
		if !d.points[i].flagged(signal, lorentz.FlagNoCorner) {
			points = append(points, &d.points[i])
		}
	}
	return points
}

// drive returns the gate drive of the transistor that a parameter belongs to.
func (p *point) drive(of *parameter) float64 {
	bias := p.biases[of.node]
	if of.pmos {
		return bias.Vdd - bias.Vp
	}
	return bias.Vn
}

// moves is whether the sweep changes a transistor's gate drive by more than a few DAC codes.
func (d *sweep) moves(p *parameter) bool {
	for i := range d.points {
		if math.Abs(d.points[i].drive(p)-p.drive) > 2*millivolt {
			return true
		}
	}
	return false
}

// thinned returns a sweep of at most limit points, calibration points first. The golden ratio spreads the others over
// every axis of a grid.
func (d *sweep) thinned(limit int) *sweep {
	if len(d.points) <= limit {
		return d
	}
	thin, taken := &sweep{layout: d.layout, in: d.in, share: d.share}, map[int]bool{}
	for i, p := range d.points {
		if len(thin.points) < limit/3 && CalibrationOf(p.Controls) != "" {
			thin.points, taken[i] = append(thin.points, p), true
		}
	}
	for k := 0.0; len(thin.points) < limit; k++ {
		if i := int(math.Mod(k*math.Phi, 1) * float64(len(d.points))); !taken[i] {
			thin.points, taken[i] = append(thin.points, d.points[i]), true
		}
	}
	if thin.checkSignals() != nil {
		return d
	}
	return thin
}
