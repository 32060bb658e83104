package export

import (
	"fmt"
	"slices"
	"strings"

	"acqd/internal/formats/export/array"
	"acqd/internal/store/record"
)

const (
	timeName    = "time"
	densityUnit = "V^2/Hz"
)

// Open finds the variables that the user named by these parts of their long names, so they must not change.
const (
	asApplied     = " as applied"
	asRead        = " as read"
	atNode        = " at the node"
	scaleMeaning  = "node volts per code of "
	offsetMeaning = "node volts at code 0 of "
)

func storedMeaning(signal string) string {
	return fmt.Sprintf("%[1]s as stored: node volts = %[1]s_offset + %[1]s_scale * %[1]s", signal)
}

// columns lists every variable of the export.
func (s *source) columns() []*column {
	index := func(r *row) int64 { return int64(r.Index) }
	first := []*column{
		s.count(pointName, "index of the point", 0, index).asCoordinate(),
		s.count("index", "index of the point", 0, index),
		s.scalar(timeName, "seconds since 1970-01-01 00:00:00", "time of the capture, UTC", func(r *row) *float64 {
			if r.Time.IsZero() {
				return nil
			}
			return new(float64(r.Time.UnixMicro()) / 1e6)
		}),
	}
	rest := slices.Concat(s.statistics(), s.captureFacts(), s.readout(), s.spectra(), s.fitColumns(), s.textColumns(),
		s.gridColumns())
	// A text that is empty throughout tells nothing, but scripts may count on the flags.
	rest = slices.DeleteFunc(rest, func(c *column) bool {
		return c.Type == array.Text && c.Width == 0 && c.Name != "flags" && !c.has(findingName)
	})
	waveforms := s.waveforms()
	avoidClashes(waveforms, "signal_", slices.Concat(first, rest))
	controls := collect(s.controls, s.control)
	avoidClashes(controls, "control_", slices.Concat(first, rest, waveforms))
	readings := collect(s.Readings, s.reading)
	avoidClashes(readings, "reading_", slices.Concat(first, controls, rest, waveforms))
	all := slices.Concat(first, controls, rest, readings, waveforms)
	for _, c := range all {
		if c.Type == array.Text {
			c.Width = max(c.Width, 1)
		}
	}
	return all
}

func (s *source) control(name string) *column {
	return s.scalar(name, "V", name+asApplied, func(r *row) *float64 {
		if volts, ok := r.Controls[name]; ok {
			return &volts
		}
		return nil
	}).asCoordinate()
}

func (s *source) reading(reading record.Reading) *column {
	return s.scalar(reading.Name, reading.Unit, reading.Name+asRead, func(r *row) *float64 {
		if value, ok := r.Readings[reading.Name]; ok {
			return &value
		}
		return nil
	})
}

// matrix makes a column with a value in V² for each point and pair of signals.
func (s *source) matrix(name, meaning string, get func(*row) [][]float64) *column {
	return numbers(name, "V^2", meaning, func(r *row, out []float64) {
		copy(out, slices.Concat(get(r)...))
	}, s.point(), s.signals(), s.partner())
}

func (s *source) statistics() []*column {
	return []*column{
		s.count("samples", "samples of each signal", s.mostSamples, func(r *row) int64 { return r.Samples }),
		s.scalar("sample_rate", "Hz", "sample rate", func(r *row) *float64 { return &r.SampleRate }),
		s.vector("mean", "V", "mean at the node", s.signals(), func(r *row) []float64 { return r.Mean }),
		s.vector("mean_error", "V", "standard error of the mean", s.signals(), func(r *row) []float64 {
			return r.MeanError
		}),
		s.matrix("covariance", "covariance, divided by the number of samples", func(r *row) [][]float64 {
			return r.Covariance
		}),
		s.matrix("covariance_error", "standard error of the covariance", func(r *row) [][]float64 {
			return r.CovarianceError
		}),
		s.scalar("aspect", "1", "aspect ratio", func(r *row) *float64 { return r.Aspect }),
		s.scalar("aspect_error", "1", "standard error of the aspect ratio", func(r *row) *float64 {
			return r.AspectError
		}),
		s.scalar("angle", "rad", "angle of the long axis from the second signal's axis",
			func(r *row) *float64 { return r.Angle }),
		s.scalar("angle_error", "rad", "standard error of the angle", func(r *row) *float64 { return r.AngleError }),
		s.scalar("gyration", "1", "gyration", func(r *row) *float64 { return r.Gyration }),
		s.scalar("gyration_error", "1", "standard error of the gyration", func(r *row) *float64 {
			return r.GyrationError
		}),
		s.vector("skewness", "1", "skewness", s.signals(), func(r *row) []float64 { return r.Skewness }),
		s.vector("excess_kurtosis", "1", "excess kurtosis", s.signals(), func(r *row) []float64 {
			return r.ExcessKurtosis
		}),
	}
}

