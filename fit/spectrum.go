package fit

import "math"

// Spectrum is Welch's estimate of the cross-spectral matrix, from Hann-tapered pieces that overlap by half.
// The capture's mean is removed. No piece spans a boundary between segments.
type Spectrum struct {
	Rate   float64
	Window int // samples in a piece
	Pieces int

	signals int
	re, im  [][]float64 // by bin, for k ≥ j at j·signals + k
}

// Signals returns the size of the matrix.
func (s *Spectrum) Signals() int { return s.signals }

// Bins returns the number of frequencies, from 0 Hz to the Nyquist frequency.
func (s *Spectrum) Bins() int { return s.Window/2 + 1 }

// Frequency returns a bin's frequency.
func (s *Spectrum) Frequency(bin int) float64 { return float64(bin) * s.Rate / float64(s.Window) }

// At returns the one-sided density ⟨V_j·V_k*⟩, as measured: channel skew is not removed.
// The first and last bins are densities like the rest, and count half in an integral.
func (s *Spectrum) At(j, k, bin int) complex128 {
	if j > k {
		return complex(s.re[k*s.signals+j][bin], -s.im[k*s.signals+j][bin])
	}
	return complex(s.re[j*s.signals+k][bin], s.im[j*s.signals+k][bin])
}

// Bands is a spectrum averaged over bands of frequency that widen logarithmically.
type Bands struct {
	Rate      float64   `json:"rate"`
	Window    int       `json:"window"`
	Pieces    int       `json:"pieces"`
	Frequency []float64 `json:"frequency"` // the mean of each band's bins
	First     []int     `json:"first"`     // each band's first bin
	Width     []int     `json:"width"`     // and how many consecutive bins it has
	// Density[j][k] lists the density by band: of signal j for j = k, the real part of
	// ⟨V_j·V_k*⟩ for j < k, and the imaginary part of ⟨V_k·V_j*⟩ for j > k.
	Density [][][]float64 `json:"density"`
}

// At returns ⟨V_j·V_k*⟩ in a band.
func (b *Bands) At(j, k, band int) complex128 {
	switch {
	case j < k:
		return complex(b.Density[j][k][band], b.Density[k][j][band])
	case j > k:
		return complex(b.Density[k][j][band], -b.Density[j][k][band])
	}
	return complex(b.Density[j][j][band], 0)
}

// Bands averages the spectrum into about perDecade bands a decade. It leaves out the two lowest bins,
// which the taper mixes with the mean, the Nyquist bin, and the bins for which skip is true. skip may be nil.
func (s *Spectrum) Bands(perDecade int, skip func(bin int) bool) *Bands {
	b := &Bands{Rate: s.Rate, Window: s.Window, Pieces: s.Pieces}
	growth := math.Pow(10, 1/float64(max(perDecade, 1)))
	for first := 2; first < s.Bins()-1; {
		end := first
		limit := min(max(first+1, int(float64(first)*growth)), s.Bins()-1)
		for end < limit && (skip == nil || !skip(end)) {
			end++
		}
		if end > first {
			b.First = append(b.First, first)
			b.Width = append(b.Width, end-first)
			b.Frequency = append(b.Frequency, (s.Frequency(first)+s.Frequency(end-1))/2)
		}
		first = max(end, first+1)
	}
	b.Density = make([][][]float64, s.signals)
	for j := range s.signals {
		for k := range s.signals {
			bins := s.re[j*s.signals+k]
			if j > k {
				bins = s.im[k*s.signals+j]
			}
			means := make([]float64, len(b.First))
			for band, first := range b.First {
				for _, density := range bins[first : first+b.Width[band]] {
					means[band] += density
				}
				means[band] /= float64(b.Width[band])
			}
			b.Density[j] = append(b.Density[j], means)
		}
	}
	return b
}
