package network

import (
	"context"
	"errors"
	"math"
	"slices"
)

// approach comes near a minimum, leaving out the captures that would drag it away. It need not converge.
func (e *descent) approach(ctx context.Context, how effort) error {
	for round := 0; ; round++ {
		if err := e.converge(ctx, how); errors.Is(err, errNoValue) || err != nil && !errors.Is(err, ErrNotConverged) {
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

// centreFor returns the centres of the priors: the given chip, with capacitances of the size that a start has.
func (d *sweep) centreFor(start state) state {
	centre := d.stateOf(d.topology)
	for _, i := range d.pick((*parameter).isCapacitance) {
		centre.values[i] = start.values[i]
	}
	return centre
}

// resume goes on from an earlier fit. It returns nil if there is none, or none that serves.
func (d *sweep) resume(ctx context.Context) (*descent, error) {
	earlier := d.in.Start
	if earlier == nil {
		return nil, nil
	}
	start := d.stateOf(d.topology)
	for i, p := range d.parameters {
		start.values[i] = earlier.valueOr(p.name, start.values[i])
	}
	start.clamp()
	r := linear
	if earlier.Nonlinear {
		r = nonlinear
	}
	e, err := d.settle(ctx, start, d.centreFor(start), r)
	if errors.Is(err, ErrNotConverged) {
		return nil, nil
	}
	return e, err
}

// valueOr returns a parameter's value, or another if the result has none of that name.
func (r *Result) valueOr(name string, other float64) float64 {
	if i := slices.IndexFunc(r.Parameters, func(p Parameter) bool { return p.Name == name }); i >= 0 {
		return r.Parameters[i].Value
	}
	return other
}

// settle descends from a start: roughly with the coarse terms of the readout, and then closely with all.
func (d *sweep) settle(ctx context.Context, start, centre state, r regime) (*descent, error) {
	e := newDescent(d, start, centre, rough)
	e.setFree(func(p *parameter) bool { return p.coarse })
	if err := e.approach(ctx, roughly); err != nil {
		return nil, err
	}
	d.in.Progress("fitting the chip", 0.2)
	near := newDescent(d, e.state, centre, r)
	for _, c := range near.captures {
		if i := slices.IndexFunc(e.captures, func(other *capture) bool { return other.point == c.point }); i >= 0 {
			copy(c.own, e.captures[i].own[:len(d.signals)])
		}
	}
	near.setFree(everyTerm)
	return near, near.approach(ctx, closely)
}

// explore descends from one start after another, until one leaves nothing but noise. Otherwise it returns the best,
// which may be the one that it was given.
func (d *sweep) explore(ctx context.Context, best *descent) (*descent, error) {
	starts, err := d.jointStarts(ctx)
	if err != nil {
		return nil, err
	}
	// badness counts a capture that was left out as one at the limit, and means that scatter by more than a millivolt.
	badness := func(e *descent) float64 {
		kept := float64(len(e.captures)) / float64(len(d.points))
		wander := max(0, math.Log(max(e.scatter[meanScatter], e.scatter[gateScatter])))
		return e.goodness().ReducedChiSquare*(kept+outlierFactor*(1-kept)) + 0.1*wander
	}
	repeats := 0
	for _, start := range starts {
		e, err := d.settle(ctx, start, d.centreFor(start), nonlinear)
		if errors.Is(err, ErrNotConverged) {
			continue
		} else if err != nil {
			return nil, err
		}
		noise := math.Sqrt(3 / float64(e.goodness().DegreesOfFreedom))
		if best != nil && math.Abs(badness(e)-badness(best)) < noise/2 {
			repeats++
		} else if best == nil || badness(e) < badness(best) {
			best, repeats = e, 0
		}
		// If different starts end alike, what is left lies in the data. A latent node has many more valleys.
		hidden := len(d.signals) < len(d.topology.Nodes)
		if clean := badness(best) < 1+3*noise; !hidden && (clean || repeats > 0) || clean && repeats > 0 ||
			repeats > 2 {
			break
		}
	}
	if best == nil {
		return nil, ErrNotConverged
	}
	return best, nil
}
