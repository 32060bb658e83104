package fit

import (
	"math"

	"acqd/fit/internal/vector"
)

const (
	histogramBins  = 64
	bordered       = histogramBins + 2 // with a bin on each side for what lies outside
	histogramReach = 5                 // standard deviations on each side, at least
	batchLength    = 1024              // samples that are binned at a time
)

// Histogram counts pairs of the first two signals. Counts[i][j] is for the first signal's bin i,
// which spans Width[0] from Low[0] + i·Width[0], and the second's bin j.
type Histogram struct {
	Low     [2]float64 `json:"low"`
	Width   [2]float64 `json:"width"`
	Counts  [][]int64  `json:"counts"`
	Outside int64      `json:"outside"`

	origin [2]float64 // Low less the pivot
	cells  []int64    // with a border that counts what lies outside
}

func newHistogram(l *layout) *Histogram {
	if l.Signals < 2 {
		return nil
	}
	h := &Histogram{cells: make([]int64, bordered*bordered)}
	for j := range 2 {
		width, step := 2*histogramReach*l.spread[j]/histogramBins, l.Step[j]
		if step > 0 {
			width = step * max(1, math.Ceil(width/step)) // bins of unequal numbers of codes would show as stripes
		}
		if !(width > 0) {
			width = 1e-6
		}
		h.Width[j] = width
		h.origin[j] = -width*histogramBins/2 - step/2
		h.Low[j] = l.pivot[j] + h.origin[j]
	}
	return h
}

func (h *Histogram) add(values [][]float64, missing []bool, from, to int) {
	if h == nil {
		return
	}
	var bins [2][batchLength]int32
	for at := from; at < to; at += len(bins[0]) {
		count := min(len(bins[0]), to-at)
		for j := range bins {
			vector.Bin(bins[j][:count], values[j][at:], 1/h.Width[j], 1-h.origin[j]/h.Width[j], bordered-1)
		}
		if missing == nil && count == len(bins[0]) {
			tally(h.cells, &bins)
			continue
		}
		for t, row := range bins[0][:count] {
			if missing == nil || !missing[at+t] {
				h.cells[row*bordered+bins[1][t]]++
			}
		}
	}
}

// tally counts a full batch of pairs. Neighbours in time often share a cell, and each would wait for the count before
// it. So it takes them by turns from the four quarters of the batch.
func tally(cells []int64, bins *[2][batchLength]int32) {
	const quarter = batchLength / 4
	rows, columns := &bins[0], &bins[1]
	for t := range quarter {
		cells[rows[t]*bordered+columns[t]]++
		cells[rows[t+quarter]*bordered+columns[t+quarter]]++
		cells[rows[t+2*quarter]*bordered+columns[t+2*quarter]]++
		cells[rows[t+3*quarter]*bordered+columns[t+3*quarter]]++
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
	for _, count := range h.cells {
		h.Outside += count
	}
	for i := range histogramBins {
		h.Counts = append(h.Counts, h.cells[(i+1)*bordered+1:][:histogramBins:histogramBins])
		for _, count := range h.Counts[i] {
			h.Outside -= count
		}
	}
	return h
}
