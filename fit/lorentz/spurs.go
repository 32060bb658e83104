package lorentz

import (
	"math"
	"slices"

	"acqd/fit"
	"acqd/fit/internal/welch"
)

const (
	bandsPerDecade = 16
	// spurScore is how many standard deviations a spur stands out. Noise does so in one bin of 1e9.
	spurScore = 6
	// skirtScore is where the bins beside a spur count as noise again.
	skirtScore = 2
	// baselineReach is how many bins on each side a baseline looks at.
	baselineReach = 48
)

// Mask finds the spurs of every signal, and returns the spectrum in bands without them.
func Mask(s *fit.Spectrum) (*fit.Bands, []Spur) {
	masked, spurs := make([]bool, s.Bins()), []Spur{}
	density := make([]float64, s.Bins())
	for signal := range s.Signals() {
		for bin := range density {
			density[bin] = real(s.At(signal, signal, bin))
		}
		base, count := baseline(density), welch.Count(s.Pieces, 1)
		above := func(bin int, limit float64) bool {
			const medianEfficiency = 0.5
			return density[bin] > 1.2*base[bin] && base[bin] > 0 &&
				score(density[bin]/base[bin]*medianOfGamma(count), count,
					medianEfficiency*welch.Count(s.Pieces, 2*reachAt(bin)+1)) > limit
		}
		for bin := 3; bin < len(density); bin++ {
			if !above(bin, spurScore) {
				continue
			}
			low, high := bin, bin
			for low > 2 && above(low-1, skirtScore) {
				low--
			}
			for high+1 < len(density) && above(high+1, skirtScore) {
				high++
			}
			var power, moment float64
			for b := low; b <= high; b++ {
				excess := density[b] - base[b]
				if b == len(density)-1 {
					excess /= 2 // the Nyquist bin is half as wide
				}
				power, moment = power+excess, moment+excess*s.Frequency(b)
			}
			if !(power > 0) || math.IsInf(moment, 0) { // there is no centre to mask around
				continue
			}
			spurs = append(spurs, Spur{
				Signal: signal, Frequency: moment / power, RMS: math.Sqrt(power * s.Frequency(1)),
			})
			// The taper's leakage falls as the sixth power of the distance. Follow it to a hundredth of the noise.
			centre := moment / power / s.Frequency(1)
			leak := min(max(2, math.Pow(10*power/base[bin], 1.0/6)), float64(len(masked)))
			for b := max(0, min(low-1, int(centre-leak))); b < len(masked) &&
				b <= max(high+1, int(centre+leak)+1); b++ {
				masked[b] = true
			}
			bin = high
		}
	}
	return s.Bands(bandsPerDecade, func(bin int) bool { return masked[bin] }), spurs
}

func reachAt(bin int) int { return max(0, min(bin-1, baselineReach)) }

// baseline is a running median. Its windows are symmetric, so a falling spectrum does not bias it.
func baseline(density []float64) []float64 {
	base := slices.Clone(density)
	window := make([]float64, 0, 2*baselineReach+1)
	for previous, bin := 1, 2; previous < len(density)-1; previous, bin = bin,
		min(bin+1+min(bin/8, 2*baselineReach), len(density)-1) {
		window = append(window[:0], density[bin-reachAt(bin):min(bin+reachAt(bin)+1, len(density))]...)
		slices.Sort(window)
		base[bin] = window[len(window)/2]
		for b := previous + 1; b < bin; b++ {
			base[b] = base[previous] + (base[bin]-base[previous])*float64(b-previous)/float64(bin-previous)
		}
	}
	return base
}

// medianOfGamma is the median over the mean of an average of count periodograms.
func medianOfGamma(count float64) float64 { return math.Pow(1-1/(9*count), 3) }

// score turns the ratio of two averages of periodograms into standard deviations, by Paulson's approximation.
func score(ratio, count, baseCount float64) float64 {
	root, a, b := math.Cbrt(ratio), 1/(9*count), 1/(9*baseCount)
	return (root*(1-b) - (1 - a)) / math.Sqrt(a+root*root*b)
}

// MaskBands is Mask for a capture of which only the bands are left.
// It sees only a spur that lifts a whole band, and places it at that band's centre.
func MaskBands(b *fit.Bands) (*fit.Bands, []Spur) {
	masked, spurs := make([]bool, len(b.First)), []Spur{}
	for signal := range b.Density {
		density := b.Density[signal][signal]
		for band := 1; band < len(density); band++ {
			// A spur may straddle two bands, so the line is drawn through the next but one.
			left, right := max(band-2, 0), min(band+2, len(density)-1)
			base := density[left]
			if right > band {
				base *= math.Pow(density[right]/base,
					math.Log(b.Frequency[band]/b.Frequency[left])/math.Log(b.Frequency[right]/b.Frequency[left]))
			}
			const curvature = 1.1 // how far a corner bulges above that line
			if score(density[band]/base/curvature, welch.Count(b.Pieces, b.Width[band]),
				welch.Count(b.Pieces, b.Width[left])) > spurScore {
				power := (density[band] - base) * float64(b.Width[band]) * b.Rate / float64(b.Window)
				masked[band] = true
				spurs = append(spurs, Spur{Signal: signal, Frequency: b.Frequency[band], RMS: math.Sqrt(power)})
			}
		}
	}
	return unmasked(b, masked), spurs
}

// Without leaves out the bands that hear any of these lines, which other captures showed and this one's noise may hide.
// It returns all bands if fewer than half would be left.
func Without(b *fit.Bands, lines []float64) *fit.Bands {
	masked, count := make([]bool, len(b.First)), 0
	for band, first := range b.First {
		masked[band] = slices.ContainsFunc(lines, func(frequency float64) bool {
			const reach = 1.5 // of the taper, in bins
			bin := frequency / b.Rate * float64(b.Window)
			return bin > float64(first)-reach && bin < float64(first+b.Width[band]-1)+reach
		})
		if masked[band] {
			count++
		}
	}
	if count == 0 || 2*count > len(masked) {
		return b
	}
	return unmasked(b, masked)
}

func unmasked(b *fit.Bands, masked []bool) *fit.Bands {
	kept := &fit.Bands{
		Rate: b.Rate, Window: b.Window, Pieces: b.Pieces, Frequency: without(b.Frequency, masked),
		First: without(b.First, masked), Width: without(b.Width, masked),
	}
	for _, row := range b.Density {
		var densities [][]float64
		for _, density := range row {
			densities = append(densities, without(density, masked))
		}
		kept.Density = append(kept.Density, densities)
	}
	return kept
}

func without[T any](values []T, masked []bool) (kept []T) {
	for i, value := range values {
		if !masked[i] {
			kept = append(kept, value)
		}
	}
	return kept
}
