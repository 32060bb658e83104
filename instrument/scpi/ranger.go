package scpi

import (
	"context"
	"math"
)

const (
	// A window of ±8 standard deviations leaves room for the mean to move between points.
	// At 8 bits its rounding adds 0.03% to the variance.
	spanInDeviations = 16
	// A record in a window over this many times too wide is taken again. Rounding then adds 0.3%.
	tolerableExcess = 3
)

// ranger keeps each channel's window on its signal.
type ranger struct {
	windows []window
	steady  bool // the last capture fitted the windows that were left by the one before
}

type window struct {
	Channel
	want, asked, granted Range
}

func newRanger(channels []Channel) ranger {
	var r ranger
	for _, c := range channels {
		if !(c.Wide.Span > 0) {
			c.Wide.Span = 4
		}
		r.windows = append(r.windows, window{Channel: c, want: c.Wide})
	}
	return r
}

// apply sets the windows that have changed. Oscilloscopes allow less offset at finer scales,
// so a window that did not get its centre is widened until it holds the one wanted.
func (r *ranger) apply(ctx context.Context, d dialect) (err error) {
	const tries, growth = 16, 1.3
	for i := range r.windows {
		w := &r.windows[i]
		for try, request := 0, w.want; w.asked != w.want && try < tries; try++ {
			if w.granted, err = d.setRange(ctx, w.Number, request); err != nil {
				return err
			}
			if math.Abs(w.granted.Centre-w.want.Centre)+0.45*w.want.Span <= w.granted.Span/2 {
				break
			}
			request.Span = growth * max(request.Span, w.granted.Span)
		}
		w.asked = w.want
	}
	return nil
}

// adjust chooses the next windows, and reports whether the surveyed record is as good as can be had.
func (r *ranger) adjust(surveys []*survey) (good bool) {
	good = true
	for i, s := range surveys {
		good = r.windows[i].adjust(s) && good
	}
	return good
}

func (w *window) adjust(s *survey) (good bool) {
	switch {
	case s.clipped > s.samples/2 && w.granted.Span < 0.9*w.Wide.Span:
		w.want = w.Wide
	case s.clipped > s.samples/2:
		w.want = Range{w.granted.Centre, 4 * w.granted.Span}
	case s.clipped > 0:
		w.want = Range{s.mean, 2 * w.granted.Span}
	default:
		// A signal that hides within one code may lie anywhere in it.
		span := max(spanInDeviations*s.deviation, 2.6*max(s.most-s.mean, s.mean-s.least), 8*s.scale.Step)
		// An instrument that gave far more than it was asked for has no finer window to give.
		good = w.granted.Span <= tolerableExcess*span || w.granted.Span > tolerableExcess*w.asked.Span || w.asked.Span <= 2*span
		w.want = Range{s.mean, span}
	}
	return good
}
