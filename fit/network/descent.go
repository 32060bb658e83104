package network

import (
	"context"
	"errors"
	"math"
	"slices"
	"sync/atomic"

	"acqd/fit/internal/lsq"
	"acqd/internal/system/cores"
)

// regime is a version of the likelihood.
type regime int

const (
	rough regime = iota // has wide valleys, for finding the right one: no band or mean counts as exact
	linear
	nonlinear // each inverter is averaged over its own noise, and slow flicker moves its conductance
)

// roughTolerance is the relative error that the rough regime allows every band.
const roughTolerance = 0.1

// descent maximises the joint likelihood from one start. Each step expands every capture's likelihood in its
// local values, which is costly, and then fits the parameters to those quadratics, which is cheap.
type descent struct {
	*sweep
	state, centre state
	widths        []float64      // of the priors
	chosen        map[fault]bool // for which there is evidence; nil until it has been weighed
	regime        regime
	scatter       scatter
	scattered     scatter // the deviance that each kind of scatter explains

	// free lists first the terms that act by frequency, of which the first are unbounded, and then the parameters that
	// act through the local values. column gives each parameter's place among those terms, or −1.
	free, column     []int
	terms, unbounded int
	active           []int // the effects that have a free term

	captures []*capture
	tracks   []*track
	bands    []*band

	// Of the last expansion.
	paths []*path
	sums  *sums
}

func newDescent(d *sweep, start, centre state, r regime) *descent {
	e := &descent{sweep: d, state: start, centre: centre, regime: r, scatter: firstScatter}
	var captures []*capture
	for i := range d.points {
		captures = append(captures, newCapture(d.layout, &d.points[i]))
	}
	e.setCaptures(captures)
	return e
}

// copyIn returns a copy that goes on from the same state and captures in a regime.
func (e *descent) copyIn(r regime) *descent {
	next := *e
	next.regime, next.state = r, e.state.clone()
	var captures []*capture
	for _, c := range e.captures {
		fresh := newCapture(e.layout, c.point)
		copy(fresh.own, c.own)
		captures = append(captures, fresh)
	}
	next.setCaptures(captures)
	return &next
}

func (e *descent) setCaptures(captures []*capture) {
	e.captures, e.tracks, e.bands = captures, nil, nil
	var points []*point
	known := map[bandKey]int{}
	for _, c := range captures {
		points, c.bands = append(points, c.point), nil
		for i := range c.fitted {
			key := keyOf(c.Bands, i)
			if _, ok := known[key]; !ok {
				known[key] = len(e.bands)
				b := e.bandAt(key)
				b.listAliases()
				e.bands = append(e.bands, b)
			}
			c.bands = append(c.bands, known[key])
		}
	}
	for node := range e.topology.Nodes {
		e.tracks = append(e.tracks, newTrack(node, points))
	}
}

// setFree frees the chip, and the terms of the readout that are always fitted or are wanted.
func (e *descent) setFree(wanted func(*parameter) bool) {
	free := e.pick(func(p *parameter) bool {
		return p.kind != flickerBackground && p.kind != stated && (p.fault == fault{} || wanted(p))
	})
	rank := func(i int) int {
		switch p := &e.parameters[i]; {
		case p.shape == nil:
			return 2
		case math.IsInf(p.lower, -1) && math.IsInf(p.upper, 1):
			return 0
		}
		return 1
	}
	slices.SortStableFunc(free, func(a, b int) int { return rank(a) - rank(b) })
	e.free, e.active, e.terms, e.unbounded = free, nil, 0, 0
	e.column = slices.Repeat([]int{-1}, len(e.parameters))
	for column, i := range free {
		if rank(i) == 0 {
			e.unbounded++
		}
		if rank(i) < 2 {
			e.column[i] = column
			e.terms++
			e.active = append(e.active, e.parameters[i].effects...)
		}
	}
	slices.Sort(e.active)
	e.active = slices.Compact(e.active)
}

func everyTerm(*parameter) bool { return true }

func (e *descent) tolerance() float64 {
	if e.regime == rough {
		return roughTolerance
	}
	return 0
}

// parts is the number of shares into which work is cut. It does not depend on the cores, so neither do any sums.
const parts = 4

// each calls do for 0 to count−1 on all cores. The calls of one part come in order, from one goroutine.
func (e *descent) each(count int, do func(part, i int)) {
	cores.Split(parts, func(part int) {
		for i := part * count / parts; i < (part+1)*count/parts; i++ {
			do(part, i)
		}
	})
}

func (e *descent) workspaces() (all [parts]*whittle) {
	for part := range all {
		all[part] = newWhittle(e.layout)
	}
	return all
}

// pathsAt returns the readout in every band, with the derivatives by these effects.
func (e *descent) pathsAt(at state, effects []int) []*path {
	paths := make([]*path, len(e.bands))
	e.each(len(paths), func(_, i int) {
		p := at.pathAt(e.bands[i])
		p.folding = p.fold(p.band, e.rate)
		p.changes = make([]folding, len(e.effects))
		for _, effect := range effects {
			if e.effects[effect].foldsAliases() {
				p.changes[effect] = p.foldChange(e.effects[effect], e.rate)
			}
		}
		paths[i] = p
	})
	return paths
}

