package sampler

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"syscall"
	"time"

	"acqd/fit"
	"acqd/instrument/scpi"
	"acqd/internal/bench/connect"
	"acqd/internal/config/units"
	"acqd/internal/plan/estimate"
	"acqd/internal/store/record"
	"acqd/internal/system/clock"
	"acqd/internal/system/rescue"
)

// Stream ramps an open bench to the request's controls, writes samples to out, and parks however it ends.
// A request that is refused moves nothing. The Report is nil if no sample was written; with an error, it covers those
// that were. progress, if not nil, is told how many have been written so far.
func Stream(
	ctx context.Context, b *connect.Bench, request Request, out io.Writer, progress func(written int64),
) (*Report, error) {
	if err := request.Check(b.Config); err != nil {
		return nil, err
	}
	s := &stream{Request: request.withDefaults(b.Config), bench: b, out: out, progress: progress}
	if err := b.Guard.RequireKnown(); err != nil {
		return nil, err
	}
	if err := b.Guard.Check(s.Controls); err != nil {
		return nil, err
	}
	if _, err := b.SetTiming(ctx, scpi.Timing{Rate: s.Rate, Samples: s.Length}); err != nil {
		return nil, err
	}
	defer s.capture.Close()
	err := s.runAndPark(ctx)
	if s.report.Samples == 0 {
		return nil, err
	}
	s.report.Statistics = s.moments.statistics()
	return &s.report, err
}

type stream struct {
	Request
	bench    *connect.Bench
	out      io.Writer
	progress func(int64)

	capture capture
	moments moments
	report  Report
	began   time.Time // of the first capture
	pending []byte    // encoded, and not yet written
}

func (s *stream) runAndPark(ctx context.Context) (err error) {
	defer func() { err = errors.Join(err, s.bench.Park(ctx)) }()
	if err := s.bench.Move(ctx, s.Controls); err != nil {
		return err
	}
	if err := s.bench.Clock.Sleep(ctx, clock.Seconds(s.Settle)); err != nil {
		return err
	}
	for s.began = time.Now(); s.report.Samples < s.Samples; {
		if err := s.capture.take(ctx, s.bench, clock.Seconds(s.Settle)); err != nil {
			return err
		}
		if s.report.Captures == 0 {
			if err := s.calibrate(ctx); err != nil {
				return err
			}
		}
		if err := s.emit(ctx); errors.Is(err, syscall.EPIPE) {
			return nil // the reader has had enough, as in `acqd sample | head`
		} else if err != nil {
			return err
		}
	}
	return nil
}

// calibrate takes the thinning and the whitening from the first capture.
func (s *stream) calibrate(ctx context.Context) error {
	analysis, err := s.capture.Analyze(ctx)
	if err != nil {
		return err
	}
	if slices.Contains(analysis.Summary.Flags, fit.FlagFlat) {
		return errors.New("a signal does not vary: check its cable and channel with `acqd check`")
	}
	r := &s.report
	*r = Report{
		Bench: s.bench.Config.Name, Simulated: s.bench.Simulated(), Controls: s.bench.Guard.Applied(), Format: s.Format,
		Signals: record.Info{Readout: s.bench.Config.Readout()}.SignalNames(), Rate: s.capture.Rate, Stride: s.Stride,
		Flags: []string{},
	}
	if analysis.Correlation != nil && !slices.Contains(analysis.Summary.Flags, fit.FlagShort) {
		if tau := estimate.SlowestTime(analysis.Correlation); !math.IsInf(tau, 0) {
			r.Tau = &tau
		}
	}
	if r.Stride == 0 && r.Tau == nil {
		return fmt.Errorf("the noise is too slow for %d points at %s to show its correlation time: lower the rate, lengthen the capture, or give a stride",
			s.capture.Samples, units.Format(r.Rate, units.SampleRate))
	}
	if r.Stride == 0 {
		r.Stride = max(1, int64(math.Ceil(s.Spacing**r.Tau*r.Rate)))
	}
	r.ChipSamplesPerSecond = r.Rate / float64(r.Stride)
	r.price(s.Chip)
	if s.Whiten {
		r.Whitening, err = newWhitening(analysis.Summary.Mean, analysis.Summary.Covariance)
	}
	s.pending = s.Format.header(r.Signals, s.Samples)
	return err
}

// emit writes the present capture's samples, a block at a time.
func (s *stream) emit(ctx context.Context) error {
	const blockPoints = 1 << 16
	r := &s.report
	r.Captures++
	if len(r.Flags) == 0 && slices.ContainsFunc(s.capture.Traces, func(t record.Trace) bool { return t.Coarse }) {
		r.Flags = append(r.Flags, record.FlagCoarse)
	}
	// A stride is left unused at the start, so that captures with no gap between them still give samples that far
	// apart.
	for start, first := min(r.Stride, s.capture.Samples)-1,
		true; start < s.capture.Samples && r.Samples < s.Samples; first = false {
		count := min(1+blockPoints/r.Stride, 1+(s.capture.Samples-1-start)/r.Stride, s.Samples-r.Samples)
		block, err := s.capture.thinned(start, count, r.Stride)
		if err != nil {
			return err
		}
		if r.Whitening != nil {
			block = r.Whitening.apply(block)
		}
		s.pending = s.Format.encode(s.pending, block)
		if err := write(ctx, s.out, s.pending); err != nil {
			return err
		}
		r.Bytes += int64(len(s.pending))
		s.pending, start, r.Samples = s.pending[:0], start+count*r.Stride, r.Samples+count
		s.moments.add(block, !first)
		r.SamplesPerSecond = float64(r.Samples) / max(time.Since(s.began), time.Microsecond).Seconds()
		if s.progress != nil {
			s.progress(r.Samples)
		}
	}
	return nil
}

// errStalled is joined to the cause of a stop that left a write unfinished.
var errStalled = errors.New("the reader had stopped taking samples")

// write gives up soon after ctx ends, since a reader that has stalled must not keep the gates raised.
func write(ctx context.Context, out io.Writer, p []byte) error {
	const grace = 2 * time.Second
	if err := context.Cause(ctx); err != nil {
		return err
	}
	done := make(chan error, 1)
	go func() {
		defer rescue.OnPanic()
		_, err := out.Write(p)
		done <- err
	}()
	select {
	case err := <-done:
		return err
	case <-ctx.Done():
	}
	select {
	case err := <-done:
		return err
	case <-time.After(grace):
		return errors.Join(context.Cause(ctx), errStalled)
	}
}
