package runner

import (
	"context"
	"errors"
	"slices"

	"acqd/internal/bench"
	"acqd/internal/config/configfile"
	"acqd/internal/invalid"
	"acqd/internal/plan"
	"acqd/internal/store"
	"acqd/internal/store/record"
)

// ErrDone is returned by Resume for a run that has nothing left to do.
var ErrDone = errors.New("the run is finished")

// Resume prepares to continue a run at its next point. If config is nil, the run's own bench is used.
func Resume(ctx context.Context, dir string, config *bench.Config, options Options) (*Job, error) {
	run, err := options.Store.OpenWritable(dir)
	if err != nil {
		return nil, err
	}
	j := &Job{Run: run, options: options}
	if err := j.reopen(ctx, config); err != nil {
		return nil, errors.Join(err, j.Close())
	}
	return j, nil
}

// StoredPlan reads a run's plan from the run's folder alone.
func StoredPlan(run *store.Run) (*plan.Plan, error) {
	sources, err := run.Sources()
	if err != nil {
		return nil, err
	}
	info, err := run.Info()
	if err != nil {
		return nil, err
	}
	if sources.Plan.Text == "" || !info.Kind.Resumable() {
		return nil, invalid.Errorf("%s was not made from a plan, so there is nothing to resume or repeat", run.Dir())
	}
	twin, _, err := store.Attachment[configfile.File](run, twinName)
	if err != nil {
		return nil, err
	}
	return plan.Bundle{Plan: sources.Plan, Twin: twin}.Parse()
}

func (j *Job) reopen(ctx context.Context, config *bench.Config) error {
	listing, err := j.Run.Listing()
	if err != nil {
		return err
	}
	j.info, j.next = listing.Info, listing.Committed
	if j.info.State == record.Done {
		return ErrDone
	}
	if j.Plan, err = StoredPlan(j.Run); err != nil {
		return err
	}
	if config, err = j.sameBench(config); err != nil {
		return err
	}
	if _, err := check(ctx, j.Plan, config, j.Run.Dir(), j.next); err != nil {
		return err
	}
	if err := j.connect(ctx, config); err != nil {
		return err
	}
	if j.bench.Simulated() != j.info.Simulated {
		return invalid.Errorf("a run cannot mix simulated and real points: resume it on the bench that it began on")
	}
	if err := j.setCourse(ctx, config); err != nil {
		return err
	}
	return j.recall()
}

// sameBench returns the bench to go on with, if its points would compare with the run's.
func (j *Job) sameBench(config *bench.Config) (*bench.Config, error) {
	sources, err := j.Run.Sources()
	switch {
	case err != nil:
		return nil, err
	case config == nil:
		config, err = bench.FromRun(sources)
	case config.Source != sources.Bench:
		config, err = benchFor(j.Plan, config)
	}
	if err != nil {
		return nil, err
	}
	if !slices.Equal(config.Readout(), j.info.Readout) {
		return nil, invalid.Errorf("the [signals] of %s differ from those that the run began with: restore them, or start a new run", config.Source.Name)
	}
	if now := config.Sources().Chip; now.Text != sources.Chip.Text && now.Text != "" && sources.Chip.Text != "" {
		return nil, invalid.Errorf("%s simulates another chip than the run began with: resume it on its own bench, or start a new run", config.Source.Name)
	}
	return config, nil
}

// recall brings the course to where it was when it chose the next point.
func (j *Job) recall() error {
	const page = 1000
	for from := 0; from < j.next && j.Plan.Kind.Adaptive(); from += page {
		points, err := j.Run.Points(from, page)
		if err != nil {
			return err
		}
		for _, point := range points {
			result := plan.Result{Point: point}
			// An exploration may have a million points, and no use for their spectra.
			if _, fits := j.course.(plan.Fitter); fits {
				if result.Spectrum, err = j.Run.Spectrum(point.Index); err != nil {
					return err
				}
			}
			if j.added < j.course.Needs(j.next) {
				j.course.Add(result)
				j.added++
			} else {
				j.unread = append(j.unread, result)
			}
		}
	}
	return nil
}
