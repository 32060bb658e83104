package fit

import (
	"math"
	"slices"

	"acqd/chip"
	"acqd/fit/internal/vector"
)

// maxLagReach bounds the samples in the gyration window, and so the memory: it allows 1.3 TS/s.
const maxLagReach = 1 << 18

// circulationLags places the gyration window on the sample grid.
type circulationLags struct {
	window float64 // in samples
	skew   float64 // of the second signal behind the first, in samples
	reach  int64   // samples needed on each side of an instant; 0 if gyration cannot be measured
}

func newCirculationLags(c *Capture) circulationLags {
	if c.Signals < 2 {
		return circulationLags{}
	}
	lags := circulationLags{window: chip.GyrationWindow * c.Rate, skew: (c.Skew[1] - c.Skew[0]) * c.Rate}
	reach := math.Ceil(lags.window+math.Abs(lags.skew)) + 1
	if lags.window < 1 || reach > maxLagReach || float64(c.segmentLength()) < 2.25*reach {
		return circulationLags{}
	}
	lags.reach = int64(reach)
	return lags
}

// circulator sums v1(t)·(mean of v2 over the window after t − its mean over the window before).
// That is the window's average of X12 − X21, at a cost that does not grow with the window.
type circulator struct {
	lags     circulationLags
	first    []float64
	integral []float64 // of the second signal, by trapezoids
	contrast [1024]float64
}

// prepare integrates the first count values, which must be all that add will reach.
func (c *circulator) prepare(lags circulationLags, values [][]float64, count int) {
	c.lags = lags
	if lags.reach == 0 {
		return
	}
	second := values[1][:count]
	c.first = values[0]
	integral := slices.Grow(c.integral[:0], len(second))[:len(second)]
	sum := 0.0
	for i, v := range second {
		integral[i] = sum + v/2
		sum += v
	}
	c.integral = integral
}

func (c *circulator) add(sums *blockSums, from, to int) {
	if c.lags.reach == 0 || to <= from {
		return
	}
	// Short pieces keep the contrast in the fastest cache.
	for at := from; at < to; at += len(c.contrast) {
		contrast := c.contrast[:min(len(c.contrast), to-at)]
		clear(contrast)
		for _, tap := range []struct{ lag, weight float64 }{{c.lags.window, 1}, {0, -2}, {-c.lags.window, 1}} {
			whole := math.Floor(c.lags.skew + tap.lag)
			fraction := c.lags.skew + tap.lag - whole
			weight := tap.weight / c.lags.window
			vector.AddInterpolated(contrast, c.integral[at+int(whole):], weight*(1-fraction), weight*fraction)
		}
		sums.lagProduct += vector.Dot(contrast, c.first[at:])
		sums.lagSum += vector.Subtract(contrast, 0)
	}
	sums.lagCount += float64(to - from)
}

// circulation returns the mean of X12 − X21 over the window, and its variance from the blocks' scatter.
// offset is the first signal's mean less its pivot.
func circulation(blocks []blockSums, total *blockSums, offset float64) (mean, variance float64) {
	mean = (total.lagProduct - offset*total.lagSum) / total.lagCount
	used := 0.0
	for _, b := range blocks {
		if b.lagCount > 0 {
			residual := (b.lagProduct - offset*b.lagSum - mean*b.lagCount) / total.lagCount
			variance += residual * residual
			used++
		}
	}
	return mean, variance * used / (used - 1)
}
