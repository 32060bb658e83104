package sampler

import "math"

// Statistics describes the samples as they were written, by signal. They are in volts unless whitened.
type Statistics struct {
	Mean       []float64   `json:"mean"`
	Covariance [][]float64 `json:"covariance"`
	// Autocorrelation is that of each sample with the next from the same capture.
	Autocorrelation []float64 `json:"autocorrelation"`
	Skewness        []float64 `json:"skewness"`
	ExcessKurtosis  []float64 `json:"excess_kurtosis"`
	// The errors are the scatter that as many independent Gaussian samples would show.
	AutocorrelationError float64 `json:"autocorrelation_error"`
	SkewnessError        float64 `json:"skewness_error"`
	KurtosisError        float64 `json:"kurtosis_error"`
}

// moments sums powers of the samples about the first one, since a mean far above the noise would cancel their digits.
type moments struct {
	count, pairs float64
	signals      []signalSums
}

type signalSums struct {
	origin, previous   float64
	powers             [5]float64
	products           []float64 // with each signal up to this one
	neighbours, paired float64   // the sums of the products of neighbours, and of both their values
}

// add takes [signal][sample]. continues says that the block follows on from the last within one capture.
func (m *moments) add(block [][]float64, continues bool) {
	for j := len(m.signals); j < len(block); j++ {
		m.signals = append(m.signals, signalSums{origin: block[j][0], products: make([]float64, j+1)})
	}
	for i := range block[0] {
		hasNeighbour := continues || i > 0
		m.count++
		if hasNeighbour {
			m.pairs++
		}
		for j := range m.signals {
			s := &m.signals[j]
			x := block[j][i] - s.origin
			for n, power := 1, x; n < len(s.powers); n, power = n+1, power*x {
				s.powers[n] += power
			}
			for k := range s.products {
				s.products[k] += x * (block[k][i] - m.signals[k].origin)
			}
			if hasNeighbour {
				s.neighbours, s.paired = s.neighbours+x*s.previous, s.paired+x+s.previous
			}
			s.previous = x
		}
	}
}

// statistics returns nil if the samples are too few to tell anything.
func (m *moments) statistics() *Statistics {
	const fewestPairs = 8
	if m.pairs < fewestPairs {
		return nil
	}
	n := m.count
	out := &Statistics{
		AutocorrelationError: math.Sqrt(1 / m.pairs), SkewnessError: math.Sqrt(6 / n), KurtosisError: math.Sqrt(24 / n),
	}
	for j, s := range m.signals {
		mean, second, third, fourth := s.powers[1]/n, s.powers[2]/n, s.powers[3]/n, s.powers[4]/n
		variance := second - mean*mean
		if !(variance > 0) {
			return nil
		}
		out.Mean = append(out.Mean, s.origin+mean)
		out.Autocorrelation = append(out.Autocorrelation, ((s.neighbours-mean*s.paired)/m.pairs+mean*mean)/variance)
		out.Skewness = append(out.Skewness, (third-3*mean*second+2*mean*mean*mean)/math.Pow(variance, 1.5))
		out.ExcessKurtosis = append(out.ExcessKurtosis,
			(fourth-4*mean*third+6*mean*mean*second-3*math.Pow(mean, 4))/(variance*variance)-3)
		out.Covariance = append(out.Covariance, make([]float64, len(m.signals)))
		for k, sum := range s.products {
			out.Covariance[j][k] = sum/n - mean*m.signals[k].powers[1]/n
			out.Covariance[k][j] = out.Covariance[j][k]
		}
	}
	return out
}
