package fit

import (
	"math"

	"acqd/fit/internal/fft"
)

const maxCorrelationLag = 1024

// Correlation holds delayed covariances, as measured: channel skew is not removed.
type Correlation struct {
	Interval float64 `json:"interval"` // between lags, in seconds
	// Delayed[j][k][lag] is cov(v_j(t), v_k(t + lag·Interval)). Negative lags are in Delayed[k][j].
	Delayed [][][]float64 `json:"delayed"`
}

// Normalized returns Delayed[j][k][lag] over the two signals' standard deviations, or 0 if one is flat.
func (c *Correlation) Normalized(j, k, lag int) float64 {
	if scale := math.Sqrt(c.Delayed[j][j][0] * c.Delayed[k][k][0]); scale > 0 {
		return c.Delayed[j][k][lag] / scale
	}
	return 0
}

// correlation transforms the spectrum back. That gives the delayed covariance times the taper's
// own autocorrelation, which is divided out.
func (s *Spectrum) correlation(plan *fft.Plan) *Correlation {
	lags := min(maxCorrelationLag, s.Window/8) + 1
	c := &Correlation{Interval: 1 / s.Rate, Delayed: make([][][]float64, s.signals)}
	for j := range c.Delayed {
		c.Delayed[j] = make([][]float64, s.signals)
	}
	scale := make([]float64, lags)
	for lag := range scale {
		x := float64(lag) / float64(s.Window)
		sin, cos := math.Sincos(2 * math.Pi * x)
		scale[lag] = s.Frequency(1) / 2 / ((1-x)*(2+cos)/3 + sin/(2*math.Pi))
	}
	for j := range s.signals {
		for k := j; k < s.signals; k++ {
			re, im := plan.Input()
			for bin := range s.Bins() {
				density, mirror := s.At(j, k, bin), -bin&(s.Window-1)
				re[mirror], im[mirror] = real(density), -imag(density)
				re[bin], im[bin] = real(density), imag(density)
			}
			re, _ = plan.Transform()
			forward := make([]float64, lags)
			backward := make([]float64, lags)
			for lag := range lags {
				forward[lag] = re[lag] * scale[lag]
				backward[lag] = re[-lag&(s.Window-1)] * scale[lag]
			}
			c.Delayed[k][j], c.Delayed[j][k] = backward, forward
		}
	}
	return c
}
