package runner

import (
	"cmp"
	"context"
	"maps"
	"time"

	"acqd/instrument/scpi"
	"acqd/internal/config/units"
	"acqd/internal/plan"
	"acqd/internal/store"
	"acqd/internal/store/dtype"
	"acqd/internal/store/record"
)

// takePoint moves the controls, lets them settle, and streams a capture to its file.
func (j *Job) takePoint(ctx context.Context, index int, step plan.Step) (store.Entry, error) {
	if err := context.Cause(ctx); err != nil {
		return store.Entry{}, err
	}
	want := scpi.Timing{
		Rate: cmp.Or(step.Rate, j.Plan.Capture.Rate), Samples: cmp.Or(step.Samples, j.Plan.Capture.Samples),
	}
	if err := j.setTiming(ctx, want); err != nil {
		return store.Entry{}, err
	}
	before := j.bench.Guard.Applied()
	if err := j.bench.Guard.Ramp(ctx, step.Controls); err != nil {
		return store.Entry{}, err
	}
	point := record.Point{Index: index, Role: step.Role, Controls: j.bench.Guard.Applied()}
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
		return s.CaptureWriter.Begin(dtype.Int8, channels, samples)
	}
	return s.CaptureWriter.Begin(dtype.Int16, channels, samples)
}

// setTiming asks the oscilloscope for a rate and a length, unless those are the ones that it was last asked for.
func (j *Job) setTiming(ctx context.Context, want scpi.Timing) error {
	if want == j.timing {
		return nil
	}
	granted, err := j.bench.SetTiming(ctx, want)
	if err != nil {
		return err
	}
	j.timing = want
	if granted.Rate != want.Rate {
		j.notice("the oscilloscope grants %s, not %s; the points record the granted rate",
			units.Format(granted.Rate, units.SampleRate), units.Format(want.Rate, units.SampleRate))
	}
	return nil
}
