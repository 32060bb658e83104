package runner

import (
	"context"
	"maps"

	"acqd/chip"
	"acqd/internal/bench"
	"acqd/internal/explore"
	"acqd/internal/invalid"
	"acqd/internal/plan"
	"acqd/internal/program"
	"acqd/internal/record"
	"acqd/internal/store"
)

// course chooses a run's points. Each choice follows from the plan and the results of earlier points alone,
// so a course that is given a run's stored points goes on as the run would have.
type course interface {
	// Needs returns how many of the first points the choice of point index rests on. The rest may still be under way.
	Needs(index int) int
	// Add takes in the results of the next point.
	Add(record.Point)
	// next returns a point's setting and role, or nil when the run is complete.
	next(ctx context.Context, index int) (chip.Controls, string, error)
	// conclude keeps the outcome of a complete run.
	conclude(ctx context.Context, run *store.Run) error
}

// newCourse takes the controls that the plan does not name to be as found.
func newCourse(p *plan.Plan, config *bench.Config, found chip.Controls) (course, error) {
	hold := maps.Clone(p.Hold)
	maps.Copy(hold, found)
	switch p.Kind {
	case record.Explore:
		search, err := explore.NewSearch(*p.Explore, config.Rules, hold)
		return exploration{search}, invalid.Mark(err)
	case record.Target:
		request := program.Request{Wish: p.Aim.Wish, Chip: p.Aim.Twin, Rules: config.Rules, Hold: hold, Readout: config.Readout()}
		loop, err := program.NewLoop(request, p.Aim.Captures, float64(p.Capture.Samples)/p.Capture.Rate)
		return closedLoop{loop}, err
	}
	return sweep{p, found}, nil
}

type sweep struct {
	*plan.Plan
	found chip.Controls
}

func (sweep) Needs(int) int                              { return 0 }
func (sweep) Add(record.Point)                           {}
func (sweep) conclude(context.Context, *store.Run) error { return nil }

func (s sweep) next(_ context.Context, index int) (chip.Controls, string, error) {
	if index >= s.Len() {
		return nil, "", nil
	}
	target := s.Target(index)
	maps.Copy(target, s.found)
	return target, "", nil
}

type exploration struct{ *explore.Search }

func (e exploration) next(_ context.Context, index int) (chip.Controls, string, error) {
	return e.Next(index)
}

func (e exploration) conclude(_ context.Context, run *store.Run) error {
	return store.Attach(run, store.OutcomeName, e.Outcome())
}

type closedLoop struct{ *program.Loop }

func (closedLoop) Needs(index int) int { return index }

func (c closedLoop) next(ctx context.Context, _ int) (chip.Controls, string, error) {
	return c.Next(ctx)
}

func (c closedLoop) conclude(ctx context.Context, run *store.Run) error {
	outcome, err := c.Outcome(ctx)
	if err != nil {
		return err
	}
	return store.Attach(run, store.OutcomeName, outcome)
}
