package fit

import "math"

const (
	histogramBins  = 64
	histogramReach = 5 // standard deviations on each side, at least
)

// Histogram counts pairs of the first two signals. Counts[i][j] is for the first signal's bin i,
// which spans Width[0] from Low[0] + i·Width[0], and the second's bin j.
type Histogram struct {
	Low     [2]float64 `json:"low"`
	Width   [2]float64 `json:"width"`
	Counts  [][]int64  `json:"counts"`
	Outside int64      `json:"outside"`

	origin [2]float64 // Low less the pivot
	cells  []int64    // the last one counts what lies outside
}

func newHistogram(l *layout) *Histogram {
	if l.Signals < 2 {
		return nil
	}
	h := &Histogram{cells: make([]int64, histogramBins*histogramBins+1)}
	for j := range 2 {
		width, step := 2*histogramReach*l.spread[j]/histogramBins, l.Step[j]
		if step > 0 {
			width = step * max(1, math.Ceil(width/step)) // bins of unequal numbers of codes would show as stripes
		}
		if !(width > 0) {
			width = 1e-6
		}
		h.Width[j], h.origin[j] = width, -width*histogramBins/2-step/2
		h.Low[j] = l.pivot[j] + h.origin[j]
	}
	return h
}

func (h *Histogram) add(values [][]float64, missing []bool, from, to int) {
	if h == nil {
		return
	}
	second, scale0, scale1 := values[1][from:to], 1/h.Width[0], 1/h.Width[1]
	for t, x := range values[0][from:to] {
		i, j := (x-h.origin[0])*scale0, (second[t]-h.origin[1])*scale1
		switch {
		case missing != nil && missing[from+t]:
		case i >= 0 && i < histogramBins && j >= 0 && j < histogramBins:
			h.cells[int(i)*histogramBins+int(j)]++
		default:
			h.cells[histogramBins*histogramBins]++
		}
	}
}

func (h *Histogram) merge(other *Histogram) {
	for i := 0; h != nil && i < len(h.cells); i++ {
		h.cells[i] += other.cells[i]
	}
}

func (h *Histogram) finish() *Histogram {
	if h == nil {
		return nil
	}
	for i := range histogramBins {
		h.Counts = append(h.Counts, h.cells[i*histogramBins:][:histogramBins:histogramBins])
	}
	h.Outside = h.cells[histogramBins*histogramBins]
	return h
}
