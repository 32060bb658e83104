package network

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
)

const (
	// searchPoints is how many captures of a long run take part in the search for the right valley.
	searchPoints = 64
	// A capture is left out if its reduced χ² is this many times that of the typical one.
	outlierFactor = 3
	// linearEvidence is the deviance by which the linear model must win, since no real inverter is linear.
	linearEvidence = 2
	// usualShare of the sample rate is fitted. Above it the aliases grow, and they depend on the readout's response
	// beyond the Nyquist frequency, which no capture shows.
	usualShare = 0.2
)

// The search needs only to tell valleys apart. The end is reached to a small part of a standard error.
var (
	roughly   = effort{tolerance: 5, steps: 25}
	closely   = effort{tolerance: 2, steps: 25, rescatter: 5}
	precisely = effort{tolerance: 0.2, steps: 40}
)

// Joint fits the chip and the readout to the cross-spectral matrices and the means of all points by one likelihood.
// It finds its own starting values. The same input gives the same numbers on any number of cores.
func Joint(ctx context.Context, in Input) (*Result, error) {
	in.Progress = monotonic(in.Progress)
	e, err := fitWithinTrustedBand(ctx, in)
	var r *Result
	if err == nil {
		r, err = e.conclude(ctx)
	}
	if errors.Is(err, ErrNotConverged) {
		return nil, fmt.Errorf("%w: check the readout's gain and offset, give the topology and a first guess in a chip file, or fix the parameters that you know", ErrNotConverged)
	}
	return r, err
}

// monotonic keeps the share of the work from falling when a stage is repeated. An empty stage is a step within the
// last, and creeps on.
func monotonic(progress func(string, float64)) func(string, float64) {
	most, last := 0.0, ""
	return func(stage string, done float64) {
		most, last = max(most+(1-most)/100, done), cmp.Or(stage, last)
		if progress != nil {
			progress(last, most)
		}
	}
}

// fitWithinTrustedBand narrows the band for as long as its top octave is what misfits.
func fitWithinTrustedBand(ctx context.Context, in Input) (best *descent, err error) {
	shares := []float64{usualShare, usualShare / 2, usualShare / 4}
	if in.hasQuickNode() {
		shares = slices.Insert(shares, 0, 0.5)
	}
	for _, share := range shares {
		d, err := newSweep(in, share)
		if err != nil {
			return nil, err
		}
		e, err := d.descend(ctx)
		switch {
		case errors.Is(err, ErrNotConverged) && in.Band == 0 && share >= usualShare:
			continue
		case errors.Is(err, ErrNotConverged) && best != nil:
			return best, nil
		case err != nil:
			return nil, err
		}
		best = e
		if in.Band > 0 || !e.misfitsAtTop() && (share <= usualShare || e.knowsAliases()) {
			break
		}
	}
	if best == nil {
		return nil, ErrNotConverged
	}
	return best, nil
}

// hasQuickNode is whether a signal's corner mostly lies too high for the usual band.
func (in *Input) hasQuickNode() bool {
	for j := range in.Signals {
		quick := 0
		for _, p := range in.Points {
			if j < len(p.Lorentzians) && p.Bands != nil && p.Lorentzians[j].Corner.Value > usualShare/2*p.Bands.Rate {
				quick++
			}
		}
		if 2*quick > len(in.Points) {
			return true
		}
	}
	return false
}

// knowsAliases is whether single poles describe the readout, which are all that can be followed beyond the band.
func (e *descent) knowsAliases() bool {
	chosen, _ := e.chooseFaults()
	for f := range chosen {
		if f.kind == FindingResponse && f.part != partPole {
			return false
		}
	}
	return true
}

// misfitsAtTop is whether the top octave of the band fits clearly worse than the rest.
func (e *descent) misfitsAtTop() bool {
	var chiSquare, freedom [2]float64 // below the top octave, and in it
	w := newWhittle(e.layout)
	for _, c := range e.captures {
		c.evaluate(w, e.paths, c.shifted(c.local, c.own), c.own, 0, func(band int) {
			part := 0
			if 2*c.Bands.Frequency[band] > c.Bands.Frequency[c.fitted-1] {
				part = 1
			}
			chiSquare[part] += c.alone[band] * dot(w.residuals, w.residuals)
			freedom[part] += float64(len(w.residuals))
		})
	}
	return chiSquare[1]/freedom[1] > max(1, chiSquare[0]/freedom[0])*(1.2+4*math.Sqrt(2/freedom[1]))
}

// descend fits the chip with every term of the readout free.
func (d *sweep) descend(ctx context.Context) (*descent, error) {
	d.in.Progress("finding a start", 0)
	few := d.thinned(searchPoints)
	e, err := few.resume(ctx)
	if err != nil {
		return nil, err
	}
	if e == nil || !e.goodness().Good {
		if e, err = few.explore(ctx, e); err != nil {
			return nil, err
		}
	}
	d.in.Progress("fitting the readout", 0.45)
	if err := e.refine(ctx); err != nil {
		return nil, err
	}
	if e, err = e.chooseDynamics(ctx); err != nil || few == d {
		return e, err
	}
	d.in.Progress("fitting all points", 0.6)
	all := newDescent(d, e.state, e.centre, e.regime)
	all.scatter, all.scattered = e.scatter, e.scattered
	all.setFree(everyTerm)
	return all, all.approach(ctx, effort{tolerance: closely.tolerance, steps: closely.steps})
}