// expand refreshes what is held during a step, and expands every capture's deviance about the state.
func (e *descent) expand() error {
	e.refresh()
	local := lsq.NewMatrix(len(e.captures), e.locals())
	e.localValues(e.state, local)
	e.paths = e.pathsAt(e.state, e.active)
	var all [parts]*sums
	for part := range all {
		all[part] = newSums(len(e.bands), e.terms)
	}
	var failed atomic.Bool
	workspaces := e.workspaces()
	e.each(len(e.captures), func(part, i int) {
		e.captures[i].local = local[i]
		if !e.captures[i].expand(e, workspaces[part], all[part]) {
			failed.Store(true)
		}
	})
	if failed.Load() {
		return errNoValue
	}
	e.sums = all[0]
	for _, other := range all[1:] {
		e.sums.merge(other)
	}
	e.sums.spread(e)
	return nil
}

// errNoValue is a failure to converge that leaves no expansion to go on from.
var errNoValue = errors.Join(ErrNotConverged)

// deviance is −2 ln(posterior), less a constant, at the last expansion.
func (e *descent) deviance() float64 {
	sum := e.priorCost(e.state)
	for _, c := range e.captures {
		sum += c.deviance
	}
	return sum
}

// stallTolerance is the expected fall of the deviance that a stalled fit may leave: a step of one or two standard
// errors in all parameters together.
const stallTolerance = 3

// effort says how far a descent goes.
type effort struct {
	tolerance float64 // the expected fall of the deviance at which it ends
	steps     int
	rescatter int // in how many steps it may estimate the scatter anew
}

// converge steps until the deviance is expected to fall by less than the tolerance. It ends with an expansion about
// the state, unless it returns errNoValue.
func (e *descent) converge(ctx context.Context, how effort) error {
	damping := 0.0
	for step := 0; ; step++ {
		e.in.Progress("", 0)
		if err := e.expand(); err != nil {
			return err
		}
		s, err := e.propose(ctx, 0, how.tolerance)
		if err != nil {
			return err
		}
		possible, next := s.fall, rescatter{scatter: e.scatter}
		if how.rescatter > 0 && possible < nearMinimum {
			how.rescatter--
			next = s.estimateScatter()
			e.scattered = next.evidence
		}
		if possible < how.tolerance && next.gain < worthAStep || step == how.steps && possible < stallTolerance {
			return nil
		} else if step == how.steps {
			return ErrNotConverged
		}
		moved := false
		if damping, moved, err = e.step(ctx, s, damping, how.tolerance); err != nil {
			return err
		}
		switch {
		case moved || next.gain >= worthAStep:
			e.scatter = next.scatter
		case possible < stallTolerance: // only rounding and the expansion's own error are left
			return nil
		default:
			return ErrNotConverged
		}
	}
}

// step raises the damping until a proposal lowers the deviance, takes it, and returns the damping for the next.
func (e *descent) step(
	ctx context.Context, undamped *surrogate, damping, tolerance float64,
) (next float64, moved bool, err error) {
	for s := undamped; damping < 1e4; damping = max(10*damping, 1e-4) {
		if damping > 0 {
			if s, err = e.propose(ctx, damping, tolerance); err != nil {
				return 0, false, err
			}
		}
		if e.accept(s) {
			if damping < 1e-5 {
				return 0, true, nil
			}
			return damping / 30, true, nil
		}
		if s.fall < tolerance/4 {
			break
		}
	}
	return 0, false, nil
}

// accept moves to a proposal if the likelihood is higher there.
func (e *descent) accept(s *surrogate) bool {
	paths, workspaces := e.pathsAt(s.at, nil), e.workspaces()
	owns, deviances := make([][]float64, len(e.captures)), make([]float64, len(e.captures))
	e.each(len(e.captures), func(part, i int) {
		c := e.captures[i]
		owns[i] = c.follow(s.change(i), s.damping)
		shifted := c.shifted(s.local[i], owns[i])
		deviances[i], _ = c.evaluate(workspaces[part], paths, shifted, owns[i], e.tolerance(), nil)
	})
	deviance := e.priorCost(s.at)
	for _, part := range deviances {
		deviance += part
	}
	if !(deviance < e.deviance()) {
		return false
	}
	e.state = s.at
	for i, c := range e.captures {
		c.own = owns[i]
	}
	return true
}

// jointChiSquare is the largest reduced χ² of a good joint fit, beyond its own scatter.
const jointChiSquare = 1.1

// goodness judges the spectra. The means have a scatter of their own, which is fitted.
func (e *descent) goodness() Goodness {
	chiSquare, freedom := 0.0, 0
	for _, c := range e.captures {
		chiSquare += c.chiSquare
		freedom += c.freedom()
	}
	// The priors and the means decide about half of the parameters.
	return newGoodness(chiSquare, freedom-len(e.free)/2, jointChiSquare)
}

// evidence is the deviance with each capture's own unknowns integrated out, so that regimes can be compared.
func (e *descent) evidence() float64 {
	sum := e.deviance()
	for _, c := range e.captures {
		for i, variance := range c.variance {
			sum += 2*math.Log(c.ownFactor[i][i]) + math.Log(variance)
		}
	}
	return sum
}
