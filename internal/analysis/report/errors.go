package report

import (
	"math"
	"math/cmplx"

	"acqd/fit"
	"acqd/fit/lorentz"
)

// weights is a Hermitian matrix W on two signals. It defines the statistic ∫ tr(W·S(f)) df of their cross-spectra S.
type weights struct {
	first, second float64
	cross         complex128
}

// gaussianVariance returns the variance of such a statistic, for Gaussian noise with the bands' spectrum.
// That is ∫ tr(W·S·W·S) df over the capture's duration.
func gaussianVariance(b *fit.Bands, duration float64, j, k int, at func(frequency float64) weights) (variance float64) {
	const steps = 8 // within a band, for weights that oscillate
	for band, centre := range b.Frequency {
		width := float64(b.Width[band]) * b.Rate / float64(b.Window)
		first := b.At(j, j, band)
		second := b.At(k, k, band)
		cross := b.At(j, k, band)
		for step := range steps {
			w := at(centre + width*((float64(step)+0.5)/steps-0.5))
			u, v := complex(w.first, 0), complex(w.second, 0)
			m00 := u*first + w.cross*cmplx.Conj(cross)
			m01 := u*cross + w.cross*second
			m10 := cmplx.Conj(w.cross)*first + v*cmplx.Conj(cross)
			m11 := cmplx.Conj(w.cross)*cross + v*second
			variance += real(m00*m00+2*m01*m10+m11*m11) * width / steps / duration
		}
	}
	return max(variance, 0)
}

// circulationError returns the standard error of X_12(lag) − X_21(lag).
func circulationError(b *fit.Bands, duration, lag float64) float64 {
	return math.Sqrt(gaussianVariance(b, duration, 0, 1, func(f float64) weights {
		return weights{cross: complex(0, math.Sin(2*math.Pi*f*lag))}
	}))
}

// measuredPearson needs the errors of a covariance and its two variances together, for they largely cancel.
// The spectrum gives them so. What the stored errors hold beyond it comes from slow flicker, and is taken as
// independent.
func measuredPearson(point *plotPoint, j, k int) lorentz.Estimate {
	scale := math.Sqrt(point.Covariance[j][j] * point.Covariance[k][k])
	r := point.Covariance[j][k] / scale
	inBands := func(w weights) float64 {
		if point.bands == nil {
			return 0
		}
		return gaussianVariance(point.bands, float64(point.Samples)/point.SampleRate, j,
			k, func(float64) weights { return w })
	}
	slope := weights{-r / 2 / point.Covariance[j][j], -r / 2 / point.Covariance[k][k], complex(0.5/scale, 0)}
	beyond := func(err float64, w weights) float64 { return max(0, err*err-inBands(w)) }
	return lorentz.Estimate{Value: r, Error: math.Sqrt(inBands(slope) +
		beyond(slope.first*measuredVariance(point, j).Error, weights{first: slope.first}) +
		beyond(slope.second*measuredVariance(point, k).Error, weights{second: slope.second}) +
		beyond(measuredCovariance(point, j, k).Error/scale, weights{cross: slope.cross}))}
}
