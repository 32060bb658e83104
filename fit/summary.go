package fit

import (
	"math"
	"slices"

	"acqd/chip"
)

// Summary holds a capture's statistics. Aspect, Angle and Gyration are those of the first two signals,
// and are nil where they have no value: for one signal, a flat one, or a capture too short or slow for gyration.
type Summary struct {
	Mean       []float64   `json:"mean"`
	Covariance [][]float64 `json:"covariance"` // divided by the number of samples
	chip.Shape

	// The errors are nil for a capture too short to estimate them.
	MeanError       []float64   `json:"mean_error"`
	CovarianceError [][]float64 `json:"covariance_error"`
	AspectError     *float64    `json:"aspect_error"`
	AngleError      *float64    `json:"angle_error"`
	GyrationError   *float64    `json:"gyration_error"`

	Skewness       []float64 `json:"skewness"`        // 0 for a flat signal
	ExcessKurtosis []float64 `json:"excess_kurtosis"` // likewise
	// Missing counts the instants left out because a signal had no value.
	Missing int64    `json:"missing,omitempty"`
	Flags   []string `json:"flags"`
}

// Flags that Analyze can set.
const (
	FlagMissing = "missing" // some samples have no value
	FlagFlat    = "flat"    // a signal does not vary
	FlagShort   = "short"   // too few correlation times for the error bars to be trusted
)

// minErrorBlocks is the fewest blocks that errors are estimated from.
const minErrorBlocks = 8

// summarize also returns each mean less its pivot.
func summarize(l *layout, blocks []blockSums) (Summary, []float64) {
	n := l.Signals
	blocks = slices.DeleteFunc(blocks, func(b blockSums) bool { return b.count == 0 })
	total := &newBlockSums(1, n)[0]
	for i := range blocks {
		total.merge(&blocks[i])
	}
	s := Summary{Covariance: matrix(n), Missing: l.Samples - int64(total.count), Flags: []string{}}
	total.count = max(total.count, 1)
	offset := make([]float64, n)
	for j := range n {
		offset[j] = total.sum[j] / total.count
		s.Mean = append(s.Mean, l.pivot[j]+offset[j])
		for k := range n {
			s.Covariance[j][k] = total.covariance(j, k)
		}
		s.Covariance[j][j] = max(s.Covariance[j][j], 0)
		skewness, kurtosis := standardMoments(total, j)
		s.Skewness = append(s.Skewness, skewness)
		s.ExcessKurtosis = append(s.ExcessKurtosis, kurtosis)
		s.flag(FlagFlat, s.Covariance[j][j] == 0)
	}
	s.flag(FlagMissing, s.Missing > 0)
	var errors *scatter
	if len(blocks) >= minErrorBlocks {
		errors = newScatter(blocks, n)
		s.setErrors(errors)
	}
	s.flag(FlagShort, errors == nil || errors.blocksAreCorrelated(s.Covariance))
	if n >= 2 && s.Covariance[0][0] > 0 && s.Covariance[1][1] > 0 {
		s.setEllipse(errors)
		if total.lagCount > 0 {
			mean, variance := circulation(blocks, total, offset[0])
			s.setGyration(mean, variance, errors)
		}
	}
	return s, offset
}

func (s *Summary) flag(name string, condition bool) {
	if condition && !slices.Contains(s.Flags, name) {
		s.Flags = append(s.Flags, name)
	}
}

func standardMoments(total *blockSums, j int) (skewness, excessKurtosis float64) {
	variance := total.covariance(j, j)
	m := total.sum[j] / total.count
	second := total.product[j][j] / total.count
	third := total.cubes[j] / total.count
	fourth := total.fourths[j] / total.count
	skewness = (third - 3*m*second + 2*m*m*m) / math.Pow(variance, 1.5)
	excessKurtosis = (fourth-4*m*third+6*m*m*second-3*m*m*m*m)/(variance*variance) - 3
	if !finite(skewness + excessKurtosis) {
		return 0, 0
	}
	return skewness, excessKurtosis
}

func (s *Summary) setErrors(errors *scatter) {
	s.CovarianceError = matrix(len(s.Mean))
	for j := range s.Mean {
		s.MeanError = append(s.MeanError, errors.ofMean(j))
		for k := range s.Mean {
			s.CovarianceError[j][k] = errors.of(term{j, k, 1})
		}
	}
}

func (s *Summary) setEllipse(errors *scatter) {
	a, b, d := s.Covariance[0][0], s.Covariance[0][1], s.Covariance[1][1]
	aspect, angle := chip.Ellipse(a, b, d)
	s.Aspect, s.Angle = defined(aspect), defined(angle)
	if errors == nil || s.Aspect == nil {
		return
	}
	// Along the principal axes, aspect depends on the two variances alone and angle on the covariance alone.
	sin, cos := math.Sincos(angle)
	long := (a + d) * aspect * aspect / (1 + aspect*aspect)
	short := (a + d) / (1 + aspect*aspect)
	s.AspectError = defined(aspect / 2 * errors.of(
		term{0, 0, sin*sin/long - cos*cos/short}, term{0, 1, 2 * sin * cos * (1/long + 1/short)},
		term{1, 1, cos*cos/long - sin*sin/short}))
	turn := errors.of(term{0, 0, sin * cos}, term{0, 1, cos*cos - sin*sin}, term{1, 1, -sin * cos})
	s.AngleError = defined(min(turn/(long-short), math.Pi/2))
}

func (s *Summary) setGyration(circulation, variance float64, errors *scatter) {
	a, d := s.Covariance[0][0], s.Covariance[1][1]
	gyration := circulation / math.Sqrt(a*d)
	s.Gyration = defined(gyration)
	if errors != nil {
		scaleError := errors.of(term{0, 0, 0.5 / a}, term{1, 1, 0.5 / d})
		s.GyrationError = defined(math.Hypot(math.Sqrt(variance/(a*d)), gyration*scaleError))
	}
}

func defined(x float64) *float64 {
	if !finite(x) {
		return nil
	}
	return &x
}
