// Package fft is a complex Fourier transform for powers of two, on separate real and imaginary parts.
package fft

import (
	"math"
	"sync"
)

// Plan transforms sequences of one length. It owns scratch space, so each goroutine needs its own.
type Plan struct {
	twiddles *twiddles
	re, im   []float64
}

// twiddles holds exp(−2πi·k/n).
type twiddles struct{ re, im []float64 }

var twiddleCache sync.Map // of *twiddles, by length

// New returns a plan for length n, which must be a power of two.
func New(n int) *Plan {
	cached, ok := twiddleCache.Load(n)
	if !ok {
		w := &twiddles{make([]float64, n), make([]float64, n)}
		for k := range n {
			w.im[k], w.re[k] = math.Sincos(-2 * math.Pi * float64(k) / float64(n))
		}
		cached, _ = twiddleCache.LoadOrStore(n, w)
	}
	return &Plan{cached.(*twiddles), make([]float64, n), make([]float64, n)}
}

// Transform replaces x with X[k] = Σ x[t]·exp(−2πi·k·t/n), by Stockham's radix-4 algorithm.
func (p *Plan) Transform(re, im []float64) {
	n := len(p.re)
	xr, xi, yr, yi := re[:n], im[:n], p.re, p.im
	stride := 1
	for ; stride*4 <= n; stride *= 4 {
		p.radix4(xr, xi, yr, yi, stride)
		xr, xi, yr, yi = yr, yi, xr, xi
	}
	if stride < n {
		for q := range stride {
			yr[q], yr[q+stride] = xr[q]+xr[q+stride], xr[q]-xr[q+stride]
			yi[q], yi[q+stride] = xi[q]+xi[q+stride], xi[q]-xi[q+stride]
		}
		xr, xi = yr, yi
	}
	copy(re, xr)
	copy(im, xi)
}

func (p *Plan) radix4(xr, xi, yr, yi []float64, stride int) {
	quarter, w := len(xr)/4, p.twiddles
	for base := 0; base < quarter; base += stride {
		w1r, w1i, w2r, w2i, w3r, w3i := w.re[base], w.im[base], w.re[2*base], w.im[2*base], w.re[3*base], w.im[3*base]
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

func multiply(ar, ai, br, bi float64) (re, im float64) { return ar*br - ai*bi, ar*bi + ai*br }
