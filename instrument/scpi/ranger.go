package scpi

import (
	"math"
	"slices"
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
	// streak counts the captures in a row that fitted the windows left by the one before.
	// From proof of them on, a long record is taken without a preview.
	streak, proof int
	informed      bool // a full record has been seen, whose tails a preview would miss
}

type window struct {
	Channel
	want, asked    Range // for the next record, and for the last
	trial, granted Range // as sent to the instrument, and as read back
}

func newRanger(channels []Channel) ranger {
	r := ranger{proof: 1}
	for _, c := range channels {
		if !(c.Wide.Span > 0) {
			c.Wide.Span = 4
		}
		r.windows = append(r.windows, window{Channel: c, want: c.Wide})
	}
	return r
}

// forget makes the next apply set every window.
func (r *ranger) forget() {
	for i := range r.windows {
		r.windows[i].asked = Range{}
	}
}

func (r *ranger) trusted() bool { return r.streak >= r.proof }

// score notes whether a capture fitted at once. Each long record that is wasted for want of a preview
// asks for more proof, so a plan whose signals jump now and then wastes only a few.
func (r *ranger) score(fitted, blind bool) {
	r.streak++
	if fitted {
		return
	}
	r.streak = 0
	if blind {
		r.proof = min(8*r.proof, 1<<20)
	}
}

// apply has the windows that have changed set to their trial. Oscilloscopes allow less offset at finer scales,
// and some have few scales, so a window is widened until it holds the one wanted.
func (r *ranger) apply(set func([]*window) error) error {
	const tries, growth = 24, 1.3
	var pending []*window
	for i := range r.windows {
		if w := &r.windows[i]; w.asked != w.want {
			w.asked, w.trial, pending = w.want, w.want, append(pending, w)
		}
	}
	for try := 0; len(pending) > 0 && try < tries; try++ {
		if err := set(pending); err != nil {
			return err
		}
		pending = slices.DeleteFunc(pending, func(w *window) bool {
			w.trial.Span = growth * max(w.trial.Span, w.granted.Span)
			return math.Abs(w.granted.Centre-w.want.Centre)+0.45*w.want.Span <= w.granted.Span/2
		})
	}
	return nil
}

// adjust chooses the next windows. It reports whether the surveyed record is as good as can be had,
// and whether a signal is so far off that the record does not tell where it lies.
func (r *ranger) adjust(surveys []*survey, preview bool) (good, lost bool) {
	good = true
	for i, s := range surveys {
		good = r.windows[i].adjust(s, preview && r.informed) && good
		lost = lost || s.clipped > s.samples/20
	}
	r.informed = r.informed || !preview
	return good, lost
}

func (w *window) adjust(s *survey, keepWide bool) (good bool) {
	switch {
	case s.clipped > s.samples/2 && w.granted.Span < 0.9*w.Wide.Span:
		w.want = w.Wide
	case s.clipped > s.samples/2:
		w.want = Range{w.granted.Centre, 4 * w.granted.Span}
	case s.clipped > 0:
		w.want = Range{s.mean, 2 * w.granted.Span}
	default:
		// A signal that hides within one 8-bit code may lie anywhere in it.
		span := max(spanInDeviations*s.deviation, 2.6*max(s.most-s.mean, s.mean-s.least), w.granted.Span/32)
		// An instrument that gave far more than it was asked for has no finer window to give.
		good = w.granted.Span <= tolerableExcess*span || w.granted.Span > tolerableExcess*w.asked.Span ||
			w.asked.Span <= 2*span
		if good && keepWide {
			span = max(span, w.asked.Span)
		}
		// A change costs a real instrument more time than a record does, so a window that is nearly right stays.
		if excess := w.asked.Span / span; excess < 0.9 || excess > 1.4 || math.Abs(s.mean-w.asked.Centre) > span/24 {
			w.want = Range{s.mean, span}
		}
	}
	return good
}
