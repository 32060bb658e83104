package fitting

import (
	"cmp"
	"math"
	"slices"

	"acqd/chip"
	"acqd/fit"
	"acqd/fit/network"
	"acqd/internal/config/units"
	"acqd/internal/invalid"
	"acqd/internal/store/record"
)

// The temperatures that are fitted, and the one that is assumed.
const coldest, hottest, roomTemperature = 1, 1000, 300

// temperatureReading names the reading that feeds the fit.
const temperatureReading = "temperature"

// temperatures returns each point's reading in kelvins, or 0 where there is none that can be true, and their mean.
func (r *Result) temperatures(document record.Document) (each []float64, mean float64) {
	each = make([]float64, len(document.Points))
	i := slices.IndexFunc(document.Readings, func(r record.Reading) bool { return r.Name == temperatureReading })
	if i < 0 {
		return each, 0
	}
	scale, zero := 1.0, 0.0
	switch unit := document.Readings[i].Unit; unit {
	case "K", "":
	case "mK":
		scale = 1e-3
	case "°C", "℃", "C", "degC":
		zero = 273.15
	default:
		r.note("The temperature was read in %.20q, which the fit does not know: give its unit as K or °C.", unit)
		return each, 0
	}
	low, high, count := math.Inf(1), 0.0, 0
	for k, point := range document.Points {
		value, read := point.Readings[temperatureReading]
		if kelvins := zero + scale*value; read && kelvins >= coldest && kelvins <= hottest {
			each[k] = kelvins
			low, high = min(low, kelvins), max(high, kelvins)
			mean += kelvins
			count++
		}
	}
	if count < len(each) {
		r.note("%d of the %d points have no temperature reading between 1 K and 1000 K.", len(each)-count, len(each))
	}
	if count == 0 {
		return each, 0
	}
	r.note("The temperature was read at each point: %.1f K to %.1f K. The transistors' parameters are taken not to change with it.", low, high)
	return each, mean / float64(count)
}

// referred returns the document as if its captures had been taken with another readout, and for each signal the factor
// by which its volts change.
func referred(document record.Document, readout []record.Signal) (record.Document, []float64, error) {
	before := document.Readout
	document.Readout, document.Points = slices.Clone(before), slices.Clone(document.Points)
	var factors, shifts []float64
	for j, old := range before {
		i := slices.IndexFunc(readout, func(s record.Signal) bool { return s.Name == old.Name })
		if i < 0 {
			return document, nil, invalid.Errorf("the bench file has no signal %.40q, which the run has: add it under [signals]", old.Name)
		}
		document.Readout[j] = readout[i]
		trace := readout[i].Refer(old.Gain, old.Offset)
		factors, shifts = append(factors, trace.Scale), append(shifts, trace.Offset)
	}
	for i := range document.Points {
		p := &document.Points[i]
		if len(p.Mean) != len(before) || len(p.Covariance) != len(before) {
			continue // examine refuses it
		}
		p.Mean, p.Capture.Traces = slices.Clone(p.Mean), slices.Clone(p.Capture.Traces)
		for j, factor := range factors {
			p.Mean[j] = shifts[j] + factor*p.Mean[j]
			if j < len(p.Capture.Traces) {
				p.Capture.Traces[j].Scale *= factor
				p.Capture.Traces[j].Offset = shifts[j] + factor*p.Capture.Traces[j].Offset
			}
		}
		p.Covariance = scaledMatrix(p.Covariance, factors)
		p.CovarianceError = scaledMatrix(p.CovarianceError, factors)
		if p.Gyration != nil && len(factors) > 1 && factors[0]*factors[1] < 0 {
			p.Gyration = new(-*p.Gyration)
		}
	}
	return document, factors, nil
}

func scaledMatrix(m [][]float64, factors []float64) (scaled [][]float64) {
	for j, row := range m[:min(len(m), len(factors))] {
		scaled = append(scaled, slices.Clone(row))
		for k := range min(len(row), len(factors)) {
			scaled[j][k] *= factors[j] * factors[k]
		}
	}
	return scaled
}

// scaleBands multiplies each signal's volts by a factor, in place.
func scaleBands(b *fit.Bands, factors []float64) {
	if b == nil || len(b.Density) != len(factors) {
		return
	}
	for j, row := range b.Density {
		for k, density := range row[:min(len(row), len(factors))] {
			for band := range density {
				density[band] *= factors[j] * factors[k]
			}
		}
	}
}

// input states the readout and its uncertainties for the fit, and records those that the total errors will include.
func (r *Result) input(document record.Document, options Options) network.Input {
	in := network.Input{
		Constraints: options.Constraints, Band: options.Band, GyrationWindow: options.GyrationWindow,
		TemperatureError: cmp.Or(options.TemperatureError, document.TemperatureError, network.DefaultTemperatureError),
		DACScaleError:    cmp.Or(options.DACScaleError, document.DACScaleError, network.DefaultDACScaleError),
	}
	if options.Start != nil {
		in.Start = &options.Start.Result
	}
	stated := Stated{Temperature: in.TemperatureError, DACScale: in.DACScaleError}
	for j, s := range r.Readout {
		noiseGain := cmp.Or(options.NoiseGainError, s.NoiseGainError, network.DefaultNoiseGainError)
		stated.NoiseGain = append(stated.NoiseGain, noiseGain)
		in.Signals = append(in.Signals, network.Signal{
			Node: r.Nodes[j], Bandwidth: s.Bandwidth, Skew: s.Skew, GainError: s.GainError,
			OffsetError: s.OffsetError / math.Abs(cmp.Or(s.Gain, 1)), BandwidthError: s.BandwidthError,
			SkewError: s.SkewError, NoiseGainError: noiseGain,
		})
	}
	if r.Method == Joint {
		r.Stated = stated
		r.GyrationWindow = cmp.Or(options.GyrationWindow, chip.GyrationWindow)
	}
	return in
}

// noteStated says what the total errors rest on.
func (r *Result) noteStated() {
	temperature := units.Format(r.Chip.Temperature, units.Kelvin)
	if r.Method != Joint {
		r.note("The values rest on the temperature (%s) and on the readout's gain: the errors include neither.",
			temperature)
		return
	}
	r.note("The total errors add what no sweep can tell: %.2g%% in each gain for noise, %.2g K in the temperature (%s), and %.2g%% in the DACs' scale.",
		100*slices.Max(r.Stated.NoiseGain), r.Stated.Temperature, temperature, 100*r.Stated.DACScale)
}
