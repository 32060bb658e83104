package sampler

import (
	"cmp"
	"maps"

	"acqd/internal/acquire/runner"
	"acqd/internal/bench"
	"acqd/internal/invalid"
	"acqd/internal/plan/program"
	"acqd/internal/store"
	"acqd/internal/store/record"
)

// Follow fills in what the session's request leaves out with a finished target run's result, timing and twin.
// If onItsBench is true, the session takes the run's bench too.
func (s *Session) Follow(run *store.Run, onItsBench bool) error {
	info, err := run.Info()
	if err != nil {
		return err
	}
	if info.Kind != record.Target {
		return invalid.Errorf("%s is a run of kind %q, which has no one result to sample at: name a target run, or give the controls",
			run.Dir(), info.Kind)
	}
	outcome, found, err := store.Attachment[program.Outcome](run, store.OutcomeName)
	if err != nil {
		return err
	}
	if !found {
		return invalid.Errorf("%s has no result yet: finish it with `acqd resume`", run.Dir())
	}
	if !outcome.Converged && s.Options.Notify != nil {
		s.Options.Notify(record.Event{
			Kind: "notice", Message: "the run did not come within its tolerance, so the samples are from the nearest that it reached",
		})
	}
	p, err := runner.StoredPlan(run)
	if err != nil {
		return err
	}
	r := &s.Request
	maps.Copy(outcome.Controls, r.Controls)
	r.Controls, r.Chip = outcome.Controls, cmp.Or(r.Chip, p.Chip)
	// Flicker grows with the length of a capture, so only the run's own timing gives the distribution that it reached.
	r.Rate = cmp.Or(r.Rate, p.Capture.Rate)
	r.Length = cmp.Or(r.Length, p.Capture.Samples)
	r.Settle = cmp.Or(r.Settle, p.Capture.Settle.Seconds())
	sources, err := run.Sources()
	if err == nil && onItsBench {
		s.Bench, err = bench.FromRun(sources)
	}
	return err
}
