package fit

import (
	"context"
	"math"

	"acqd/internal/invalid"
	"acqd/internal/system/cores"
)

// Analysis is everything that one pass over a capture yields.
type Analysis struct {
	Summary Summary
	// Spectrum and Correlation are nil for a capture whose segments are too short.
	Spectrum    *Spectrum
	Correlation *Correlation
	// Histogram is that of the first two signals, and nil for a single one.
	Histogram *Histogram
}

const (
	chunkLength = 1 << 15
	// A capture is cut into at most this many parts whatever the number of cores,
	// so that sums are always formed in the same order.
	maxParts = 4
	// maxVariance keeps every product of the statistics finite.
	maxVariance = 1e100
)

// Analyze computes a capture's statistics in one pass and in constant memory.
// The same samples give the same numbers on any number of cores.
func Analyze(ctx context.Context, capture Capture) (*Analysis, error) {
	if err := capture.normalize(); err != nil {
		return nil, err
	}
	layout, err := newLayout(&capture)
	if err != nil {
		return nil, err
	}
	chunks := layout.chunksPerSegment() * int64(capture.Segments)
	count := min(maxParts, (chunks+3)/4)
	parts := make([]*part, count)
	group, ctx := cores.NewGroup(ctx)
	for i := range count {
		group.Go(func() error {
			space := borrowScratch(layout)
			defer scratchPool.Put(space)
			parts[i] = newPart(layout, space)
			return parts[i].addChunks(ctx, i*chunks/count, (i+1)*chunks/count)
		})
	}
	if err := group.Wait(); err != nil {
		return nil, err
	}
	for _, other := range parts[1:] {
		parts[0].merge(other)
	}
	space := borrowScratch(layout)
	defer scratchPool.Put(space)
	analysis := parts[0].finish(space.pairs[0].plan)
	for j, row := range analysis.Summary.Covariance {
		if !(row[j] < maxVariance) {
			return nil, invalid.Errorf("signal %d has values far too large to be volts: check the data's type and scale", j+1)
		}
	}
	return analysis, nil
}

// layout is what all parts of one analysis agree on beforehand.
type layout struct {
	*Capture
	pivot  []float64 // near each mean: sums are formed of differences from it, so that they keep their digits
	spread []float64 // roughly each standard deviation
	blocks int64
	lags   circulationLags
	window int // of the Welch segments; 0 for none
}

func newLayout(c *Capture) (*layout, error) {
	l := &layout{
		Capture: c, blocks: max(1, min(maxBlocks, c.Samples/minBlockLength)), lags: newCirculationLags(c),
		window: welchWindow(c),
	}
	for signal := range c.Signals {
		pivot, spread, err := c.glance(signal)
		if err != nil {
			return nil, err
		}
		l.pivot = append(l.pivot, pivot)
		l.spread = append(l.spread, spread)
	}
	return l, nil
}

func (l *layout) chunksPerSegment() int64 { return (l.segmentLength()-1)/chunkLength + 1 }

// glance estimates a signal's mean and standard deviation from a few short stretches across the capture.
func (c *Capture) glance(signal int) (mean, spread float64, err error) {
	const stretches = 8
	values := make([]float64, min(c.Samples, 512))
	var count, first, sum, squares float64
	for stretch := range int64(stretches) {
		if err := c.Read(signal, (c.Samples-int64(len(values)))*stretch/(stretches-1), values); err != nil {
			return 0, 0, err
		}
		for _, v := range values {
			if !finite(v) {
				continue
			}
			count++
			if count == 1 {
				first = v
			}
			sum += v - first
			squares += (v - first) * (v - first)
		}
	}
	count = max(count, 1)
	mean = sum / count
	spread = math.Sqrt(max(0, squares/count-mean*mean))
	if step := c.Step[signal]; step > 0 {
		mean = step * math.Round(mean/step) // on a code, so that histogram bins hold whole codes
	}
	return first + mean, spread, nil
}
