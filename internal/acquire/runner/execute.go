package runner

import (
	"context"
	"errors"
	"fmt"

	"acqd/internal/plan"
	"acqd/internal/store"
	"acqd/internal/store/record"
)

// Stop is a cause for cancelling Execute's context that names the state to leave the run in.
// Any other cause leaves it interrupted.
type Stop record.State

func (s Stop) Error() string { return string(s) }

// Execute takes the remaining points. However it ends, it parks the controls, commits every
// capture that was complete, and records the run's state.
func (j *Job) Execute(ctx context.Context) error {
	if err := j.recordBeginning(); err != nil {
		return errors.Join(err, j.bench.Park(ctx))
	}
	working, abandon := context.WithCancelCause(ctx)
	defer abandon(nil)
	stages := j.startPipeline(ctx, abandon)
	err := j.parkAfter(ctx, func() error { return j.takePoints(working, stages) })
	if storing := stages.drain(); !errors.Is(err, storing) {
		err = errors.Join(err, storing)
	}
	if err == nil {
		err = j.conclude(context.WithoutCancel(ctx), stages)
	}
	return errors.Join(err, j.flushEvents(), j.recordEnd(ctx, err))
}

// parkAfter parks even if work panics.
func (j *Job) parkAfter(ctx context.Context, work func() error) (err error) {
	defer func() { err = errors.Join(err, j.bench.Park(ctx)) }()
	return work()
}

func (j *Job) takePoints(ctx context.Context, stages *pipeline) error {
	for index := j.next; ; index++ {
		step, err := j.choose(ctx, index, stages)
		if err == nil && step.Notice != "" {
			j.notice("%s", step.Notice)
		}
		if err == nil && step.Controls == nil {
			return nil
		}
		var taken store.Entry
		if err == nil {
			taken, err = j.takePoint(ctx, index, step)
		}
		if taken.Samples != nil {
			stages.add(taken)
		}
		if err != nil && ctx.Err() != nil && errors.Is(err, context.Cause(ctx)) {
			return context.Cause(ctx)
		}
		if err != nil {
			return fmt.Errorf("point %d: %w", index, err)
		}
		if err := j.flushEvents(); err != nil {
			return err
		}
	}
}

// choose gives the course the results that it needs, waiting for their analysis if it must, and asks it for a point.
func (j *Job) choose(ctx context.Context, index int, stages *pipeline) (plan.Step, error) {
	for ; j.added < j.course.Needs(index); j.added++ {
		select {
		case point := <-stages.results:
			j.course.Add(point)
		case <-ctx.Done():
			return plan.Step{}, context.Cause(ctx)
		}
	}
	return j.course.Next(ctx, index)
}

// conclude keeps the outcome of a complete run.
func (j *Job) conclude(ctx context.Context, stages *pipeline) error {
	for point := range stages.results {
		j.course.Add(point)
	}
	return j.keepOutcome(ctx)
}
