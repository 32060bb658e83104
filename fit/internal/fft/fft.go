// Package fft is a complex Fourier transform for powers of two, on separate real and imaginary parts.
// Its assembly gives the same bits as its plain Go.
package fft

import (
	"math"
	"sync"
)

// Plan transforms sequences of one length. It owns scratch space, so each goroutine needs its own.
type Plan struct {
	twiddles *twiddles
	in, out  signal
}

type signal struct{ re, im []float64 }

// twiddles[m−1] holds exp(−2πi·m·k/n) for k below n/4.
type twiddles [3]signal

var twiddleCache sync.Map // of *twiddles, by length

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
	cached, ok := twiddleCache.Load(n)
	if !ok {
		w := (*twiddles)(newSignals(3, n/4))
		for m := range w {
			for k := range n / 4 {
				w[m].im[k], w[m].re[k] = math.Sincos(-2 * math.Pi * float64((m+1)*k) / float64(n))
			}
		}
		cached, _ = twiddleCache.LoadOrStore(n, w)
	}
	scratch := newSignals(2, n)
	return &Plan{cached.(*twiddles), scratch[0], scratch[1]}
}

// Input returns where the caller puts the sequence x before each Transform.
func (p *Plan) Input() (re, im []float64) { return p.in.re, p.in.im }

// Transform returns X[k] = Σ x[t]·exp(−2πi·k·t/n), by Stockham's radix-4 algorithm.
// The result is valid until the input is written again.
func (p *Plan) Transform() (re, im []float64) {
	n, x, y := len(p.in.re), &p.in, &p.out
	stride := 1
	for ; stride*4 <= n; stride *= 4 {
		if !vectorPass(x, y, p.twiddles, stride) {
			radix4(x, y, p.twiddles, stride)
		}
		x, y = y, x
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
	quarter, xr, xi, yr, yi := len(x.re)/4, x.re, x.im, y.re, y.im
	for base := 0; base < quarter; base += stride {
		w1r := w[0].re[base]
		w1i := w[0].im[base]
		w2r := w[1].re[base]
		w2i := w[1].im[base]
		w3r := w[2].re[base]
		w3i := w[2].im[base]
		for q := range stride {
			a, b, c, d, out := base+q, base+q+quarter, base+q+2*quarter, base+q+3*quarter, 4*base+q
			sumR, sumI, difR, difI := xr[a]+xr[c], xi[a]+xi[c], xr[a]-xr[c], xi[a]-xi[c]
			oddR, oddI, turnR, turnI := xr[b]+xr[d], xi[b]+xi[d], xi[b]-xi[d], xr[d]-xr[b]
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