func (s *source) captureFacts() []*column {
	return []*column{
		s.count("segments", "equal parts of the capture, with gaps in time between them", 0, func(r *row) int64 {
			return int64(max(r.Capture.Segments, 1))
		}),
		s.count("missing", "instants at which a signal has no value", s.mostSamples,
			func(r *row) int64 { return r.Missing }),
		s.vector("clipped", "", "samples at the rails of the ADC", s.signals(), func(r *row) []float64 {
			return collect(r.Capture.Traces, func(t record.Trace) float64 { return float64(t.Clipped) })
		}),
	}
}

func (s *source) textColumns() []*column {
	return []*column{
		s.text("flags", "flags, with spaces between", func(r *row) string { return strings.Join(r.Flags, " ") }),
		s.text("role", "why the point was taken, if not as a step of a sweep", func(r *row) string { return r.Role }),
		s.text("origin", "the files that the point was imported from", func(r *row) string {
			return strings.Join(r.Capture.Origin, " | ")
		}),
		s.text("fit_flags", "flags, with those of the spectral fits", func(r *row) string {
			return strings.Join(r.fitted.Flags, " ")
		}),
		s.text("fit_excluded", "why the fit left the point out", func(r *row) string { return r.fitted.Excluded }),
	}
}

func (s *source) readout() []*column {
	of := func(name, unit, meaning string, get func(record.Signal) float64) *column {
		return constants("readout_"+name, unit, meaning, s.signals(), collect(s.Readout, get))
	}
	return []*column{
		labels(signalName, "signal", s.signals(), s.Signals).asCoordinate(),
		labels(partnerName, "second signal of a pair", s.partner(), s.Signals).asCoordinate(),
		of("gain", "1", "gain from the node to the oscilloscope, already divided out",
			func(r record.Signal) float64 { return r.Gain }),
		of("offset", "V", "offset at the oscilloscope, already taken off",
			func(r record.Signal) float64 { return r.Offset }),
		of("bandwidth", "Hz", "pole of the readout, or 0 for no limit", func(r record.Signal) float64 {
			return r.Bandwidth
		}),
		of("skew", "s", "delay of the readout, not removed from waveforms or spectra",
			func(r record.Signal) float64 { return r.Skew }),
	}
}

func (s *source) spectra() []*column {
	if s.bands == 0 {
		return nil
	}
	n := len(s.Signals)
	// of fills the bands of each element in turn. An element is a signal, a pair, or the point itself.
	of := func(name, unit, meaning string, get func(r *row, element, band int) float64, axes ...axis) *column {
		return numbers(name, unit, meaning, func(r *row, out []float64) {
			for i := 0; r.spectrum != nil && i < len(out); i++ {
				if band := i % s.bands; band < len(r.spectrum.Frequency) {
					out[i] = get(r, i/s.bands, band)
				}
			}
		}, slices.Concat([]axis{s.point()}, axes, []axis{s.band()})...)
	}
	return []*column{
		of("frequency", "Hz", "middle of the band", func(r *row, _, band int) float64 {
			return r.spectrum.Frequency[band]
		}).asCoordinate(),
		of("band_width", "Hz", "width of the band", func(r *row, _, band int) float64 {
			return float64(r.spectrum.Width[band]) * r.spectrum.Rate / float64(r.spectrum.Window)
		}),
		of("spectrum", densityUnit, "one-sided power spectral density", func(r *row, j, band int) float64 {
			return real(r.spectrum.At(j, j, band))
		}, s.signals()),
		of("cross_spectrum_real", densityUnit, "real part of <V(signal) conj(V(signal_2))>",
			func(r *row, pair, band int) float64 {
				return real(r.spectrum.At(pair/n, pair%n, band))
			}, s.signals(), s.partner()),
		of("cross_spectrum_imag", densityUnit, "imaginary part of <V(signal) conj(V(signal_2))>",
			func(r *row, pair, band int) float64 {
				return imag(r.spectrum.At(pair/n, pair%n, band))
			}, s.signals(), s.partner()),
	}
}
