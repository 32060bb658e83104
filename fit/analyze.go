package fit

import (
	"context"
	"math"
	"slices"

	"acqd/fit/internal/fft"
	"acqd/fit/internal/vector"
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
	chunksPerSegment := (capture.segmentLength()-1)/chunkLength + 1
	chunks := chunksPerSegment * int64(capture.Segments)
	parts := make([]*part, min(maxParts, (chunks+3)/4))
	group, ctx := cores.NewGroup(ctx)
	for i := range parts {
		group.Go(func() error {
			space := borrowScratch(layout)
			defer scratchPool.Put(space)
			parts[i] = newPart(layout, space)
			for chunk := int64(i) * chunks / int64(len(parts)); chunk < int64(i+1)*chunks/int64(len(parts)); chunk++ {
				if err := parts[i].add(chunk/chunksPerSegment, chunk%chunksPerSegment*chunkLength); err != nil {
					return err
				}
				if ctx.Err() != nil {
					return context.Cause(ctx)
				}
			}
			return nil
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
	analysis := parts[0].finish(space.plan)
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

// newLayout looks at a few short stretches across the capture.
func newLayout(c *Capture) (*layout, error) {
	l := &layout{
		Capture: c, blocks: max(1, min(maxBlocks, c.Samples/minBlockLength)), lags: newCirculationLags(c),
		window: welchWindow(c),
	}
	const looks = 8
	values := make([]float64, min(c.Samples, 512))
	for signal := range c.Signals {
		var count, first, sum, squares float64
		for look := range int64(looks) {
			if err := c.Read(signal, (c.Samples-int64(len(values)))*look/(looks-1), values); err != nil {
				return nil, err
			}
			for _, v := range values {
				if !finite(v) {
					continue
				}
				count++
				if count == 1 {
					first = v
				}
				sum, squares = sum+(v-first), squares+(v-first)*(v-first)
			}
		}
		count = max(count, 1)
		mean := sum / count
		l.spread = append(l.spread, math.Sqrt(max(0, squares/count-mean*mean)))
		if step := c.Step[signal]; step > 0 {
			mean = step * math.Round(mean/step) // on a code, so that histogram bins hold whole codes
		}
		l.pivot = append(l.pivot, first+mean)
	}
	return l, nil
}

// part accumulates a run of chunks.
type part struct {
	*layout
	*scratch
	values    [][]float64
	sums      []blockSums
	welch     *welch
	histogram *Histogram
}

func newPart(l *layout, s *scratch) *part {
	return &part{l, s, make([][]float64, l.Signals), newBlockSums(l.blocks, l.Signals), newWelch(l, s), newHistogram(l)}
}

func (l *layout) lookAhead() int64 { return max(l.lags.reach, int64(l.window/2)) }

// add takes in the chunk that begins at the given sample of a segment.
// It reads beyond the chunk for windows and lags, but never beyond the segment.
func (p *part) add(segment, from int64) error {
	length := p.segmentLength()
	to := min(from+chunkLength, length)
	low := max(0, from-p.lags.reach)
	high := min(to+p.lookAhead(), length)
	missing, err := p.load(segment*length+low, int(high-low))
	if err != nil {
		return err
	}
	p.circulation.prepare(p.lags, p.values)
	for at := from; at < to; {
		block := ((segment*length+at+1)*p.blocks - 1) / p.Samples
		end := min(to, (block+1)*p.Samples/p.blocks-segment*length)
		p.sums[block].add(p.values, missing, int(at-low), int(end-low))
		p.circulation.add(&p.sums[block], int(max(at, p.lags.reach)-low), int(min(end, length-p.lags.reach)-low))
		at = end
	}
	p.histogram.add(p.values, missing, int(from-low), int(to-low))
	p.welch.add(p.values, missing, int(from-low), int(to-low))
	return nil
}

// load reads values less their pivots. An instant at which any signal is missing
// is zeroed in all, and marked in the returned slice, which is nil if there is none.
func (p *part) load(start int64, count int) (missing []bool, err error) {
	for signal := range p.values {
		p.buffers[signal] = slices.Grow(p.buffers[signal][:0], count)
		values := p.buffers[signal][:count]
		if err := p.Read(signal, start, values); err != nil {
			return nil, err
		}
		if !finite(vector.Subtract(values, p.pivot[signal])) {
			if missing == nil {
				missing = make([]bool, count)
			}
			for i, v := range values {
				missing[i] = missing[i] || !finite(v)
			}
		}
		p.values[signal] = values
	}
	for i, absent := range missing {
		for signal := 0; absent && signal < p.Signals; signal++ {
			p.values[signal][i] = 0
		}
	}
	return missing, nil
}

func (p *part) merge(other *part) {
	for i := range p.sums {
		p.sums[i].merge(&other.sums[i])
	}
	p.welch.merge(other.welch)
	p.histogram.merge(other.histogram)
}

func (p *part) finish(plan *fft.Plan) *Analysis {
	summary, offset := summarize(p.layout, p.sums)
	analysis := &Analysis{Summary: summary, Histogram: p.histogram.finish()}
	analysis.Spectrum = p.welch.finish(offset)
	if analysis.Spectrum != nil {
		analysis.Correlation = analysis.Spectrum.correlation(plan)
	}
	return analysis
}
