package capturefile

import "math"

// SCPI's marks for a value beyond the range, and for none. The margin allows for single precision.
const (
	scpiInfinity   = 9.9e37 * (1 - 1e-6)
	scpiNotANumber = 9.91e37
)

// Tally counts the samples of a channel that are not plain values.
type Tally struct {
	Missing int64 `json:"missing,omitempty"`
	// OverRange counts those at the converter's rails, which keep their values, and those marked as infinite, which
	// have none.
	OverRange int64 `json:"over_range,omitempty"`
	// AtLimit counts those that pile up at the highest or lowest value, as when clipping leaves no mark. They keep
	// their values.
	AtLimit int64 `json:"at_limit,omitempty"`

	top, bottom pile // bottom holds negated values
	trend       trend
}

// trend follows a record until it has both risen and fallen, which noise does at once.
type trend struct {
	last         float64
	rises, falls int
	begun        bool
}

func (t *trend) add(samples []float64) {
	for _, v := range samples {
		switch {
		case t.rises > 0 && t.falls > 0:
			return
		case math.IsNaN(v):
			continue
		case t.begun && v > t.last:
			t.rises = min(t.rises+1, rampSteps)
		case t.begun && v < t.last:
			t.falls = min(t.falls+1, rampSteps)
		}
		t.last, t.begun = v, true
	}
}

// rampSteps is how many steps in one direction, and none in the other, make a ramp.
const rampSteps = 16

// ExcludeRamp marks a channel that turned out, once it was read, never to turn back. That finds the times whose first
// values do not give them away, since they are uneven or coarsely rounded.
func (f *File) ExcludeRamp(c *Channel, tally Tally) {
	t := tally.trend
	c.exclude(f.options.TimeColumn != NoTimes && min(t.rises, t.falls) == 0 &&
		max(t.rises, t.falls) == rampSteps, isRamp)
}

// pile follows the two highest values of a record, and how often each occurs.
type pile struct {
	value [2]float64
	count [2]int64
}

func (p *pile) reaches(v float64) bool { return v >= p.value[1] || p.count[1] == 0 }

func (p *pile) add(v float64) {
	switch {
	case p.count[0] == 0 || v > p.value[0]:
		p.value = [2]float64{v, p.value[0]}
		p.count = [2]int64{1, p.count[0]}
	case v == p.value[0]:
		p.count[0]++
	case p.count[1] == 0 || v > p.value[1]:
		p.value[1], p.count[1] = v, 1
	default:
		p.count[1]++
	}
}

// heaped returns how many samples have the highest value, if they are too many to be the tail of a distribution.
// Noise thins out towards its extremes, and a sine is at most 2.4 times as common at its last code as at the one
// before. A record of few levels says nothing.
func (p *pile) heaped(span float64) int64 {
	const fewLevels, chance = 16, 10
	if p.count[1] > 0 && span > fewLevels*(p.value[0]-p.value[1]) && p.count[0] >= 4*p.count[1]+chance {
		return p.count[0]
	}
	return 0
}

// sift counts the unscaled samples that begin at the given index, and makes NaN of those without a value.
// It reports whether it changed any.
func (c *Channel) sift(samples []float64, index int64, tally *Tally) (changed bool) {
	low, high := -scpiInfinity, scpiInfinity
	if c.rails != nil {
		low, high = c.rails[0], c.rails[1]
	}
	for i := 0; c.valid != nil && i < len(samples); i++ {
		if n := index + int64(i); n < c.valid[0] || n > c.valid[1] {
			samples[i], changed = math.NaN(), true
		}
	}
	tally.trend.add(samples)
	for i, v := range samples {
		switch {
		case v > low && v < high:
			if tally.top.reaches(v) {
				tally.top.add(v)
			}
			if tally.bottom.reaches(-v) {
				tally.bottom.add(-v)
			}
			continue
		case math.IsNaN(v) || math.Abs(v/scpiNotANumber-1) < 1e-6:
			tally.Missing++
		default:
			tally.OverRange++
		}
		if c.rails == nil {
			samples[i], changed = math.NaN(), true
		}
	}
	span := tally.top.value[0] + tally.bottom.value[0]
	if c.Unusable == "" {
		tally.AtLimit = tally.top.heaped(span) + tally.bottom.heaped(span)
	}
	return changed
}
