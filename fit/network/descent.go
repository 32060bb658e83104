package network

import (
	"context"
	"errors"
	"math"
	"sync"

	"gonum.org/v1/gonum/floats"

	"acqd/chip"
	"acqd/fit/internal/lsq"
	"acqd/fit/lorentz"
	"acqd/internal/system/cores"
)

// regime is a version of the likelihood.
type regime int

const (
	// rough has wide valleys, for finding the right one: no band or mean counts as exact, and no weight follows the
	// model.
	rough regime = iota
	linear
	nonlinear // each inverter is averaged over its own noise, and slow flicker moves its conductance
)

// roughTolerance is the relative error that the rough regime allows every band.
const roughTolerance = 0.1

// descent maximises the joint likelihood from one start. Each step expands every capture's likelihood in its
// local values, which is costly, and then fits the chip to those quadratics by least squares, which is cheap.
type descent struct {
	*sweep
	state, centre state
	free          []int
	regime        regime
	// meanSlack widens the errors of the means, where they scatter more than expected.
	meanSlack float64

	captures []*capture
	tracks   []*track
	last     *found // the last least-squares fit, whose curvature gives the errors
}

func newDescent(d *sweep, start, centre state, r regime) *descent {
	e := &descent{sweep: d, state: start, centre: centre, regime: r, meanSlack: 1}
	e.free = d.pick(func(p *parameter) bool {
		return p.kind <= meanOffset || p.kind <= flickerExponent && r != rough
	})
	var captures []*capture
	for i := range d.points {
		captures = append(captures, newCapture(d, &d.points[i]))
	}
	e.setCaptures(captures)
	return e
}

// in returns a copy that goes on from the same state and captures in another regime.
func (e *descent) in(r regime) *descent {
	next := newDescent(e.sweep, e.state, e.centre, r)
	var captures []*capture
	for _, c := range e.captures {
		fresh := newCapture(e.sweep, c.point)
		copy(fresh.own, c.own[:len(e.signals)])
		captures = append(captures, fresh)
	}
	next.setCaptures(captures)
	return next
}

func (e *descent) setCaptures(captures []*capture) {
	var points []*point
	for _, c := range captures {
		points = append(points, c.point)
	}
	e.captures, e.tracks = captures, nil
	for node := range e.topology.Nodes {
		e.tracks = append(e.tracks, newTrack(e.topology.ThermalVoltage(), node, points))
	}
}

// each runs do for every capture, on all cores.
func (e *descent) each(do func(i int, c *capture)) {
	var group sync.WaitGroup
	workers := cores.Count()
	for worker := range workers {
		group.Go(func() {
			for i := worker; i < len(e.captures); i += workers {
				do(i, e.captures[i])
			}
		})
	}
	group.Wait()
}

func setInverterLocals(local []float64, node *chip.Node, o operation) {
	local[localMean] = o.mean / millivolt
	local[localConductance] = math.Log(o.conductance)
	local[localThermal] = math.Log(o.noise)
	local[localFlicker] = o.flicker(node) / (o.noise * flickerPivot)
}

// localValues fills dst with the local values of one capture after another.
func (e *descent) localValues(at state, dst []float64) {
	c, size := at.chip(), e.locals()
	maxwell, shared := c.Maxwell(), make([]float64, size)
	for i := range c.Nodes {
		shared[i*localsPerNode+localCapacitance] = math.Log(maxwell.At(i, i))
	}
	for j, readout := range at.readouts() {
		if given, v := e.signals[j], shared[readout.Node*localsPerNode:]; given.Bandwidth > 0 {
			v[localBandwidth] = math.Log(readout.Bandwidth / given.Bandwidth)
			v[localSkew] = (readout.Skew - given.Skew) / e.skewUnit(readout.Node)
		}
	}
	for i, coupling := range c.Couplings {
		p := &e.parameters[e.coupling(i)]
		shared[len(c.Nodes)*localsPerNode+i] = coupling.Capacitance /
			math.Sqrt(maxwell.At(p.node, p.node)*maxwell.At(p.other, p.other))
	}
	shared[e.localFloor()] = at.values[e.floor()]
	shared[size-1] = at.values[e.exponent()]
	for i := range e.captures {
		copy(dst[i*size:], shared)
	}
	for node, track := range e.tracks {
		for i, o := range track.at(c.Nodes[node]) {
			local := dst[i*size+node*localsPerNode:]
			setInverterLocals(local, &c.Nodes[node], o)
			local[localMean] += at.of(node)[placeOffset] / millivolt
		}
	}
}

