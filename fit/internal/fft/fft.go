// Package fft is a complex Fourier transform for powers of two, on separate real and imaginary parts.
// Its assembly gives the same bits as its plain Go.
package fft

import (
	"math"
	"slices"
	"sync"
)

// Plan transforms sequences of one length. It owns scratch space, so each goroutine needs its own.
type Plan struct {
	*constants
	in, out signal
}

// constants is what all plans of one length share.
type constants struct {
	twiddles []twiddles // for each pass
	ones     []float64  // the taper that changes nothing
}

type signal struct{ re, im []float64 }

// twiddles[m−1] holds exp(−2πi·m·k/n), for the multiples k of a pass's stride that lie below n/4.
type twiddles [3]signal

var cache sync.Map // of *constants, by length

// stagger keeps arrays whose lengths are powers of two out of each other's cache sets.
const stagger = 136

func newSignals(count, n int) []signal {
	signals := make([]signal, count)
	cells := make([]float64, 2*count*(n+stagger))
	for i := range signals {
		signals[i] = signal{cells[2*i*(n+stagger):][:n], cells[(2*i+1)*(n+stagger):][:n]}
	}
	return signals
}

// New returns a plan for length n, which must be a power of two.
func New(n int) *Plan {
	cached, ok := cache.Load(n)
	if !ok {
		c := &constants{ones: slices.Repeat([]float64{1}, n)}
		for stride := 1; stride*4 <= n; stride *= 4 {
			c.twiddles = append(c.twiddles, newTwiddles(n, stride))
		}
		cached, _ = cache.LoadOrStore(n, c)
	}
	scratch := newSignals(2, n)
	return &Plan{cached.(*constants), scratch[0], scratch[1]}
}

func newTwiddles(n, stride int) twiddles {
	w := twiddles(newSignals(3, n/4/stride))
	for m := range w {
		for i := range w[m].re {
			w[m].im[i], w[m].re[i] = math.Sincos(-2 * math.Pi * float64((m+1)*i*stride) / float64(n))
		}
	}
	return w
}

// Input returns where the caller puts the sequence x before each Transform.
func (p *Plan) Input() (re, im []float64) { return p.in.re, p.in.im }

// Transform returns X[k] = Σ x[t]·exp(−2πi·k·t/n), by Stockham's radix-4 algorithm.
// The result is valid until the plan is used again.
func (p *Plan) Transform() (re, im []float64) { return p.TransformTapered(p.ones, p.in.re, p.in.im) }

// TransformTapered is Transform for x = taper·(re + i·im). It reads the first n values of each slice.
func (p *Plan) TransformTapered(taper, re, im []float64) (_, _ []float64) {
	n := len(p.in.re)
	taper, re, im = taper[:n], re[:n], im[:n]
	if n >= shortestVectored && vectorFirstPass(&signal{re, im}, &p.out, &p.twiddles[0], taper) {
		return p.passesFrom(1, &p.out, &p.in)
	}
	for t, weight := range taper {
		p.in.re[t] = weight * re[t]
		p.in.im[t] = weight * im[t]
	}
	return p.passesFrom(0, &p.in, &p.out)
}

// shortestVectored is the least length that the assembly takes.
const shortestVectored = 16

// passesFrom finishes a transform whose earlier passes have left their result in x.
func (p *Plan) passesFrom(pass int, x, y *signal) (re, im []float64) {
	n, stride := len(x.re), 1<<(2*pass)
	for ; pass < len(p.twiddles); pass++ {
		if stride == 1 || !vectorPass(x, y, &p.twiddles[pass], stride) {
			radix4(x, y, &p.twiddles[pass], stride)
		}
		x, y = y, x
		stride *= 4
	}
	if stride < n {
		for _, part := range [][]float64{x.re, x.im} {
			low, high := part[:stride], part[stride:][:stride]
			for q := range low {
				low[q], high[q] = low[q]+high[q], low[q]-high[q]
			}
		}
	}
	return x.re, x.im
}

// radix4 is one pass from x to y.
func radix4(x, y *signal, w *twiddles, stride int) {
	quarter := len(x.re) / 4
	xr, xi := x.re, x.im
	yr, yi := y.re, y.im
	for i := range w[0].re {
		base := i * stride
		w1r, w1i := w[0].re[i], w[0].im[i]
		w2r, w2i := w[1].re[i], w[1].im[i]
		w3r, w3i := w[2].re[i], w[2].im[i]
		for q := range stride {
			a := base + q
			b, c, d := a+quarter, a+2*quarter, a+3*quarter
			sumR, sumI := xr[a]+xr[c], xi[a]+xi[c]
			difR, difI := xr[a]-xr[c], xi[a]-xi[c]
			oddR, oddI := xr[b]+xr[d], xi[b]+xi[d]
			turnR, turnI := xi[b]-xi[d], xr[d]-xr[b] // −i·(x[b] − x[d])
			out := 4*base + q
			yr[out], yi[out] = sumR+oddR, sumI+oddI
			yr[out+stride], yi[out+stride] = multiply(difR+turnR, difI+turnI, w1r, w1i)
			yr[out+2*stride], yi[out+2*stride] = multiply(sumR-oddR, sumI-oddI, w2r, w2i)
			yr[out+3*stride], yi[out+3*stride] = multiply(difR-turnR, difI-turnI, w3r, w3i)
		}
	}
}

// multiply's conversions forbid fused operations, which would round differently.
func multiply(ar, ai, br, bi float64) (re, im float64) {
	return float64(ar*br) - float64(ai*bi), float64(ar*bi) + float64(ai*br)
}