// refine gives the readout terms of their own in the slots where its smooth curves fail.
func (e *descent) refine(ctx context.Context) error {
	for range 4 {
		slots := e.roughSlots()
		if len(slots) == 0 {
			break
		}
		for _, slot := range slots {
			e.addSlot(slot)
		}
		e.state, e.centre = e.state.extended(), e.centre.extended()
		// A capture may have been left out only for what these terms now describe.
		captures := slices.Clone(e.captures)
		for i := range e.points {
			if !slices.ContainsFunc(captures, func(c *capture) bool { return c.point == &e.points[i] }) {
				captures = append(captures, newCapture(e.layout, &e.points[i]))
			}
		}
		slices.SortFunc(captures, func(a, b *capture) int { return cmp.Compare(a.index, b.index) })
		kept := e.captures
		e.setCaptures(captures)
		e.setFree(everyTerm)
		err := e.approach(ctx, closely)
		if errors.Is(err, errNoValue) {
			e.setCaptures(kept)
			err = e.approach(ctx, closely)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// chooseDynamics tries the other regime on the same captures, and returns whichever explains them more simply.
func (e *descent) chooseDynamics(ctx context.Context) (*descent, error) {
	rival := e.copyIn(linear + nonlinear - e.regime)
	if err := rival.converge(ctx,
		effort{tolerance: roughly.tolerance, steps: closely.steps, rescatter: 2}); errors.Is(err, ErrNotConverged) {
		return e, nil
	} else if err != nil {
		return nil, err
	}
	cost := func(e *descent) float64 {
		chosen, loss := e.chooseFaults()
		loss += e.evidence() + faultCost*float64(len(chosen))
		if e.regime == linear {
			loss += linearEvidence
		}
		return loss
	}
	if cost(rival) < cost(e) {
		return rival, nil
	}
	return e, nil
}

// conclude holds the terms for which there is no evidence, fits the rest precisely, and describes the result.
//
// Without calibration points one fault can hide behind another. So there, once the readout is found to be other than
// declared, no term is held, and only the findings come from the simpler fit.
func (e *descent) conclude(ctx context.Context) (*Result, error) {
	e.in.Progress("looking for faults", 0.7)
	var u *posterior
	simple, err := e.simplify(ctx)
	if err == nil {
		u, err = simple.posterior()
	}
	if errors.Is(err, ErrNotConverged) {
		simple = e
		u, err = e.finish(ctx)
	}
	if err != nil {
		return nil, err
	}
	findings := u.findings()
	if simple != e && !e.isCalibrated() && slices.ContainsFunc(findings, Finding.blamesReadout) {
		if u, err = e.finish(ctx); err != nil {
			return nil, err
		}
	}
	e.in.Progress("correcting the statistics", 0.9)
	return u.result(findings)
}

// simplify chooses the faults, and returns a converged fit of those alone. With every term free, some wander far along
// valleys in which they cancel, and an expansion about there can mislead. So it chooses again about the simpler fit.
func (e *descent) simplify(ctx context.Context) (best *descent, err error) {
	cost := func(d *descent) float64 { return d.deviance() + float64(faultCost*len(d.chosen)+len(d.free)) }
	const rounds = 3
	simple := e
	chosen, _ := e.chooseFaults()
	for round := 1; ; round++ {
		simple = simple.copyIn(e.regime)
		simple.chosen = chosen
		simple.holdOthers()
		if err = simple.converge(ctx, precisely); errors.Is(err, errNoValue) {
			simple.resetFloors()
			err = simple.converge(ctx, precisely)
		}
		if err != nil {
			break
		}
		if best == nil || cost(simple) < cost(best) {
			best = simple
		}
		if len(chosen) == 0 || round == rounds {
			break
		}
		all := simple.copyIn(e.regime)
		all.chosen = nil
		all.setFree(everyTerm)
		if err = all.expand(); err != nil {
			break
		}
		if chosen, _ = all.chooseFaults(); maps.Equal(chosen, simple.chosen) {
			break
		}
	}
	e.chosen = chosen
	switch {
	case err != nil && !errors.Is(err, ErrNotConverged):
		return nil, err
	case best == nil || !best.goodness().Good && e.goodness().Good:
		return nil, ErrNotConverged
	}
	e.chosen = best.chosen
	return best, nil
}

func (e *descent) finish(ctx context.Context) (*posterior, error) {
	if err := e.converge(ctx, precisely); err != nil {
		return nil, err
	}
	return e.posterior()
}

// isCalibrated is whether some captures were at rest, and every signal's node has been at its rail.
func (e *descent) isCalibrated() bool {
	calibrated := slices.ContainsFunc(e.captures, func(c *capture) bool { return CalibrationOf(c.Controls) == AtRest })
	for _, signal := range e.signals {
		calibrated = calibrated &&
			slices.ContainsFunc(e.captures, func(c *capture) bool { return atRail(c.biases[signal.Node]) })
	}
	return calibrated
}
