package network

import (
	"fmt"
	"math"
	"testing"

	"acqd/fit/internal/lsq"
)

func TestAblate(t *testing.T) {
	for v := range 4 {
		b := newBench(coupled(t, v%2 == 0), v < 2, 1)
		in := b.input(t)
		in.Progress = monotonic(nil)
		e, _ := fitWithinTrustedBand(t.Context(), in)
		s := e.newSurrogate(0)
		H := s.Curvature(s.start)
		sig := func(held func(f fault) bool) string {
			m := lsq.Matrix(H).Square(len(H))
			for c, i := range e.free {
				if held(e.parameters[i].fault) {
					m[c][c] *= 1e10
				}
			}
			f := m.Factor()
			out := ""
			for c, i := range e.free {
				if e.parameters[i].isCapacitance() {
					g := make([]float64, len(m))
					g[c] = 1
					f.Forward(g)
					x := math.Sqrt(dot(g, g))
					if e.parameters[i].kind == couplingCapacitance {
						x /= s.start[c]
					}
					out += fmt.Sprintf("%.2f ", 100*x)
				}
			}
			return out
		}
		fmt.Println(b.truth.Name, v < 2, "all free", sig(func(fault) bool { return false }), "none",
			sig(func(f fault) bool { return f != fault{} }))
		seen := map[[2]string]bool{}
		for _, p := range e.parameters {
			k := [2]string{p.fault.kind, p.fault.part}
			if !seen[k] && p.fault != (fault{}) {
				seen[k] = true
				is := func(f fault) bool { return f.kind == k[0] && f.part == k[1] }
				fmt.Println("  ", k, "held", sig(is), "alone", sig(func(f fault) bool {
					return f != fault{} && !is(f)
				}))
			}
		}
	}
}
