package network

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"acqd/chip"
)

const (
	// searchPoints is how many captures of a long run take part in the search for the right valley.
	searchPoints = 48
	// The search needs only to tell valleys apart. The end is reached to a small part of a standard error.
	searchTolerance, searchSteps = 2, 25
	finalTolerance, finalSteps   = 0.05, 60
	// misfitChiSquare is the reduced χ² above which a capture is flagged. Noise alone stays far below it.
	misfitChiSquare = 2
	// A capture is left out if its reduced χ² is this many times that of the typical one.
	outlierFactor = 3
	// linearEvidence is the deviance by which the linear model must win, since no real inverter is linear.
	linearEvidence = 2
	// exponentEvidence is how many standard errors the flicker's exponent must lie from 1, which is all that a twin can
	// have.
	exponentEvidence = 3
)

// Joint fits the chip to the cross-spectral matrices and the means of all points by one likelihood.
// It finds its own starting values. The same input gives the same numbers on any number of cores.
func Joint(ctx context.Context, in Input) (*Result, error) {
	d, err := newSweep(in)
	if err != nil {
		return nil, err
	}
	e, err := d.descend(ctx)
	if errors.Is(err, ErrNotConverged) {
		return nil, fmt.Errorf("%w: check the readout's gain and offset, give the topology and a first guess in a chip file, or fix the parameters that you know", err)
	} else if err != nil {
		return nil, err
	}
	return e.result(), nil
}

func (d *sweep) descend(ctx context.Context) (*descent, error) {
	few := d.thinned(searchPoints)
	e, err := few.explore(ctx)
	if err != nil {
		return nil, err
	}
	if e, err = e.chooseDynamics(ctx); err != nil {
		return nil, err
	}
	if few != d {
		e = newDescent(d, e.state, e.centre, e.regime)
		if err := e.approach(ctx); err != nil {
			return nil, err
		}
	}
	if chiSquare, count := e.meanChiSquare(); count > 0 {
		e.meanSlack = math.Sqrt(max(1, chiSquare/float64(count)))
	}
	e.preferPlainFlicker()
	if err := e.converge(ctx, finalTolerance, finalSteps); err != nil {
		return nil, err
	}
	return e.preferCommonFloor(ctx)
}

// preferCommonFloor tries one floor for all signals and captures where no readout is described, as for a simulator's
// waveforms, and keeps it if the data agree. A node too quick for the sample rate can be told from a floor in no other
// way.
func (e *descent) preferCommonFloor(ctx context.Context) (*descent, error) {
	if slices.ContainsFunc(e.signals, func(s Signal) bool { return s.Bandwidth > 0 }) {
		return e, nil
	}
	rival := e.in(e.regime)
	rival.state = e.state.clone()
	rival.meanSlack = e.meanSlack
	rival.free = append(slices.Clone(e.free), e.floor())
	var floors []float64
	for i, c := range rival.captures {
		floors = append(floors, c.floors(c.own, 0)...)
		copy(c.own, e.captures[i].own)
		clear(c.own[:len(e.signals)])
		c.pooled = true
	}
	rival.state.values[e.floor()] = min(max(median(floors)/e.floorUnit, 0), 1)
	if err := rival.converge(ctx, finalTolerance, searchSteps); errors.Is(err, ErrNotConverged) {
		return e, nil
	} else if err != nil {
		return nil, err
	}
	// If there is one floor, the loss is a χ² with a degree of freedom for each that was given up.
	if count := float64(len(floors)); rival.deviance()-e.deviance() < count+3*math.Sqrt(2*count) {
		return rival, nil
	}
	return e, nil
}

// preferPlainFlicker holds the flicker's exponent at 1 unless the data or the user say otherwise.
func (e *descent) preferPlainFlicker() {
	i := e.exponent()
	if e.parameters[i].constrained {
		return
	}
	if exponent := e.last.estimate(func(at state) float64 {
		return at.values[i]
	}, e.goodness()); math.Abs(exponent.Value-1) < exponentEvidence*exponent.Error {
		e.parameters[i].lower, e.parameters[i].upper = 1, 1
		e.state.clamp()
		e.free = slices.DeleteFunc(e.free, func(free int) bool { return free == i })
	}
}

// approach comes near a minimum, leaving out the captures that would drag it away. It need not converge.
func (e *descent) approach(ctx context.Context) error {
	for round := 0; ; round++ {
		if err := e.converge(ctx, searchTolerance, searchSteps); err != nil &&
			(e.last == nil || !errors.Is(err, ErrNotConverged)) {
			return err
		}
		var reduced []float64
		for _, c := range e.captures {
			reduced = append(reduced, c.reducedChiSquare())
		}
		// The worst go first, since they may be all that is wrong with the others.
		limit := max(outlierFactor*max(1, median(reduced)), slices.Max(reduced)/outlierFactor)
		kept := slices.DeleteFunc(slices.Clone(e.captures), func(c *capture) bool {
			return c.reducedChiSquare() > limit
		})
		if round == 3 || len(kept) == len(e.captures) || len(kept) < max(minSettings, len(e.points)*4/5) {
			return nil
		}
		e.setCaptures(kept)
	}
}

