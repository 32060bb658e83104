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
	}, Impedance: table.Get("impedance").Quantity(units.Ohm, 0)}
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

// Readouts returns the simulated path of each signal.
func (c *Config) Readouts() []sim.Readout {
	var readouts []sim.Readout
	for _, s := range c.Signals {
		readouts = append(readouts, sim.Readout{
			Signal: s.Name, Gain: s.Gain, Offset: s.Offset, Bandwidth: s.Bandwidth, Skew: s.Skew,
			Noise: c.Simulation.Noise,
		})
	}
	return readouts
}
