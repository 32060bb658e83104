package scpi

import (
	"testing"

	. "acqd/internal/testkit"
	"acqd/sim/scopeemu"
)

// BenchmarkShortCapture takes 1000 samples of two channels from an emulator in this process. With a gate that moves,
// each capture follows a step that is large enough to change the ranges every few points.
func BenchmarkShortCapture(b *testing.B) {
	for name, step := range map[string]float64{"still": 0, "moving": 0.7e-3} {
		b.Run(name, func(b *testing.B) {
			r := newRig(b, scopeemu.Config{})
			scope := r.open(b, r.pipe(b), Timing{1e9, 1000})
			var sink memory
			for i := 0; b.Loop(); i++ {
				r.move(0.09 + step*float64(min(i%60, 60-i%60)))
				_, err := scope.Capture(b.Context(), &sink)
				Check(b, err)
			}
		})
	}
}
