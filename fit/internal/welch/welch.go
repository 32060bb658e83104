// Package welch knows the statistics of a spectrum made from Hann-tapered pieces that overlap by half.
package welch

import "math"

// Squared correlations between the transforms of one piece, and of two adjacent pieces, by their distance in bins.
var (
	samePiece     = []float64{1, 4.0 / 9, 1.0 / 36}
	adjacentPiece = []float64{1.0 / 36, 16 / (81 * math.Pi * math.Pi), 1.0 / 144, 16 / (2025 * math.Pi * math.Pi)}
)

// Count returns how many independent periodograms have the scatter of the mean of width consecutive bins.
// It judges a band alone.
func Count(pieces, width int) float64 {
	return float64(pieces*width) / redundancy(pieces, float64(width))
}

// Weight is Count for a band among its neighbours, which share part of what it knows.
// It is the band's weight in a likelihood.
func Weight(pieces, width int) float64 {
	return float64(pieces*width) / redundancy(pieces, math.Inf(1))
}

func redundancy(pieces int, width float64) float64 {
	sum := func(correlations []float64) float64 {
		total := correlations[0]
		for distance := 1; distance < len(correlations); distance++ {
			total += 2 * correlations[distance] * max(0, 1-float64(distance)/width)
		}
		return total
	}
	return sum(samePiece) + 2*(1-1/float64(pieces))*sum(adjacentPiece)
}

// Reach returns the rms distance, in bins, of the frequencies that a band hears from its centre.
// The mean of a smooth spectrum at that distance on either side is what the band measures.
func Reach(width int) float64 {
	const taper = 1.0 / 3
	return math.Sqrt((float64(width)*float64(width)-1)/12 + taper)
}
