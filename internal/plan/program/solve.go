package program

import (
	"cmp"
	"context"
	"maps"
	"math"
	"math/cmplx"
	"math/rand/v2"
	"slices"

	"acqd/chip"
	"acqd/internal/invalid"
	"acqd/internal/plan/estimate"
)

// The effort of a search: random settings looked at, the best of which start a descent each.
const (
	randomTries  = 300
	descents     = 10
	descentSteps = 30
)

// Solve finds the codes at which the model comes closest to the goal. The same request gives the same answer.
// A goal that is out of reach is no error: the Solution says so, and is the nearest.
func Solve(ctx context.Context, request Request) (*Solution, error) {
	s, err := newSolver(request, 1/chip.DefaultLowestFrequency)
	if err != nil {
		return nil, err
	}
	best, err := s.search(ctx)
	if err != nil {
		return nil, err
	}
	solution := s.solution(best)
	return solution, s.addErrors(solution)
}

type solver struct {
	Request
	duration   float64 // of the capture that a prediction is for: flicker counts from 1/duration upward
	bandwidth  float64
	signals    []string
	yardstick  *yardstick
	held       chip.Controls
	free       []dial
	besideChip chip.Controls // the bench's other controls
	offBench   []string      // the chip's held controls that the bench does not have
	nodes      []int         // of the signals
	bias       *readingBias  // what a bench reads for what the model says; nil for just that
}

func newSolver(request Request, duration float64) (*solver, error) {
	if err := request.Validate(); err != nil {
		return nil, err
	}
	request.Tolerance = cmp.Or(request.Tolerance, DefaultTolerance())
	if len(request.Rules.Controls) == 0 && !request.Rules.AnyManual {
		request.Rules = defaultRules(request.Chip, request.Hold)
	}
	s := &solver{
		Request: request, duration: duration, bandwidth: math.Inf(1),
		yardstick: newYardstick(request.Goal, request.Tolerance),
	}
	if err := s.findSignals(); err != nil {
		return nil, err
	}
	return s, s.sortControls()
}

// trial is the model at one position of the dials.
type trial struct {
	position   []float64
	controls   chip.Controls
	linear     *chip.Linear
	mean       []float64
	covariance [][]float64
	residuals  []float64 // of the goal, then of the bounds on the correlation time
}

// predict returns nil where the model has no answer.
func (s *solver) predict(controls chip.Controls) *trial {
	linear, err := s.Chip.Linearize(controls)
	if err != nil {
		return nil
	}
	var all [][]float64
	if s.NoFlicker {
		all = linear.Covariance()
	} else {
		all = linear.TotalCovariance(1 / s.duration)
	}
	t := &trial{controls: controls, linear: linear}
	for _, j := range s.nodes {
		row := make([]float64, len(s.nodes))
		for i, k := range s.nodes {
			row[i] = all[j][k]
		}
		t.mean = append(t.mean, linear.Nodes[j].Mean)
		t.covariance = append(t.covariance, row)
	}
	s.bias.apply(t)
	return t
}

// try returns nil where the bench forbids the setting, or the model has no answer.
func (s *solver) try(position []float64) *trial {
	controls := maps.Clone(s.held)
	for i, d := range s.free {
		controls[d.name] = d.volts(position[i])
	}
	if len(s.Rules.Relations) > 0 { // a dial keeps to its own limits
		s.giveWay(controls)
		if _, err := s.Rules.Resolve(s.onBench(controls)); err != nil {
			return nil
		}
	}
	t := s.predict(controls)
	if t == nil {
		return nil
	}
	t.position = position
	t.residuals = s.yardstick.residuals(t.covariance)
	if t.residuals == nil {
		return nil
	}
	// A bound outweighs the goal, and is aimed inside by a margin that rounding to codes does not use up.
	const weight, margin = 10, 0.015
	t.residuals = append(t.residuals, weight*s.tauExcess(t, margin))
	return t
}

// tauExcess returns the logarithm of the factor by which the correlation time is out of bounds, or 0.
func (s *solver) tauExcess(t *trial, margin float64) float64 {
	tau := t.linear.CorrelationTime()
	excess := max(0, math.Log(s.MinTau/tau)+margin)
	if s.MaxTau > 0 {
		excess = max(excess, math.Log(tau/s.MaxTau)+margin)
	}
	return excess
}

func (s *solver) miss(t *trial) float64 {
	if s.tauExcess(t, 0) > 0 {
		return math.Inf(1)
	}
	return s.yardstick.miss(t.covariance, 0, 0)
}

// price chooses among the many settings that reach a goal: by energy if that was asked for,
// and otherwise by how faithfully a capture would show the result.
func (s *solver) price(t *trial) float64 {
	if s.LowEnergy {
		const floor = 1e-24 // with every supply at zero a sample is free
		return math.Abs(t.linear.Energy()) + floor
	}
	filtered := s.filtered(t)
	scatter := t.linear.CorrelationTime()/s.duration + filtered*filtered
	for j, i := range s.nodes {
		// A record's slowest Fourier modes hold flicker that no length averages out: Σ 1/k² of it, halved twice over.
		const slowModes = math.Pi * math.Pi / 24
		point, node := t.linear.Nodes[i], s.Chip.Nodes[i]
		flicker := math.Hypot(point.GainN*node.NMOS.Flicker, point.GainP*node.PMOS.Flicker)
		if !s.NoFlicker {
			share := flicker * flicker / t.covariance[j][j]
			scatter += slowModes * share * share
		}
	}
	return scatter
}

