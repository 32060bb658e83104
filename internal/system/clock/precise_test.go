package clock

import (
	"slices"
	"testing"
	"time"

	. "acqd/internal/testkit"
)

// A wait that ended early would break a slew limit.
func TestAWaitNeverEndsEarly(t *testing.T) {
	for _, d := range []time.Duration{-1, 0, 50 * time.Microsecond, timerSlack, 3 * timerSlack} {
		start := time.Now()
		Check(t, Precise{}.Sleep(t.Context(), d))
		if time.Since(start) < d {
			t.Errorf("a wait of %v took %v", d, time.Since(start))
		}
	}
}

// BenchmarkRampStep waits for two codes of 175 mV/256 at 1 V/s.
func BenchmarkRampStep(b *testing.B) {
	const step = 1367 * time.Microsecond
	for name, c := range map[string]Clock{"timer": Real{}, "fine": Precise{}} {
		b.Run(name, func(b *testing.B) {
			var took []time.Duration
			for b.Loop() {
				start := time.Now()
				Check(b, c.Sleep(b.Context(), step))
				took = append(took, time.Since(start))
			}
			slices.Sort(took)
			b.ReportMetric(float64(took[len(took)/2])/float64(step), "median/asked")
		})
	}
}
