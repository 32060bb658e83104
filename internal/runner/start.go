// Package runner carries out plans: it ramps the controls, captures, analyses and commits, point by point.
// start.go opens a run, sweep.go takes its points, and pipeline.go stores them.
package runner

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"acqd/fit"
	"acqd/instrument/scpi"
	"acqd/internal/bench"
	"acqd/internal/invalid"
	"acqd/internal/plan"
	"acqd/internal/record"
	"acqd/internal/store"
	"acqd/internal/units"
	"acqd/internal/version"
)

// Options says where a run goes and who watches it. The hooks may be nil.
type Options struct {
	DataDir string
	Store   store.Options
	Bench   bench.Options // the runner sets its Stream and Notify
	// OnEvent is told of each event as it is recorded.
	OnEvent func(record.Event)
	// OnPoint is told of each point once it is committed, in order, from another goroutine.
	OnPoint func(record.Point, *fit.Analysis)
}

// Job is a run that is ready to go: the bench is connected and checked, the folder exists, and no gate has moved.
type Job struct {
	Run  *store.Run
	Plan *plan.Plan

	options Options
	bench   *bench.Bench
	info    record.Info
	next    int
	events  []record.Event // not yet in the run's log
}

// Start prepares a new run. Call Execute, then Close.
func Start(ctx context.Context, p *plan.Plan, config *bench.Config, options Options) (*Job, error) {
	estimate, err := Check(p, config, options.DataDir, 0)
	if err != nil {
		return nil, err
	}
	j := &Job{Plan: p, options: options}
	if err := j.connect(ctx, config); err != nil {
		return nil, errors.Join(err, j.Close())
	}
	j.info = record.Info{
		Name: p.Name, Kind: p.Kind, State: record.Running, Simulated: j.bench.Simulated(), Created: time.Now().UTC(),
		Version: version.String(), Planned: p.Len(), Readout: config.Readout(), Axes: [][]string{}, Found: j.bench.Guard.Applied(),
	}
	maps.DeleteFunc(j.info.Found, func(name string, _ float64) bool { return !slices.Contains(estimate.Untouched, name) })
	for _, name := range estimate.Untouched {
		j.notify(record.Event{Kind: "notice", Message: fmt.Sprintf("the plan does not set %s, which stays at %s", name, units.Volts(j.info.Found[name]))})
	}
	for _, axis := range p.Axes {
		j.info.Axes, j.info.Shape = append(j.info.Axes, axis.Controls), append(j.info.Shape, axis.Len())
	}
	sources := config.Sources()
	sources.Plan = p.Source
	if j.Run, err = options.Store.Create(options.DataDir, j.info, sources); err == nil {
		err = j.Run.Publish()
	}
	if err != nil {
		return nil, errors.Join(err, j.Close())
	}
	return j, nil
}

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

func (j *Job) reopen(ctx context.Context, config *bench.Config) error {
	listing, err := j.Run.Listing()
	if err != nil {
		return err
	}
	if j.info, j.next = listing.Info, listing.Committed; j.info.State == record.Done {
		return ErrDone
	}
	sources, err := j.Run.Sources()
	if err != nil {
		return err
	}
	if j.Plan, err = plan.Parse(sources.Plan); err != nil {
		return err
	}
	if config == nil {
		if config, err = bench.FromRun(sources); err != nil {
			return err
		}
	}
	if !slices.Equal(config.Readout(), j.info.Readout) {
		return invalid.Errorf("the [signals] of %s differ from those that the run began with: restore them, or start a new run", config.Source.Name)
	}
	if _, err := Check(j.Plan, config, j.Run.Dir(), j.next); err != nil {
		return err
	}
	if err := j.connect(ctx, config); err != nil {
		return err
	}
	if j.bench.Simulated() != j.info.Simulated {
		return invalid.Errorf("a run cannot mix simulated and real points: resume it on the bench that it began on")
	}
	return nil
}

func (j *Job) connect(ctx context.Context, config *bench.Config) (err error) {
	options := j.options.Bench
	options.Stream, options.Notify = uint64(j.info.Starts), j.notify
	j.bench, err = bench.Open(ctx, config, options)
	if err != nil {
		return err
	}
	if err := j.bench.Guard.RequireKnown(); err != nil {
		return err
	}
	want := scpi.Timing{Rate: j.Plan.Capture.Rate, Samples: j.Plan.Capture.Samples}
	granted, err := j.bench.SetTiming(ctx, want)
	if err == nil && granted.Rate != want.Rate {
		j.notify(record.Event{Kind: "notice", Message: fmt.Sprintf("the oscilloscope grants %s, not %s; the points record the granted rate",
			units.Format(granted.Rate, units.SampleRate), units.Format(want.Rate, units.SampleRate))})
	}
	return err
}

// notify passes an event on at once, and queues it for the run's log.
func (j *Job) notify(event record.Event) {
	if j.events = append(j.events, event); j.options.OnEvent != nil {
		j.options.OnEvent(event)
	}
}

// flushEvents writes the queued events to the run.
func (j *Job) flushEvents() error {
	for ; len(j.events) > 0; j.events = j.events[1:] {
		if err := j.Run.Log(j.events[0], nil); err != nil {
			return err
		}
	}
	return nil
}

// Next returns the index of the first point that Execute will take.
func (j *Job) Next() int { return j.next }

// Close releases the bench and the run.
func (j *Job) Close() (err error) {
	if j.bench != nil {
		err = j.bench.Close()
	}
	if j.Run != nil {
		err = errors.Join(err, j.Run.Close())
	}
	return err
}
