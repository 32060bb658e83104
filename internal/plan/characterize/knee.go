package characterize

import (
	"math"
	"math/cmplx"
	"slices"

	"acqd/fit"
)

// knee is where a signal's spectrum rolls off, good to a factor of about 1.5. It is read off the spectrum and not
// fitted: behind a readout that is not yet known, the fit of a short record can take the node for flicker, and some
// pickup for its Lorentzian.
type knee struct {
	// corner is the node's corner frequency. Unless inBand, it merely lies beyond the right end of the band.
	corner   float64
	variance float64 // of the thermal noise
	inBand   bool
}

// kneeOf finds the peak of f^1.5·S(f). For a Lorentzian that lies at √3 times the corner, and flicker, which the node
// filters too, lowers it by less than a factor of three.
func kneeOf(o observation, signal int) knee {
	total := o.Covariance[signal][signal]
	tooSlow := knee{corner: o.SampleRate * slowestCorner / 4, variance: total}
	b := o.capture.Bands
	if b == nil || len(b.Frequency) == 0 {
		return tooSlow
	}
	own := curveOf(b, signal)
	peak := own.peak()
	// A peak that is louder in another signal comes from a faster neighbour, through the coupling.
	for other := range b.Density {
		if curveOf(b, other).around(peak, 0) > curveOf(b, signal).around(peak, 0) {
			own = unexplained(b, signal, other)
			peak = own.peak()
		}
	}
	k := knee{corner: peak / math.Sqrt(3), inBand: peak < o.SampleRate/5}
	plateau := 4 * own.around(peak, 1.5) / math.Pow(peak, 1.5)
	k.variance = min(plateau*k.corner*math.Pi/2, total)
	// If the peak holds next to none of the variance, it is the readout's, and the node's lies below the band.
	const leastShare = 0.05
	if !(k.variance > leastShare*total) {
		return tooSlow
	}
	return k
}

// curve is a spectral density by frequency.
type curve struct{ frequency, density []float64 }

func curveOf(b *fit.Bands, signal int) curve { return curve{b.Frequency, b.Density[signal][signal]} }

// unexplained returns the part of a signal's spectrum that is not coherent with another's. Beside a much faster
// neighbour, that is the Lorentzian which the node would have if the neighbour were grounded.
func unexplained(b *fit.Bands, signal, other int) curve {
	c := curve{b.Frequency, slices.Clone(b.Density[signal][signal])}
	for band := range c.density {
		shared := cmplx.Abs(b.At(signal, other, band))
		c.density[band] -= shared * shared / b.Density[other][other][band]
	}
	return c
}

func (c curve) peak() (peak float64) {
	height := 0.0
	for _, f := range c.frequency {
		if around := c.around(f, 1.5); around > height {
			peak, height = f, around
		}
	}
	return peak
}

// around returns the geometric mean of f^power·S(f) within an octave of a frequency, which a narrow line hardly moves.
// It is NaN if no band lies there.
func (c curve) around(centre, power float64) float64 {
	var sum, count float64
	for band, f := range c.frequency {
		if f >= centre/2 && f <= 2*centre {
			sum += math.Log(c.density[band]) + power*math.Log(f)
			count++
		}
	}
	return math.Exp(sum / count)
}
