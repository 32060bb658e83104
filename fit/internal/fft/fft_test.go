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
	noise := rand.New(rand.NewPCG(2, 2))
	for n := 4; n <= 1<<12; n *= 4 {
		plan, all := New(n), newSignals(4, n)
		input, taper, x, y := all[0], all[1].re, &all[2], &all[3]
		for i := range n {
			input.re[i], input.im[i] = noise.NormFloat64(), noise.NormFloat64()
			taper[i] = noise.Float64()
			x.re[i], x.im[i] = taper[i]*input.re[i], taper[i]*input.im[i]
		}
		for pass := range plan.twiddles {
			radix4(x, y, &plan.twiddles[pass], 1<<(2*pass))
			x, y = y, x
		}
		if re, im := plan.TransformTapered(taper, input.re, input.im); !reflect.DeepEqual(signal{re, im}, *x) {
			t.Errorf("%d values: the results differ", n)
		}
	}
}

func BenchmarkTransform(b *testing.B) {
	plan := New(1 << 14)
	for b.Loop() {
		plan.Transform()
	}
}
