package runner_test

import (
	"testing"
	"time"
)

// BenchmarkSmallPoints takes a sweep of 1000-sample points on the linear engine from the plan to durable commits.
func BenchmarkSmallPoints(b *testing.B) {
	p := parsePlan(b, shipped(b, "paper-sweep", "points = 41", "points = 2000", "262144", "1000"))
	config := parseBench(b, shipped(b, "sim-bench", `"mjp"`, `"linear"`))
	for b.Loop() {
		carryOut(b, p, config)
	}
	b.ReportMetric(float64(b.Elapsed())/float64(time.Millisecond)/float64(b.N*p.Len()), "ms/point")
}
