package estimate

import (
	"math"

	"acqd/fit"
)

// CorrelationTime returns the lag at which the autocorrelation of a weighted sum of the signals
// first falls to 1/e. It is +Inf if that lies beyond the lags at hand, and 0 for a flat sum.
func CorrelationTime(c *fit.Correlation, weights []float64) float64 {
	at := func(lag int) (sum float64) {
		for j, a := range weights {
			for k, b := range weights {
				sum += a * b * c.Delayed[j][k][lag]
			}
		}
		return sum
	}
	variance, before := at(0), 1.0
	if !(variance > 0) {
		return 0
	}
	for lag := 1; lag < len(c.Delayed[0][0]); lag++ {
		// The floor keeps the logarithm finite for noise that is white at this rate.
		now := max(at(lag)/variance, 1e-6)
		if now <= 1/math.E {
			return c.Interval * (float64(lag-1) + (1+math.Log(before))/math.Log(before/now))
		}
		before = now
	}
	return math.Inf(1)
}

// SignalTimes returns the CorrelationTime of each signal alone.
func SignalTimes(c *fit.Correlation) []float64 {
	times := make([]float64, len(c.Delayed))
	for j := range times {
		weights := make([]float64, len(times))
		weights[j] = 1
		times[j] = CorrelationTime(c, weights)
	}
	return times
}

// SlowestTime returns the longest CorrelationTime of any signal, and of the sum and the difference of any two.
// Coupled nodes relax most slowly in one of those.
func SlowestTime(c *fit.Correlation) float64 {
	slowest := 0.0
	for j := range c.Delayed {
		for k := range j + 1 {
			for _, sign := range []float64{1, -1} {
				weights := make([]float64, len(c.Delayed))
				weights[k] = sign / math.Sqrt(c.Delayed[k][k][0])
				weights[j] = 1 / math.Sqrt(c.Delayed[j][j][0])
				slowest = max(slowest, CorrelationTime(c, weights))
			}
		}
	}
	return slowest
}
