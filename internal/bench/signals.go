package bench

import (
	"math"
	"slices"

	"acqd/internal/config/tomlfile"
	"acqd/internal/config/units"
	"acqd/internal/store/record"
	"acqd/sim"
)

// Signal is one entry of [signals].
type Signal struct {
	record.Signal
	Impedance float64 // 0 leaves the channel as it is
	Probe     float64 // the factor of a probe that the oscilloscope cannot detect; 0 if none is stated
}

// Readout returns the signals as a run records them.
func (c *Config) Readout() []record.Signal {
	readout := make([]record.Signal, len(c.Signals))
	for i, signal := range c.Signals {
		readout[i] = signal.Signal
	}
	return readout
}

func (c *Config) parseSignal(value *tomlfile.Value) {
	table := value.Table()
	signal := Signal{Signal: record.Signal{
		Name:      checkName(value),
		Channel:   int(table.Need("channel").Int(1, 1, 16)),
		Gain:      table.Get("gain").Between(units.Plain, 1, -1e6, 1e6),
		Offset:    table.Get("offset").Between(units.Volt, 0, -maxVolts, maxVolts),
		Bandwidth: table.Get("bandwidth").Between(units.Hertz, 0, 1e3, 1e12),
		Skew:      table.Get("skew").Between(units.Second, 0, -1e-6, 1e-6),
	}}
	signal.Impedance = table.Get("impedance").Quantity(units.Ohm, 0)
	signal.Probe = table.Get("probe").Between(units.Plain, 0, 1e-3, 1e4)
	signal.GainError = relativeError(table.Get("gain_error"))
	signal.NoiseGainError = relativeError(table.Get("noise_gain_error"))
	signal.BandwidthError = relativeError(table.Get("bandwidth_error"))
	signal.OffsetError = table.Get("offset_error").Between(units.Volt, 0, 1e-9, maxVolts)
	signal.SkewError = table.Get("skew_error").Between(units.Second, 0, 1e-15, 1e-6)
	if math.Abs(signal.Gain) < 1e-6 {
		table.Get("gain").Failf("it cannot be zero: give the oscilloscope's volts for one volt at the node")
	}
	if !slices.Contains([]float64{0, 50, 1e6}, signal.Impedance) {
		table.Get("impedance").Failf(`give "50 ohm" or "1 Mohm"`)
	}
	for _, other := range c.Signals {
		if other.Channel == signal.Channel {
			value.Failf("channel %d carries %s already: give each signal its own", signal.Channel, other.Name)
		}
	}
	c.Signals = append(c.Signals, signal)
}

// relativeError reads a standard uncertainty that is a fraction of its value. It is 0 if none is stated,
// which leaves the fit to its default.
func relativeError(value *tomlfile.Value) float64 {
	fraction := value.Quantity(units.Plain, 0)
	if value.Present() && !(fraction > 0 && fraction < 1) {
		value.Failf("give a fraction above 0 and below 1, such as 0.02 for 2%%")
	}
	return fraction
}

// Uncertainty is the [uncertainty] table: standard uncertainties of what no sweep can tell. Zero means not stated.
type Uncertainty struct {
	TemperatureError float64 // K
	DACScaleError    float64 // relative
}

func parseUncertainty(table *tomlfile.Table) Uncertainty {
	return Uncertainty{
		TemperatureError: table.Get("temperature").Between(units.Kelvin, 0, 1e-6, 100),
		DACScaleError:    relativeError(table.Get("dac_scale")),
	}
}

// Readouts returns each signal's path on a simulated bench as it really is, which need not be as it is declared.
func (c *Config) Readouts() []sim.Readout {
	var readouts []sim.Readout
	for _, signal := range c.Signals {
		readouts = append(readouts, c.Simulation.readouts[signal.Name])
	}
	return readouts
}
