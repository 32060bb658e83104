package fft

import (
	"math"
	"math/cmplx"
	"math/rand/v2"
	"reflect"
	"testing"

	"gonum.org/v1/gonum/dsp/fourier"
)

func TestAgreesWithGonum(t *testing.T) {
	noise := rand.New(rand.NewPCG(1, 1))
	for n := 2; n <= 1<<15; n *= 2 {
		plan, x := New(n), make([]complex128, n)
		re, im := plan.Input()
		for i := range x {
			re[i], im[i] = noise.NormFloat64(), noise.NormFloat64()
			x[i] = complex(re[i], im[i])
		}
		re, im = plan.Transform()
		for k, want := range fourier.NewCmplxFFT(n).Coefficients(nil, x) {
			if got := complex(re[k], im[k]); !(cmplx.Abs(got-want) < 1e-13*math.Sqrt(float64(n))) {
				t.Fatalf("n = %d, bin %d: %v, want %v", n, k, got, want)
			}
		}
	}
}

func TestAssemblyGivesTheSameBits(t *testing.T) {
	const n = 256
	noise, plan, want := rand.New(rand.NewPCG(2, 2)), New(n), newSignals(1, n)[0]
	for i := range n {
		plan.in.re[i], plan.in.im[i] = noise.NormFloat64(), noise.NormFloat64()
	}
	for stride := 1; stride < n; stride *= 4 {
		radix4(&plan.in, &want, plan.twiddles, stride)
		if vectorPass(&plan.in, &plan.out, plan.twiddles, stride) && !reflect.DeepEqual(plan.out, want) {
			t.Errorf("the pass of stride %d differs", stride)
		}
	}
}

func BenchmarkTransform(b *testing.B) {
	plan := New(1 << 14)
	for b.Loop() {
		plan.Transform()
	}
}
