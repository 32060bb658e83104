package check

import (
	"context"
	"math"
	"slices"
	"time"

	"acqd/fit"
	"acqd/fit/lorentz"
	"acqd/instrument/scpi"
	"acqd/internal/config/units"
	"acqd/internal/store/dtype"
	"acqd/internal/system/spool"
)

// settle is the wait between a move and a capture.
const settle = 10 * time.Millisecond

// Capture describes one acquisition of all signals.
type Capture struct {
	scpi.Timing
	Bytes          int64    `json:"bytes"`
	Seconds        float64  `json:"seconds"`          // ranging and acquiring included
	BytesPerSecond float64  `json:"bytes_per_second"` // of the transfer alone
	Signals        []Signal `json:"signals"`

	bands *fit.Bands // the spectrum without narrow lines; nil if there is none
}

// Signal describes one signal, referred to its node.
type Signal struct {
	Name      string  `json:"name"`
	Channel   int     `json:"channel"`
	Mean      float64 `json:"mean"`
	MeanError float64 `json:"mean_error"`
	Deviation float64 `json:"deviation"`
	Step      float64 `json:"step"` // of the ADC
	// Floor is the median density over the top quarter of the spectrum, in V²/Hz. It bounds the readout's white noise.
	Floor   float64 `json:"noise_floor"`
	Clipped int64   `json:"clipped"` // samples
	Coarse  bool    `json:"coarse"`
}

// Level compares a signal with the voltage that is known to be on it.
type Level struct {
	Signal   string  `json:"signal"`
	Known    float64 `json:"known"`
	Measured float64 `json:"measured"`
	OK       bool    `json:"ok"`
}

// timedSink keeps a record, and times its transfer.
type timedSink struct {
	codes       *spool.Buffer
	kind        dtype.Type
	bytes       int64
	began, last time.Time
}

func (s *timedSink) Begin(channels int, samples int64, bits int) error {
	s.codes.Close()
	s.kind = dtype.Int8
	s.bytes = int64(channels) * samples * int64(bits/8)
	if bits > 8 {
		s.kind = dtype.Int16
	}
	s.codes = spool.New(s.bytes)
	s.began = time.Now()
	return nil
}

func (s *timedSink) Write(p []byte) (int, error) {
	s.last = time.Now()
	return s.codes.Write(p)
}

func (c *checker) capture(ctx context.Context) (*Capture, error) {
	sink := &timedSink{codes: spool.New(0)}
	start := time.Now()
	defer func() { sink.codes.Close() }()
	taken, err := c.bench.Capture(ctx, sink)
	if err != nil {
		return nil, err
	}
	result := &Capture{Timing: taken.Timing, Bytes: sink.bytes, Seconds: time.Since(start).Seconds()}
	result.BytesPerSecond = float64(sink.bytes) / max(sink.last.Sub(sink.began), time.Microsecond).Seconds()
	signals := c.bench.Config.Signals
	analysis, err := fit.Analyze(ctx, fit.Capture{Signals: len(signals), Samples: taken.Samples, Rate: taken.Rate,
		Read: func(signal int, start int64, dst []float64) error {
			raw := make([]byte, len(dst)*sink.kind.Size())
			if _, err := sink.codes.ReadAt(raw,
				(int64(signal)*taken.Samples+start)*int64(sink.kind.Size())); err != nil {
				return err
			}
			trace := signals[signal].Refer(taken.Traces[signal].Step, taken.Traces[signal].Zero)
			sink.kind.Decode(dst, raw, trace.Scale, trace.Offset)
			return nil
		}})
	if err != nil {
		return nil, err
	}
	if analysis.Spectrum != nil {
		result.bands, _ = lorentz.Mask(analysis.Spectrum)
	}
	for i, trace := range taken.Traces {
		s := Signal{
			Name: signals[i].Name, Channel: signals[i].Channel, Mean: analysis.Summary.Mean[i],
			Deviation: math.Sqrt(analysis.Summary.Covariance[i][i]),
			Step:      math.Abs(trace.Step / signals[i].Gain), Floor: floor(analysis.Spectrum, i),
			Clipped: trace.Clipped,
			Coarse:  trace.Coarse,
		}
		s.MeanError = s.Deviation
		if analysis.Summary.MeanError != nil {
			s.MeanError = analysis.Summary.MeanError[i]
		}
		result.Signals = append(result.Signals, s)
	}
	return result, nil
}

func floor(spectrum *fit.Spectrum, signal int) float64 {
	if spectrum == nil {
		return 0
	}
	var densities []float64
	for bin := spectrum.Bins() * 3 / 4; bin < spectrum.Bins(); bin++ {
		densities = append(densities, real(spectrum.At(signal, signal, bin)))
	}
	slices.Sort(densities)
	return densities[len(densities)/2]
}

// measure captures where the controls are now, and judges each signal.
func (c *checker) measure(ctx context.Context) (err error) {
	if c.Capture, err = c.capture(ctx); err != nil {
		return err
	}
	for _, s := range c.Capture.Signals {
		known, hasLevel := c.options.Levels[s.Name]
		switch {
		case s.Clipped > 0:
			c.problem("%s clips in %d samples at every range that was tried: lower the amplifier's gain, or correct gain and offset in [signals]",
				s.Name, s.Clipped)
		case hasLevel: // a steady source has no noise to judge
		case s.Deviation == 0:
			c.problem("%s is flat: check the cable to channel %d, and the amplifier's power", s.Name, s.Channel)
		case s.Coarse:
			c.problem("the noise of %s spans under two ADC codes, so rounding inflates its variance: check the cable to channel %d, add gain, or set bits = 16",
				s.Name, s.Channel)
		case s.Floor*c.Capture.Rate/2 > s.Deviation*s.Deviation/2:
			c.note("over half the variance of %s is white up to the Nyquist frequency: either the rate is too low for the chip, or channel %d sees mostly the readout's noise",
				s.Name, s.Channel)
		}
		if hasLevel {
			c.compareLevel(s, known)
		}
	}
	return nil
}

func (c *checker) compareLevel(s Signal, known float64) {
	ratio := s.Mean / known
	ok := math.Abs(ratio-1) <= c.options.Tolerance
	c.Levels = append(c.Levels, Level{s.Name, known, s.Mean, ok})
	if !ok {
		c.problem("%s reads %s where %s is applied (%.4g times): %s", s.Name, units.Volts(s.Mean), units.Volts(known),
			ratio, scaleAdvice(ratio, c.options.Tolerance))
	}
}

// scaleAdvice names the likely cause of a signal that reads ratio times what it should.
func scaleAdvice(ratio, tolerance float64) string {
	near := func(suspect float64) bool { return math.Abs(ratio/suspect-1) <= tolerance }
	switch {
	case near(256), near(1.0 / 256):
		return "a factor of 256 means that 8- and 16-bit codes are confused: try the other bits in [scope], and report it with a transcript from --record"
	case near(-1):
		return "the amplifier inverts: give a negative gain in [signals]"
	case near(2), near(0.5):
		return "a factor of two suggests the wrong termination: check impedance in [signals]"
	case near(10), near(0.1):
		return "a factor of ten suggests the channel's probe setting, or the gain in [signals]"
	}
	return "correct gain and offset in [signals]"
}
