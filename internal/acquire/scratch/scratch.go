// Package scratch takes captures that are used at once and not stored.
package scratch

import (
	"context"
	"math"
	"time"

	"acqd/fit"
	"acqd/instrument/scpi"
	"acqd/internal/bench/connect"
	"acqd/internal/store/dtype"
	"acqd/internal/store/record"
	"acqd/internal/system/spool"
)

// Capture holds the ADC codes of one acquisition. The zero value is ready, and must be closed.
type Capture struct {
	scpi.Timing
	Traces []record.Trace

	buffer *spool.Buffer
	codes  dtype.Type
	skew   []float64
}

// Take replaces the codes with those of a new acquisition. See connect.Bench.Measure.
func (c *Capture) Take(ctx context.Context, b *connect.Bench, settle time.Duration) (connect.Measurement, error) {
	taken, err := b.Measure(ctx, c, settle)
	c.Timing = taken.Timing
	c.Traces, c.skew = nil, nil
	for i, trace := range taken.Traces {
		signal := b.Config.Signals[i]
		referred := signal.Refer(trace.Step, trace.Zero)
		referred.Clipped, referred.Coarse = trace.Clipped, trace.Coarse
		c.Traces = append(c.Traces, referred)
		c.skew = append(c.skew, signal.Skew)
	}
	return taken, err
}

// Begin starts the capture, or starts it over.
func (c *Capture) Begin(channels int, samples int64, bits int) error {
	c.codes = dtype.Int16
	if bits == 8 {
		c.codes = dtype.Int8
	}
	c.Close()
	c.buffer = spool.New(int64(channels*c.codes.Size()) * samples)
	return nil
}

// Write takes the next codes from the oscilloscope.
func (c *Capture) Write(codes []byte) (int, error) { return c.buffer.Write(codes) }

// Close frees the codes.
func (c *Capture) Close() {
	if c.buffer != nil {
		c.buffer.Close()
	}
	c.buffer = nil
}

// Volts fills dst with a signal's node volts from sample start on.
func (c *Capture) Volts(signal int, start int64, dst []float64) error {
	raw := make([]byte, len(dst)*c.codes.Size())
	if _, err := c.buffer.ReadAt(raw, (int64(signal)*c.Samples+start)*int64(c.codes.Size())); err != nil {
		return err
	}
	c.codes.Decode(dst, raw, c.Traces[signal].Scale, c.Traces[signal].Offset)
	return nil
}

// Signals presents the samples for analysis.
func (c *Capture) Signals() fit.Capture {
	signals := fit.Capture{Signals: len(c.Traces), Samples: c.Samples, Rate: c.Rate, Skew: c.skew, Read: c.Volts}
	for _, trace := range c.Traces {
		signals.Step = append(signals.Step, math.Abs(trace.Scale))
	}
	return signals
}

// Analyze computes the statistics of the samples.
func (c *Capture) Analyze(ctx context.Context) (*fit.Analysis, error) {
	return fit.Analyze(ctx, c.Signals())
}
