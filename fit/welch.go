package fit

import (
	"math"
	"math/cmplx"
	"sync"

	"gonum.org/v1/gonum/floats"

	"acqd/fit/internal/vector"
)

const (
	maxWindow = 1 << 14
	minWindow = 16
)

// welchWindow returns the longest window that gives at least seven half-overlapping pieces.
func welchWindow(c *Capture) int {
	window := int64(maxWindow)
	for window >= minWindow && (window > c.segmentLength() || window > c.Samples/4) {
		window /= 2
	}
	if window < minWindow {
		return 0
	}
	return int(window)
}

var hannCache sync.Map // of []float64, by length

func hann(length int) []float64 {
	cached, ok := hannCache.Load(length)
	if !ok {
		taper := make([]float64, length)
		for i := range taper {
			taper[i] = (1 - math.Cos(2*math.Pi*float64(i)/float64(length))) / 2
		}
		cached, _ = hannCache.LoadOrStore(length, taper)
	}
	return cached.([]float64)
}

// welch sums the products of the transforms of Hann-tapered, half-overlapping pieces.
type welch struct {
	*layout
	*scratch
	taper        []float64
	pieces       int
	sumRe, sumIm [][]float64     // of X_j·conj(X_k) for k ≥ j, at j·Signals + k
	lowest       [][2]complex128 // sums of bins 0 and 1, which the mean leaks into
}

func newWelch(l *layout, s *scratch) *welch {
	if l.window == 0 {
		return nil
	}
	n, bins := l.Signals, l.window/2+1
	w := &welch{
		layout: l, scratch: s, taper: hann(l.window), sumRe: make([][]float64, n*n), sumIm: make([][]float64, n*n),
		lowest: make([][2]complex128, n),
	}
	for j := range n {
		for k := j; k < n; k++ {
			w.sumRe[j*n+k] = make([]float64, bins)
			w.sumIm[j*n+k] = make([]float64, bins)
		}
	}
	return w
}

// add takes in the pieces that begin in from..to. One with more than a thousandth of its samples missing is left out.
func (w *welch) add(values [][]float64, missing []bool, from, to int) {
	for at := from; w != nil && at < to && at+w.window <= len(values[0]); at += w.window / 2 {
		if missing != nil && countTrue(missing[at:at+w.window]) > w.window/1000 {
			continue
		}
		w.transform(values, at)
		w.pieces++
		for first := 0; first <= w.window/2; first += tileBins {
			w.addTile(first, min(tileBins, w.window/2+1-first))
		}
	}
}

// transform takes the signals two at a time, as the real and imaginary parts of one sequence.
func (w *welch) transform(values [][]float64, at int) {
	for pair := range (w.Signals + 1) / 2 {
		second := silence[:]
		if 2*pair+1 < w.Signals {
			second = values[2*pair+1][at:]
		}
		p := &w.pairs[pair]
		p.re, p.im = p.plan.TransformTapered(w.taper, values[2*pair][at:], second)
	}
}

// silence pairs up with the last of an odd number of signals.
var silence [maxWindow]float64

// addTile adds the products of a run of bins to the sums.
func (w *welch) addTile(first, bins int) {
	for j := 0; j < w.Signals; j += 2 {
		w.separate(j, first, bins)
	}
	for j := range w.Signals {
		re, im := w.re[j][:], w.im[j][:]
		if first == 0 {
			w.lowest[j][0] += complex(re[0], im[0])
			w.lowest[j][1] += complex(re[1], im[1])
		}
		for k := j; k < w.Signals; k++ {
			vector.AddProducts(w.sumRe[j*w.Signals+k][first:][:bins], re, w.re[k][:], im, w.im[k][:], 1)
			if k > j {
				vector.AddProducts(w.sumIm[j*w.Signals+k][first:][:bins], im, w.re[k][:], re, w.im[k][:], -1)
			}
		}
	}
}

func countTrue(marks []bool) int {
	count := 0
	for _, marked := range marks {
		if marked {
			count++
		}
	}
	return count
}

// separate gets a run of bins of signals j and j+1 out of their joint transform, by symmetry. They come out doubled.
func (w *welch) separate(j, first, bins int) {
	re, im := w.pairs[j/2].re, w.pairs[j/2].im
	from := 0
	if first == 0 { // bin 0 is its own mirror image
		w.re[j][0], w.im[j][0] = 2*re[0], 0
		w.re[j+1][0], w.im[j+1][0] = 2*im[0], 0
		from = 1
	}
	low := first + from
	vector.Mirror(w.re[j][from:bins], w.im[j+1][from:], re[low:], re[:w.window-low+1])
	vector.Mirror(w.re[j+1][from:bins], w.im[j][from:], im[low:], im[:w.window-low+1])
	floats.Scale(-1, w.im[j+1][:bins])
}

func (w *welch) merge(other *welch) {
	if w == nil {
		return
	}
	w.pieces += other.pieces
	for i := range w.sumRe {
		floats.Add(w.sumRe[i], other.sumRe[i])
		floats.Add(w.sumIm[i], other.sumIm[i])
	}
	for j := range w.lowest {
		w.lowest[j][0] += other.lowest[j][0]
		w.lowest[j][1] += other.lowest[j][1]
	}
}

// finish scales the sums to a density. offset is each signal's mean less its pivot.
func (w *welch) finish(offset []float64) *Spectrum {
	if w == nil || w.pieces == 0 {
		return nil
	}
	n := w.Signals
	window := float64(w.window)
	pieces := float64(w.pieces)
	s := &Spectrum{Rate: w.Rate, Window: w.window, Pieces: w.pieces, signals: n, re: w.sumRe, im: w.sumIm}
	for j := range n {
		for k := j; k < n; k++ {
			re, im := s.re[j*n+k], s.im[j*n+k]
			for bin, leak := range []float64{window, -window / 2} {
				a, b := complex(offset[j]*leak, 0), complex(offset[k]*leak, 0)
				change := complex(pieces, 0)*a*b - w.lowest[j][bin]*b - a*cmplx.Conj(w.lowest[k][bin])
				re[bin], im[bin] = re[bin]+real(change), im[bin]+imag(change)
			}
			scale := 2 / (pieces * w.Rate * window * 3 / 8) / 4 // one-sided, by the taper's power, and undoubled
			floats.Scale(scale, re)
			floats.Scale(scale, im)
		}
	}
	return s
}