// refresh updates what is held during a step: the blur of each inverter, the effect of slow flicker, and the errors of
// the means.
func (e *descent) refresh() {
	if e.regime == rough {
		for _, c := range e.captures {
			c.tolerance = roughTolerance
			for j := range e.signals {
				c.meanError[j] = math.Hypot(c.point.meanError(j)/millivolt, 0.5)
			}
		}
		return
	}
	twin := e.state.chip()
	vt := twin.ThermalVoltage()
	effective := EffectiveCapacitances(twin)
	for i := 0; e.regime == nonlinear && i < len(e.captures); i++ {
		model, err := twin.Linearize(e.captures[i].Controls)
		if err != nil {
			continue
		}
		covariance := model.TotalCovariance(1 / e.captures[i].Duration)
		for node, track := range e.tracks {
			// The caps keep a wild start, or a node of a few electrons, within the reach of a three-point average.
			track.setBlur(i, blur{
				spread: min(math.Sqrt(covariance[node][node]), vt), jump: min(chip.Charge/effective[node], vt),
			})
		}
	}
	for node, track := range e.tracks {
		operations := track.at(twin.Nodes[node])
		signal := e.signalOf(node)
		e.each(func(i int, c *capture) {
			o := operations[i]
			base := make([]float64, localsPerNode)
			setInverterLocals(base, &twin.Nodes[node], o)
			for device := range 2 {
				moved := twin.Nodes[node]
				transistor := [2]*chip.Transistor{&moved.NMOS, &moved.PMOS}[device]
				const h = 1e-5
				transistor.Vth += h
				shift := c.shifts[2*node+device][node*localsPerNode:][:localsPerNode]
				setInverterLocals(shift, &moved, operate(&moved, c.biases[node], vt, track.blurs[i], o.mean))
				floats.Sub(shift, base)
				floats.Scale(e.meanSlack*math.Sqrt(slowFlicker)*transistor.Flicker/h, shift)
				shift[localFlicker] = 0
				if e.regime == linear {
					shift[localConductance], shift[localThermal] = 0, 0
				}
			}
			if signal >= 0 {
				thermal := min(o.noise/(o.conductance*o.conductance)/(2*c.Duration),
					c.Summary.Covariance[signal][signal])
				thermal = max(thermal, c.Summary.Covariance[signal][signal]/(c.Duration*c.Bands.Rate))
				c.meanError[signal] = e.meanSlack * math.Sqrt(thermal+meanTolerance*meanTolerance) / millivolt
				if c.flagged(signal, lorentz.FlagDrift) {
					c.meanError[signal] = math.Inf(1)
				}
			}
		})
	}
}

func (e *descent) search(tolerance float64) *search {
	size := e.locals()
	local := make([]float64, size*len(e.captures))
	return &search{
		start: e.state, centre: e.centre, free: e.free, size: len(local), tolerance: tolerance, iterations: 12,
		residuals: func(at state, r []float64) {
			e.localValues(at, local)
			for i, c := range e.captures {
				c.residuals(local[i*size:][:size], r[i*size:][:size])
			}
		},
	}
}

func (e *descent) priorCost(at state) (cost float64) {
	s := search{start: at, centre: e.centre}
	for _, i := range e.free {
		cost += math.Pow(s.prior(at, i), 2)
	}
	return cost
}

// deviance is −2 ln(posterior), less a constant, at the last expansion.
func (e *descent) deviance() float64 {
	sum := e.priorCost(e.state)
	for _, c := range e.captures {
		sum += c.deviance
	}
	return sum
}

