package runner

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"time"

	"acqd/chip"
	"acqd/internal/durable"
	"acqd/internal/record"
	"acqd/internal/sample"
	"acqd/internal/store"
)

// Stop is a cause for cancelling Execute's context that names the state to leave the run in.
// Any other cause leaves it interrupted.
type Stop record.State

func (s Stop) Error() string { return string(s) }

// Execute takes the remaining points. However it ends, it parks the controls, commits every
// capture that was complete, and records the run's state.
func (j *Job) Execute(ctx context.Context) error {
	if err := j.recordBeginning(); err != nil {
		return err
	}
	working, abandon := context.WithCancelCause(ctx)
	defer abandon(nil)
	stages := j.startPipeline(ctx, abandon)
	err := j.parkAfter(ctx, func() error { return j.takePoints(working, stages) })
	if storing := stages.drain(); !errors.Is(err, storing) {
		err = errors.Join(err, storing)
	}
	if err == nil {
		for point := range stages.results {
			j.course.Add(point)
		}
		err = j.course.conclude(context.WithoutCancel(ctx), j.Run)
	}
	return errors.Join(err, j.flushEvents(), j.recordEnd(ctx, err))
}

func (j *Job) recordBeginning() error {
	begin := record.Event{Kind: "started", Instruments: j.bench.Instruments()}
	if j.info.Starts > 0 {
		begin.Kind = "resumed"
	}
	err := j.Run.Log(begin, func(info *record.Info) { info.State, info.Error, info.Starts = record.Running, "", info.Starts+1 })
	if err != nil {
		return err
	}
	return j.flushEvents()
}

// parkAfter parks even if work panics.
func (j *Job) parkAfter(ctx context.Context, work func() error) (err error) {
	defer func() {
		if parking := j.bench.Guard.Park(ctx); parking != nil {
			err = errors.Join(err, fmt.Errorf("not every control is parked: %w", parking))
		}
	}()
	return work()
}

func (j *Job) recordEnd(ctx context.Context, err error) error {
	state, message := record.Done, ""
	if err != nil {
		state, message = record.Failed, err.Error()
	}
	if durable.IsFull(err) {
		state = record.Paused // it goes on once there is room
	}
	if cause := context.Cause(ctx); cause != nil && errors.Is(err, cause) {
		state = record.Interrupted
		if stop, ok := errors.AsType[Stop](cause); ok {
			state = record.State(stop)
		}
	}
	return j.Run.Log(record.Event{Kind: string(state), Message: message}, func(info *record.Info) { info.State, info.Error = state, message })
}

func (j *Job) takePoints(ctx context.Context, stages *pipeline) error {
	for index := j.next; ; index++ {
		target, role, err := j.choose(ctx, index, stages)
		if err == nil && target == nil {
			return nil
		}
		var taken store.Entry
		if err == nil {
			taken, err = j.takePoint(ctx, index, target)
		}
		if err != nil && ctx.Err() != nil && errors.Is(err, context.Cause(ctx)) {
			return context.Cause(ctx)
		}
		if err != nil {
			return fmt.Errorf("point %d: %w", index, err)
		}
		taken.Point.Role = role
		stages.add(taken)
		if err := j.flushEvents(); err != nil {
			return err
		}
	}
}

// choose gives the course the results that it needs, waiting for their analysis if it must, and asks it for a point.
func (j *Job) choose(ctx context.Context, index int, stages *pipeline) (chip.Controls, string, error) {
	for ; j.added < j.course.Needs(index); j.added++ {
		select {
		case point := <-stages.results:
			j.course.Add(point)
		case <-ctx.Done():
			return nil, "", context.Cause(ctx)
		}
	}
	return j.course.next(ctx, index)
}

// takePoint moves the controls, lets them settle, and streams a capture to its file.
func (j *Job) takePoint(ctx context.Context, index int, target chip.Controls) (store.Entry, error) {
	if err := context.Cause(ctx); err != nil {
		return store.Entry{}, err
	}
	before := j.bench.Guard.Applied()
	if err := j.bench.Guard.Ramp(ctx, target); err != nil {
		return store.Entry{}, err
	}
	point := record.Point{Index: index, Controls: j.bench.Guard.Applied()}
	if index == j.next || !maps.Equal(before, point.Controls) {
		if err := j.bench.Clock.Sleep(ctx, j.Plan.Capture.Settle); err != nil {
			return store.Entry{}, err
		}
	}
	file, err := j.Run.NewCapture(index)
	if err != nil {
		return store.Entry{}, err
	}
	if err := j.capture(ctx, &point, file); err != nil {
		file.Discard()
		return store.Entry{}, err
	}
	return store.Entry{Point: point, Samples: file}, nil
}

func (j *Job) capture(ctx context.Context, point *record.Point, file *store.CaptureWriter) error {
	point.Time = time.Now().UTC()
	taken, err := j.bench.Capture(ctx, codeSink{file})
	if err != nil {
		return err
	}
	traces := make([]record.Trace, len(taken.Traces))
	for i, trace := range taken.Traces {
		traces[i] = j.info.Readout[i].Refer(trace.Step, trace.Zero)
		traces[i].Clipped, traces[i].Coarse = trace.Clipped, trace.Coarse
	}
	point.Samples, point.SampleRate = taken.Samples, taken.Rate
	point.Capture, err = file.Finish(1, traces)
	point.Capture.Takes = taken.Takes
	return err
}

// codeSink lets the oscilloscope write ADC codes to a capture file.
type codeSink struct{ *store.CaptureWriter }

func (s codeSink) Begin(channels int, samples int64, bits int) error {
	if bits == 8 {
		return s.CaptureWriter.Begin(sample.Int8, channels, samples)
	}
	return s.CaptureWriter.Begin(sample.Int16, channels, samples)
}
