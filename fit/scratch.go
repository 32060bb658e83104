package fit

import (
	"sync"

	"acqd/fit/internal/fft"
)

// tileBins is how many bins of a piece's transform are worked on at a time. So many stay in the fastest cache.
const tileBins = 256

// scratch is the working memory of one goroutine of an analysis.
// It is pooled, since making it costs as much as analysing a short capture.
type scratch struct {
	re, im      [MaxSignals][tileBins]float64 // the present tile, by signal
	buffers     [MaxSignals][]float64
	circulation circulator
	planLength  int
	pairs       []pairTransform
}

// pairTransform is the present piece's transform of two signals.
type pairTransform struct {
	plan   *fft.Plan
	re, im []float64
}

var scratchPool = sync.Pool{New: func() any { return new(scratch) }}

func borrowScratch(l *layout) *scratch {
	s := scratchPool.Get().(*scratch)
	if s.planLength != l.window {
		s.planLength, s.pairs = l.window, nil
	}
	for 2*len(s.pairs) < l.Signals {
		s.pairs = append(s.pairs, pairTransform{plan: fft.New(l.window)})
	}
	return s
}
