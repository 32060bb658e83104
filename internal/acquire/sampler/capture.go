package sampler

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"acqd/fit"
	"acqd/instrument/scpi"
	"acqd/internal/bench/connect"
	"acqd/internal/store/dtype"
	"acqd/internal/store/record"
	"acqd/internal/system/spool"
)

// capture holds one acquisition's ADC codes. They arrive one signal after the other, so they cannot be thinned on the
// wire.
type capture struct {
	*spool.Buffer
	scpi.Timing
	codes  dtype.Type
	traces []record.Trace
}

// Begin starts the capture, or starts it over.
func (c *capture) Begin(channels int, samples int64, bits int) error {
	c.codes = dtype.Int16
	if bits == 8 {
		c.codes = dtype.Int8
	}
	c.Close()
	c.Buffer = spool.New(int64(channels*c.codes.Size()) * samples)
	return nil
}

// Close frees the codes.
func (c *capture) Close() {
	if c.Buffer != nil {
		c.Buffer.Close()
	}
}

// take replaces the codes with a new acquisition. One that clipped would cut the distribution's tails, so it is taken
// again.
func (c *capture) take(ctx context.Context, b *connect.Bench, settle time.Duration) error {
	const tries = 3
	for range tries {
		taken, err := b.Measure(ctx, c, settle)
		if err = cmp.Or(err, taken.Stop); err != nil {
			return err
		}
		if taken.Unheld {
			return errors.New("the controls do not hold during a capture: try `acqd check`")
		}
		if slices.ContainsFunc(taken.Traces, func(t scpi.Trace) bool { return t.Clipped > 0 }) {
			continue
		}
		c.Timing, c.traces = taken.Timing, nil
		for i, trace := range taken.Traces {
			c.traces = append(c.traces, b.Config.Signals[i].Refer(trace.Step, trace.Zero))
			c.traces[i].Coarse = trace.Coarse
		}
		return nil
	}
	return fmt.Errorf("%d captures in a row clipped, however they were ranged: try `acqd check`", tries)
}

// read fills dst with a signal's node volts from point start on.
func (c *capture) read(signal int, start int64, dst []float64) error {
	raw := make([]byte, len(dst)*c.codes.Size())
	if _, err := c.ReadAt(raw, (int64(signal)*c.Samples+start)*int64(c.codes.Size())); err != nil {
		return err
	}
	c.codes.Decode(dst, raw, c.traces[signal].Scale, c.traces[signal].Offset)
	return nil
}

func (c *capture) analyze(ctx context.Context) (*fit.Analysis, error) {
	return fit.Analyze(ctx, fit.Capture{Signals: len(c.traces), Samples: c.Samples, Rate: c.Rate, Read: c.read})
}

// thinned returns count instants that lie stride points apart, from point start on, as [signal][sample].
func (c *capture) thinned(start, count, stride int64) ([][]float64, error) {
	block := make([][]float64, len(c.traces))
	volts := make([]float64, (count-1)*stride+1)
	for j := range block {
		if err := c.read(j, start, volts); err != nil {
			return nil, err
		}
		block[j] = make([]float64, count)
		for i := range count {
			block[j][i] = volts[i*stride]
		}
	}
	return block, nil
}