// converge steps until the deviance is expected to fall by less than tolerance.
func (e *descent) converge(ctx context.Context, tolerance float64, steps int) error {
	size := e.locals()
	local, damping := make([]float64, size*len(e.captures)), 0.0
	for step := 0; ; step++ {
		e.refresh()
		e.localValues(e.state, local)
		e.each(func(i int, c *capture) { c.expand(e.sweep, local[i*size:][:size]) })
		if deviance := e.deviance(); math.IsNaN(deviance) || math.IsInf(deviance, 0) {
			e.last = nil
			return ErrNotConverged
		}
		if step == steps {
			return ErrNotConverged
		}
		for attempt := 0; ; attempt++ {
			expected, err := e.propose(ctx, damping, tolerance)
			if err != nil {
				return err
			}
			if damping == 0 && expected < tolerance {
				return nil
			}
			if e.accept(local) {
				damping /= 30
				if damping < 1e-7 {
					damping = 0
				}
				break
			}
			damping = max(10*damping, 1e-5)
			if expected < tolerance || damping > 1e4 {
				// Where no shorter step helps either, only rounding and the expansion's own error are left.
				if expected, err = e.propose(ctx, 0, tolerance); err != nil || expected < stallTolerance {
					return err
				}
				if damping > 1e4 {
					return ErrNotConverged
				}
			}
		}
	}
}

// stallTolerance is the expected fall of the deviance that a stalled fit may leave: a step of one or two standard
// errors in all parameters together.
const stallTolerance = 3

// propose fits the chip to the expansions, and returns the fall of the deviance that they promise.
func (e *descent) propose(ctx context.Context, damping, tolerance float64) (expected float64, err error) {
	expected = e.priorCost(e.state)
	for _, c := range e.captures {
		if !c.factorize(damping) {
			return 0, ErrNotConverged
		}
		expected += floats.Dot(c.target, c.target)
	}
	found, err := e.search(tolerance / 4).run(ctx)
	if errors.Is(err, lsq.ErrStart) {
		return 0, ErrNotConverged
	} else if err != nil {
		return 0, err
	}
	e.last = found
	return expected - found.solution.Cost, nil
}

// accept moves to the last proposal if the likelihood is higher there. It overwrites local.
func (e *descent) accept(local []float64) bool {
	size, next := e.locals(), e.last.state
	e.localValues(next, local)
	owns := make([][]float64, len(e.captures))
	deviances := make([]float64, len(e.captures))
	e.each(func(i int, c *capture) {
		owns[i] = c.follow(local[i*size:][:size])
		deviances[i] = c.evaluate(e.sweep, local[i*size:][:size], owns[i]).deviance
	})
	if !(floats.Sum(deviances)+e.priorCost(next) < e.deviance()) {
		return false
	}
	e.state = next
	for i, c := range e.captures {
		c.own = owns[i]
	}
	return true
}

// meanChiSquare returns the χ² of the means about the model with no shifts, and their number.
func (e *descent) meanChiSquare() (chiSquare float64, count int) {
	for _, c := range e.captures {
		for j, signal := range e.signals {
			if math.IsInf(c.meanError[j], 1) {
				continue
			}
			at := signal.Node*localsPerNode + localMean
			deviation := math.Hypot(c.meanError[j],
				math.Hypot(c.shifts[2*signal.Node][at], c.shifts[2*signal.Node+1][at]))
			chiSquare += math.Pow((c.Summary.Mean[j]/millivolt-c.local[at])/deviation, 2)
			count++
		}
	}
	return chiSquare, count
}

func (e *descent) goodness() Goodness {
	chiSquare, freedom := e.meanChiSquare()
	chiSquare *= e.meanSlack * e.meanSlack
	for _, c := range e.captures {
		chiSquare, freedom = chiSquare+c.chiSquare, freedom+c.freedom()
	}
	return newGoodness(chiSquare, freedom-len(e.free))
}

// freedom is the number of a capture's spectral residuals, less its floors.
func (c *capture) freedom() int { return len(c.lowest) * (len(c.lowest)*len(c.Bands.First) - 1) }

// evidence is the deviance with each capture's own unknowns integrated out, so that models with more of them can be
// compared.
func (e *descent) evidence() float64 {
	sum := e.deviance()
	for _, c := range e.captures {
		for i := range c.own {
			sum += 2 * math.Log(c.row(i)[0])
		}
		for _, meanError := range c.meanError {
			if !math.IsInf(meanError, 1) {
				sum += 2 * math.Log(meanError)
			}
		}
	}
	return sum
}
