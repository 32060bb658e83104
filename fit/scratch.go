package fit

import (
	"sync"

	"acqd/fit/internal/fft"
)

// scratch is the working memory of one goroutine of an analysis. It is pooled, as making it costs as much as a short
// capture.
type scratch struct {
	buffers     [MaxSignals][]float64
	circulation circulator
	plan        *fft.Plan
	re, im      [][]float64 // the present piece's transform, by signal
}

var scratchPool = sync.Pool{New: func() any { return new(scratch) }}

func borrowScratch(l *layout) *scratch {
	s, bins := scratchPool.Get().(*scratch), l.window/2+1
	if s.plan == nil || len(s.re[0]) != bins {
		s.plan, s.re, s.im = fft.New(l.window), nil, nil
	}
	for len(s.re) < l.Signals+l.Signals%2 {
		s.re = append(s.re, make([]float64, bins))
		s.im = append(s.im, make([]float64, bins))
	}
	return s
}
