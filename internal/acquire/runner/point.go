package runner

import (
	"cmp"
	"context"
	"fmt"
	"maps"

	"acqd/instrument/scpi"
	"acqd/internal/bench/connect"
	"acqd/internal/config/units"
	"acqd/internal/plan"
	"acqd/internal/store"
	"acqd/internal/store/dtype"
	"acqd/internal/store/record"
)

// takePoint moves the controls, lets them settle, and streams a capture to its file. With no step.Controls it captures
// where they are. If the entry has Samples it is whole and must be kept, even if an error says that no more can follow.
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
	if err := j.bench.Move(ctx, step.Controls); err != nil {
		return store.Entry{}, err
	}
	settled := j.bench.Clock.Now()
	if index == j.next || !maps.Equal(before, j.bench.Guard.Applied()) {
		settled = settled.Add(j.Plan.Capture.Settle)
	}
	// Making the file can wait on the disk, so it is done while the chip settles.
	file, err := j.Run.NewCapture(index)
	if err != nil {
		return store.Entry{}, err
	}
	var taken connect.Measurement
	if err = j.bench.Clock.Sleep(ctx, settled.Sub(j.bench.Clock.Now())); err == nil {
		taken, err = j.bench.Measure(ctx, codeSink{file}, j.Plan.Capture.Settle)
	}
	point := record.Point{Index: index, Role: step.Role}
	if err == nil {
		err = j.describe(&point, taken, file)
	}
	if err != nil {
		file.Discard()
		return store.Entry{}, err
	}
	return store.Entry{Point: point, Samples: file}, taken.Stop
}

// describe finishes a capture's file, and fills in its point.
func (j *Job) describe(point *record.Point, taken connect.Measurement, file *store.CaptureWriter) (err error) {
	traces := make([]record.Trace, len(taken.Traces))
	for i, trace := range taken.Traces {
		traces[i] = j.info.Readout[i].Refer(trace.Step, trace.Zero)
		traces[i].Clipped, traces[i].Coarse = trace.Clipped, trace.Coarse
	}
	point.Time, point.Controls, point.Readings = taken.Time, taken.Controls, taken.Readings
	point.Samples, point.SampleRate = taken.Samples, taken.Rate
	if taken.Unheld {
		point.Flags = append(point.Flags, record.FlagUnheld)
	}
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
	if granted.Rate != want.Rate && j.bench.FirstTime(fmt.Sprint("rate ", want.Rate)) {
		j.notice("the oscilloscope grants %s, not %s; the points record the granted rate",
			units.Format(granted.Rate, units.SampleRate), units.Format(want.Rate, units.SampleRate))
	}
	return nil
}
