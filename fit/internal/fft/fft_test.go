package fft

import (
	"math"
	"math/cmplx"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/dsp/fourier"
)

func TestAgreesWithGonum(t *testing.T) {
	noise := rand.New(rand.NewPCG(1, 1))
	for n := 2; n <= 1<<15; n *= 2 {
		re, im, x := make([]float64, n), make([]float64, n), make([]complex128, n)
		for i := range x {
			re[i], im[i] = noise.NormFloat64(), noise.NormFloat64()
			x[i] = complex(re[i], im[i])
		}
		New(n).Transform(re, im)
		for k, want := range fourier.NewCmplxFFT(n).Coefficients(nil, x) {
			if got := complex(re[k], im[k]); !(cmplx.Abs(got-want) < 1e-13*math.Sqrt(float64(n))) {
				t.Fatalf("n = %d, bin %d: %v, want %v", n, k, got, want)
			}
		}
	}
}

func BenchmarkTransform(b *testing.B) {
	const n = 1 << 14
	plan, re, im := New(n), make([]float64, n), make([]float64, n)
	for b.Loop() {
		plan.Transform(re, im)
	}
}
