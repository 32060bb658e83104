package sampler

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"acqd/instrument/scpi"
	"acqd/internal/acquire/scratch"
	"acqd/internal/bench/connect"
)

// capture holds one acquisition. Its signals arrive one after the other, so they cannot be thinned on the wire.
type capture struct{ scratch.Capture }

// take replaces the codes with a new acquisition. One that clipped would cut the distribution's tails, so it is taken
// again.
func (c *capture) take(ctx context.Context, b *connect.Bench, settle time.Duration) error {
	const tries = 3
	for range tries {
		taken, err := c.Take(ctx, b, settle)
		if err = cmp.Or(err, taken.Stop); err != nil {
			return err
		}
		if taken.Unheld {
			return errors.New("the controls do not hold during a capture: try `acqd check`")
		}
		if slices.ContainsFunc(taken.Traces, func(t scpi.Trace) bool { return t.Clipped > 0 }) {
			continue
		}
		return nil
	}
	return fmt.Errorf("%d captures in a row clipped, however they were ranged: try `acqd check`", tries)
}

// thinned returns count instants that lie stride points apart, from point start on, as [signal][sample].
func (c *capture) thinned(start, count, stride int64) ([][]float64, error) {
	block := make([][]float64, len(c.Traces))
	volts := make([]float64, (count-1)*stride+1)
	for j := range block {
		if err := c.Volts(j, start, volts); err != nil {
			return nil, err
		}
		block[j] = make([]float64, count)
		for i := range count {
			block[j][i] = volts[i*stride]
		}
	}
	return block, nil
}
