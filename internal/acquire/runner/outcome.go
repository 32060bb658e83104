package runner

import (
	"context"

	"acqd/internal/plan"
	"acqd/internal/store"
)

// keepOutcome stores what the course of a complete run concluded, and the fit that it rests on.
func (j *Job) keepOutcome(ctx context.Context) error {
	outcome, err := j.course.Outcome(ctx)
	if outcome == nil || err != nil {
		return err
	}
	if fitter, ok := j.course.(plan.Fitter); ok && fitter.Fit() != nil {
		result := fitter.Fit()
		result.Run = j.Run.Dir()
		result.Simulated = j.info.Simulated
		for _, name := range result.Names() {
			if err := store.Attach(j.Run, name, result); err != nil {
				return err
			}
		}
	}
	return store.Attach(j.Run, store.OutcomeName, outcome)
}