// filtered returns the relative error that the readout's bandwidth would give to a capture's view of the goal.
func (s *solver) filtered(t *trial) float64 {
	rates, _ := t.linear.Modes()
	pole := 2 * math.Pi * s.bandwidth
	size := rates[0] / (rates[0] + pole) / 2 // of the fastest mode's deviation
	if s.Goal.Covariance != nil || math.IsInf(pole, 1) {
		return size
	}
	// A shape suffers only where the two signals lose unequally. To first order, a pole shows the covariance at a lag
	// of its time constant.
	whole, delayed := t.linear.Covariance(), t.linear.Delayed(1/pole)
	seen := func(a, b int) float64 {
		j, k := s.nodes[a], s.nodes[b]
		return t.covariance[a][b] - whole[j][k] + (delayed[j][k]+delayed[k][j])/2
	}
	aspect, angle := estimate.Ellipse(t.covariance)
	seenAspect, seenAngle := chip.Ellipse(seen(0, 0), seen(0, 1), seen(1, 1))
	shape := cmplx.Abs(cmplx.Rect(math.Log(seenAspect), 2*seenAngle) - cmplx.Rect(math.Log(aspect), 2*angle))
	if math.IsNaN(shape) { // a node so fast that the first order fails
		return size
	}
	// No real readout is quite the pole that was declared.
	const mismatch = 0.1
	return math.Hypot(shape, mismatch*size)
}

// expectedMiss returns the square of how far a capture would be from the goal, in tolerances: the model's own miss
// together with the capture's scatter. The rounder an ellipse, the more its angle scatters.
func (s *solver) expectedMiss(t *trial) float64 {
	sensitivity := 1 / s.Tolerance.Aspect
	if aspect := s.yardstick.Aspect; aspect > 1+s.Tolerance.Aspect {
		sensitivity = max(sensitivity, aspect/(aspect*aspect-1)/s.Tolerance.Angle)
	}
	miss := s.miss(t)
	return miss*miss + s.price(t)*sensitivity*sensitivity
}

// better orders trials on the lattice. Those within the tolerance come first: by their expected miss, or for low
// energy by price if they are well within it. The others follow by divergence.
func (s *solver) better(a, b *trial) int {
	rank := func(t *trial) (class int, value float64) {
		switch miss := s.miss(t); {
		case miss <= 1 && !s.LowEnergy:
			return 0, s.expectedMiss(t)
		case miss <= 0.4:
			return 0, s.price(t)
		case miss <= 1:
			return 1, miss
		case s.tauExcess(t, 0) == 0:
			return 2, cost(t.residuals)
		}
		return 3, cost(t.residuals)
	}
	classA, valueA := rank(a)
	classB, valueB := rank(b)
	return cmp.Or(cmp.Compare(classA, classB), cmp.Compare(valueA, valueB))
}

func (s *solver) search(ctx context.Context) (*trial, error) {
	random := rand.New(rand.NewPCG(1, 1))
	var starts []*trial
	for tries := 0; len(starts) < randomTries && tries < 50*randomTries && ctx.Err() == nil; tries++ {
		position := make([]float64, len(s.free))
		for i, d := range s.free {
			position[i] = d.onLevel(random.Float64(), 0)
		}
		if t := s.try(position); t != nil {
			starts = append(starts, t)
		}
	}
	if len(starts) == 0 {
		return nil, cmp.Or(context.Cause(ctx),
			invalid.Errorf("no setting both keeps to the bench's limits and lets chip %s conduct: check the held controls",
				s.Chip.Name))
	}
	slices.SortStableFunc(starts, func(a, b *trial) int { return cmp.Compare(cost(a.residuals), cost(b.residuals)) })
	best := starts[0]
	for i, start := range starts[:min(len(starts), 3*descents)] {
		if ctx.Err() != nil || i >= descents && s.miss(best) <= 1 {
			break
		}
		found := s.descend(start, 0)
		best = s.best(best, s.round(found))
		if s.miss(found) <= 1 {
			// The price pulls the setting along the goal's level set, and then lets go of it.
			for _, pull := range []float64{0.1, 0.02} {
				found = s.descend(found, pull)
			}
			best = s.best(best, s.round(s.descend(found, 0)))
		}
	}
	return best, context.Cause(ctx)
}

// best returns the better of two trials. The second may be nil.
func (s *solver) best(a, b *trial) *trial {
	if b != nil && s.better(b, a) < 0 {
		return b
	}
	return a
}

// descend moves the dials smoothly toward the goal and, as hard as pull says, toward a lower price.
func (s *solver) descend(start *trial, pull float64) *trial {
	reference := s.price(start)
	return s.try(descent{high: 1, steps: descentSteps, residuals: func(position []float64) []float64 {
		t := s.try(position)
		if t == nil {
			return nil
		}
		return append(t.residuals, pull*math.Sqrt(s.price(t)/reference))
	}}.from(start.position))
}

func (s *solver) solution(t *trial) *Solution {
	codes, _ := s.Rules.Resolve(s.onBench(t.controls)) // try keeps to the rules
	maps.DeleteFunc(codes, func(name string, _ int) bool { return s.Rules.Manual(name) })
	solution := &Solution{
		Chip: s.Chip.Name, Target: s.yardstick.Goal, Tolerance: s.Tolerance, Reached: s.miss(t) <= 1,
		Controls: t.controls, Codes: codes,
		TauInBounds: s.tauExcess(t, 0) == 0, Signals: s.signals, Mean: t.mean, Covariance: t.covariance,
		Flicker: !s.NoFlicker,
		KL:      s.yardstick.divergence(t.covariance), Tau: t.linear.CorrelationTime(), Energy: t.linear.Energy(),
	}
	if len(s.nodes) >= 2 {
		aspect, angle := estimate.Ellipse(t.covariance)
		solution.Aspect, solution.Angle = &aspect, &angle
	}
	return solution
}
