package fit

import (
	"context"
	"slices"

	"acqd/fit/internal/fft"
	"acqd/fit/internal/vector"
)

// part accumulates a run of chunks.
type part struct {
	*layout
	*scratch
	values    [][]float64 // the present chunk with its margins, by signal, less the pivots
	start     int64       // the number of their first sample
	complete  bool        // whether none of them is missing
	sums      []blockSums
	welch     *welch
	histogram *Histogram
}

func newPart(l *layout, s *scratch) *part {
	return &part{
		layout: l, scratch: s, values: make([][]float64, l.Signals), sums: newBlockSums(l.blocks, l.Signals),
		welch: newWelch(l, s), histogram: newHistogram(l),
	}
}

// addChunks takes in the chunks from first up to end, which are numbered through all segments.
func (p *part) addChunks(ctx context.Context, first, end int64) error {
	perSegment := p.chunksPerSegment()
	for chunk := first; chunk < end; chunk++ {
		if err := p.add(chunk/perSegment, chunk%perSegment*chunkLength); err != nil {
			return err
		}
		if ctx.Err() != nil {
			return context.Cause(ctx)
		}
	}
	return nil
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
	p.circulation.prepare(p.lags, p.values, int(min(to+p.lags.reach, length)-low))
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
	for signal, previous := range p.values {
		p.buffers[signal] = slices.Grow(p.buffers[signal][:0], count)
		values := p.buffers[signal][:count]
		kept := 0
		if p.complete { // a quarter of a chunk was read with the one before
			kept = copy(values, previous[start-p.start:])
		}
		if kept < count {
			if err := p.Read(signal, start+int64(kept), values[kept:]); err != nil {
				return nil, err
			}
		}
		if !finite(vector.Subtract(values[kept:], p.pivot[signal])) {
			if missing == nil {
				missing = make([]bool, count)
			}
			for i, v := range values {
				missing[i] = missing[i] || !finite(v)
			}
		}
		p.values[signal] = values
	}
	p.start, p.complete = start, missing == nil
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
