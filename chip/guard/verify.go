package guard

import (
	"context"
	"errors"
	"slices"
)

// ErrHalted is what a Ramp returns once Halt has been called.
var ErrHalted = errors.New("the controls have been parked for good")

// Findings is what a look at the outputs showed.
type Findings struct {
	Lost  []string // the controls whose level is in doubt
	Found Levels   // levels that were read; they overrule Lost
	// Err says why the outputs are not fit to ramp or to measure with, such as a source that is switched off.
	// Parking goes on in spite of it.
	Err error
}

// Verify looks at the outputs with Config.Inspect, and moves nothing. It returns the controls that are not where
// they were, or no longer known. The error is that of the Findings, or a failure to remember them.
func (g *Guard) Verify(ctx context.Context) (changed []string, err error) {
	g.busy.Lock()
	defer g.busy.Unlock()
	return g.verify(ctx)
}

func (g *Guard) verify(ctx context.Context) (changed []string, err error) {
	if g.config.Inspect == nil {
		return nil, nil
	}
	before := g.snapshot()
	// A query that is cut off would put the outputs in doubt. Each link has its own timeout.
	findings := g.config.Inspect(context.WithoutCancel(ctx), before)
	g.learn(findings.Lost, findings.Found)
	for name, was := range before {
		if level, known := g.levels[name]; !known || level != was {
			changed = append(changed, name)
			g.lastWrite[name] = g.config.Clock.Now()
		}
	}
	if len(changed) == 0 && len(g.levels) == len(before) {
		return nil, findings.Err
	}
	slices.Sort(changed)
	return changed, errors.Join(findings.Err, g.remember(g.levels))
}

// Halt parks the controls from any goroutine. A Ramp that is under way stops between two steps, and no later one
// begins. It is for a process that is about to end.
func (g *Guard) Halt(ctx context.Context) error {
	g.halt(ErrHalted)
	return g.Park(ctx)
}
