package program

import (
	"context"
	"maps"
	"math"
	"slices"

	"acqd/chip"
	"acqd/internal/plan/estimate"
	"acqd/internal/store/record"
)

// The roles of a target run's points.
const (
	RoleModel   = "model"   // the twin's own answer
	RoleCorrect = "correct" // a setting corrected by what was measured
	RoleConfirm = "confirm" // the same setting again, to shrink the error bars
)

// Outcome is what a target run concluded.
type Outcome struct {
	Target    Goal      `json:"target"`
	Tolerance Tolerance `json:"tolerance"`
	// Converged says that Measured is within the tolerance.
	Converged bool `json:"converged"`
	// Reachable says that the twin, corrected by the captures, has a setting within the tolerance.
	Reachable bool          `json:"reachable"`
	Captures  int           `json:"captures"` // in the whole run
	Controls  chip.Controls `json:"controls"`
	// Measured pools the captures at Controls. It is nil if none was usable.
	Measured *estimate.Shape `json:"measured"`
	KL       *float64        `json:"kl"` // of Measured from the target, in nats
	// Tau and Energy are the corrected twin's, at Controls.
	Tau    float64 `json:"tau"`
	Energy float64 `json:"energy"`
}

// Loop steers a bench to a goal. After each capture it corrects the twin, and asks it again.
// Its choices depend on nothing but its request and the points that it was given.
type Loop struct {
	twin     *solver
	budget   int
	taken    int
	last     chip.Controls
	captures []record.Point // the usable ones
}

// NewLoop prepares for at most budget captures, each lasting duration seconds.
func NewLoop(request Request, budget int, duration float64) (*Loop, error) {
	twin, err := newSolver(request, duration)
	return &Loop{twin: twin, budget: budget}, err
}

// Free lists the controls that the loop may move.
func (l *Loop) Free() []string {
	var names []string
	for _, d := range l.twin.free {
		names = append(names, d.name)
	}
	return names
}

// Add takes in the next point's results.
func (l *Loop) Add(p record.Point) {
	l.taken++
	l.last = p.Controls
	if estimate.Usable(p) {
		l.captures = append(l.captures, p)
	}
}

// Next returns the next setting and its role, or nil if the loop is finished.
func (l *Loop) Next(ctx context.Context) (chip.Controls, string, error) {
	if l.taken >= l.budget {
		return nil, "", nil
	}
	if len(l.captures) == 0 {
		first, err := l.twin.search(ctx)
		if err != nil {
			return nil, "", err
		}
		return l.twin.onBench(first.controls), RoleModel, nil
	}
	present := l.captures[len(l.captures)-1].Controls
	here := l.pool(present)
	if here.Captures >= leastCaptures &&
		l.twin.yardstick.miss(here.Covariance, sureErrors*here.AspectError, sureErrors*here.AngleError) <= 1 {
		return nil, "", nil
	}
	twin := l.twin.learn(l.captures)
	now, next, err := twin.correct(ctx, present)
	if err != nil {
		return nil, "", err
	}
	if now == nil || l.worthMoving(twin, now, next, here) {
		return twin.onBench(next.controls), RoleCorrect, nil
	}
	if here.Captures >= leastCaptures && twin.miss(next) > outOfReach {
		return nil, "", nil
	}
	return twin.onBench(now.controls), RoleConfirm, nil
}

const (
	// The loop stops early once this many captures lie within the tolerance by this many standard errors.
	// One alone would let a lucky capture end it.
	leastCaptures = 2
	sureErrors    = 1.5
	outOfReach    = 2 // tolerances
)

// worthMoving weighs a move's gain against the captures at the present setting, which it gives up.
func (l *Loop) worthMoving(twin *solver, now, next *trial, here estimate.Shape) bool {
	if twin.miss(next) > 1 {
		const gain = 0.8
		return cost(next.residuals) < gain*cost(now.residuals)
	}
	slack := 0.35
	if l.budget-l.taken < leastCaptures+1 && twin.yardstick.miss(here.Covariance, 0, 0) <= 1 {
		slack = 0.7
	}
	return twin.miss(now) > twin.miss(next)+slack
}

// correct returns the model at a setting, and at the best one near it, or far away if none near reaches the goal.
func (s *solver) correct(ctx context.Context, present chip.Controls) (now, next *trial, err error) {
	position := make([]float64, len(s.free))
	for i, d := range s.free {
		position[i] = d.position(present[d.name])
	}
	now = s.try(position)
	if now != nil {
		next = now
		if near := s.round(s.descend(now, 0)); near != nil && s.nearer(near, now) {
			next = near
		}
		if s.miss(next) <= 1 {
			return now, next, nil
		}
	}
	far, err := s.search(ctx)
	if err == nil && (next == nil || s.miss(far) <= 1 || cost(far.residuals) < cost(next.residuals)/2) {
		next = far
	}
	return now, next, err
}

func (l *Loop) pool(controls chip.Controls) estimate.Shape {
	return estimate.Pool(slices.DeleteFunc(slices.Clone(l.captures), func(p record.Point) bool {
		return !maps.Equal(p.Controls, controls)
	}))
}

// Outcome sums up the points so far, of which there must be one. Its setting is the last that was measured well.
func (l *Loop) Outcome(ctx context.Context) (Outcome, error) {
	twin := l.twin
	o := Outcome{Target: twin.yardstick.Goal, Tolerance: twin.Tolerance, Captures: l.taken, Controls: l.last}
	if len(l.captures) > 0 {
		twin = twin.learn(l.captures)
		o.Controls = l.captures[len(l.captures)-1].Controls
		measured := l.pool(o.Controls)
		if kl := twin.yardstick.divergence(measured.Covariance); !math.IsInf(kl, 0) {
			o.KL = &kl
		}
		o.Measured = &measured
		o.Converged = twin.yardstick.miss(measured.Covariance, 0, 0) <= 1
	}
	now, next, err := twin.correct(ctx, o.Controls)
	if err != nil {
		return o, err
	}
	o.Reachable = o.Converged || twin.miss(next) <= 1
	if now != nil {
		o.Tau = now.linear.CorrelationTime()
		o.Energy = now.linear.Energy()
	}
	return o, nil
}
