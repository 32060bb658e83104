// Package fit computes the statistics of a capture: a record of several signals that were sampled together.
//
// Describe the samples with [FromSlices], or with a [Capture] whose Read fetches them piece by piece. [Analyze] passes
// over them once, in constant memory, and returns a [Summary] (means, covariances and the shape of the ellipse, with
// errors), the cross-spectra, the delayed covariances and a histogram. The packages below this one fit models to those:
// lorentz to one spectrum, and network to a whole sweep.
//
// Values are in SI units and radians. Spectra are one-sided, in V²/Hz. Errors are one standard error, and allow for
// the correlation between samples.
//
// What to watch for:
//   - The statistics are those of the signals as given. An amplifier's bandwidth and noise are in them.
//   - A delay between two channels looks like gyration. Capture.Skew corrects the gyration, and nothing else.
//   - A statistic that has no value is nil. Summary.Flags says when the errors cannot be trusted.
//   - The same samples give the same bits on any number of cores, but another kind of processor may round differently.
package fit

import (
	"fmt"
	"math"
	"slices"
)

// Capture is a record of several signals that were sampled together. Analyze reads it in pieces.
type Capture struct {
	Signals  int
	Samples  int64 // of each signal, all segments together
	Segments int   // equal parts with gaps between them; 0 means 1
	Rate     float64
	Skew     []float64 // each signal's delay in seconds; nil for none
	Step     []float64 // each signal's ADC step in volts; nil if it was not rounded

	// Read fills dst with a signal's volts from sample start on. NaN marks a missing sample.
	// It is called from several goroutines at once.
	Read func(signal int, start int64, dst []float64) error
}

// MaxSignals is the most signals that a capture may have.
const MaxSignals = 16

// FromSlices describes samples that are held in memory as [signal][sample].
func FromSlices(volts [][]float64, rate float64) Capture {
	c := Capture{Signals: len(volts), Rate: rate}
	if len(volts) > 0 {
		c.Samples = int64(len(volts[0]))
	}
	c.Read = func(signal int, start int64, dst []float64) error {
		if int64(len(volts[signal])) != c.Samples {
			return fmt.Errorf("signal %d has %d samples and signal 0 has %d: give them equal lengths", signal,
				len(volts[signal]), c.Samples)
		}
		copy(dst, volts[signal][start:])
		return nil
	}
	return c
}

func (c *Capture) normalize() error {
	c.Segments = max(c.Segments, 1)
	if c.Skew == nil {
		c.Skew = make([]float64, max(c.Signals, 0))
	}
	if c.Step == nil {
		c.Step = make([]float64, max(c.Signals, 0))
	}
	switch {
	case c.Signals < 1 || c.Signals > MaxSignals:
		return fmt.Errorf("a capture has 1 to %d signals, not %d", MaxSignals, c.Signals)
	case c.Samples < 1 || c.Samples%int64(c.Segments) != 0:
		return fmt.Errorf("%d samples do not make %d equal segments", c.Samples, c.Segments)
	case !(c.Rate > 0) || !finite(c.Rate):
		return fmt.Errorf("the sample rate is %v: it must be above zero", c.Rate)
	case len(c.Skew) != c.Signals || len(c.Step) != c.Signals ||
		slices.ContainsFunc(c.Skew, func(s float64) bool { return !finite(s) }):
		return fmt.Errorf("give a finite skew and a step for each of the %d signals, or none", c.Signals)
	}
	return nil
}

func (c *Capture) segmentLength() int64 { return c.Samples / int64(c.Segments) }

// finite must not be written as x-x == 0: on arm64 the compiler fuses that subtraction with the multiplication that
// made x, and the result is then the product's rounding error.
func finite(x float64) bool { return math.Abs(x) <= math.MaxFloat64 }

// matrix returns n rows of n zeros.
func matrix(n int) [][]float64 {
	rows, cells := make([][]float64, n), make([]float64, n*n)
	for i := range rows {
		rows[i] = cells[i*n:][:n:n]
	}
	return rows
}