func (c *capture) reducedChiSquare() float64 { return c.chiSquare / float64(c.freedom()) }

// explore descends from one start after another, until one leaves nothing but noise. Otherwise it returns the best.
func (d *sweep) explore(ctx context.Context) (best *descent, err error) {
	starts, err := d.starts(ctx)
	if err != nil {
		return nil, err
	}
	centre := d.stateOf(d.topology)
	for _, i := range d.pick(func(p *parameter) bool {
		return p.kind == groundCapacitance || p.kind == couplingCapacitance
	}) {
		centre.values[i] = starts[0].values[i]
	}
	// badness counts a capture that was left out as one at the limit.
	badness := func(e *descent) float64 {
		kept := float64(len(e.captures)) / float64(len(d.points))
		return e.goodness().ReducedChiSquare * (kept + outlierFactor*(1-kept))
	}
	for _, start := range starts {
		e := newDescent(d, start, centre, rough)
		err := e.approach(ctx)
		if err == nil {
			e = newDescent(d, e.state, centre, nonlinear)
			err = e.approach(ctx)
		}
		if errors.Is(err, ErrNotConverged) {
			continue
		} else if err != nil {
			return nil, err
		}
		if best == nil || badness(e) < badness(best) {
			best = e
		}
		if badness(best) < 1+3*math.Sqrt(3/float64(best.goodness().DegreesOfFreedom)) &&
			len(d.signals) == len(d.topology.Nodes) {
			break
		}
	}
	if best == nil {
		return nil, ErrNotConverged
	}
	return best, nil
}

// chooseDynamics tries the linear model on the same captures, and returns whichever explains them better.
func (e *descent) chooseDynamics(ctx context.Context) (*descent, error) {
	rival := e.in(linear)
	if err := rival.converge(ctx, searchTolerance, searchSteps); errors.Is(err, ErrNotConverged) {
		return e, nil
	} else if err != nil {
		return nil, err
	}
	if rival.evidence() < e.evidence()-linearEvidence {
		return rival, nil
	}
	return e, nil
}

func (e *descent) result() *Result {
	goodness := e.goodness()
	at := e.last.state
	r := &Result{
		Chip: at.chip(), Readouts: at.readouts(), Parameters: at.table(e.last.rows(goodness.ReducedChiSquare, e.sweep)),
		Goodness: goodness, Nonlinear: e.regime == nonlinear,
	}
	r.Covariance = &Covariance{}
	own := e.pick(func(p *parameter) bool { return p.kind <= couplingCapacitance })
	for _, i := range own {
		r.Covariance.Names = append(r.Covariance.Names, e.parameters[i].name)
	}
	r.Covariance.Statistical = e.last.solution.Uncertainty().Covariance(len(own), func(x, values []float64) {
		moved := e.last.decode(x)
		for k, i := range own {
			values[k] = moved.values[i]
		}
	})
	r.Covariance.Total = r.Covariance.Statistical
	kept, size := e.captures, e.locals()
	deviations := e.last.solution.Uncertainty().OfEach(size*len(kept), func(x, local []float64) {
		e.localValues(e.last.decode(x), local)
		for first := 0; first < len(local); first += size {
			for n := range r.Chip.Nodes { // from the noise to T_eff
				local[first+n*localsPerNode+localThermal] -= local[first+n*localsPerNode+localConductance]
			}
		}
	})
	floats.Scale(math.Sqrt(max(1, goodness.ReducedChiSquare)), deviations)
	for i := range e.points {
		p := &e.points[i]
		if len(kept) == 0 || kept[0].point != p {
			c := newCapture(e.sweep, p)
			r.Points = append(r.Points, PointResult{Floor: c.floors(c.own, 0), Misfit: true, Outlier: true})
			continue
		}
		c := kept[0]
		kept = kept[1:]
		limit := misfitChiSquare + 4*math.Sqrt(2/float64(c.freedom()))
		point := PointResult{
			Floor: c.floors(c.own, c.local[e.localFloor()]*e.floorUnit), ReducedChiSquare: c.reducedChiSquare(),
			Misfit: c.reducedChiSquare() > limit,
		}
		circuit := e.circuitOf(c.shifted(c.local, c.own))
		for n := range r.Chip.Nodes {
			node := &r.Chip.Nodes[n]
			o := operate(node, c.biases[n], r.Chip.ThermalVoltage(), blur{}, math.NaN())
			by := Adjustment{circuit.conductance[n] / o.conductance, circuit.thermal[n] / o.noise, 1}
			if o.flicker(node) > 0 {
				by.Flicker = circuit.flicker[n] / o.flicker(node)
			}
			point.Adjustments = append(point.Adjustments, by)
			point.ConductanceError = append(point.ConductanceError,
				o.conductance*deviations[n*localsPerNode+localConductance])
			point.TemperatureError = append(point.TemperatureError,
				o.noise/(4*chip.Boltzmann*o.conductance)*deviations[n*localsPerNode+localThermal])
		}
		deviations = deviations[size:]
		r.Points = append(r.Points, point)
	}
	return r
}
