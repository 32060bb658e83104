package bench

import (
	"maps"
	"math"

	"acqd/chip"
	"acqd/chip/guard"
	"acqd/internal/config/tomlfile"
	"acqd/internal/config/units"
	"acqd/sim"
)

// This file reads what a simulated bench really does, where that differs from what the rest of its file declares.
// Only the simulator sees it: the drivers, the stored run and the fit go by the declaration.

const (
	maxPoles = 8
	maxLines = 64
)

// parseTrueReadout reads [simulate.readout], which holds for every signal, and a table within it for each one.
func (c *Config) parseTrueReadout(value *tomlfile.Value, measurable []string) {
	common := value.Table()
	c.Simulation.readouts = map[string]sim.Readout{}
	for i, signal := range c.Signals {
		truth := sim.Readout{
			Signal: signal.Name, Gain: signal.Gain, Offset: signal.Offset, Bandwidth: signal.Bandwidth,
			Skew: signal.Skew, Noise: c.Simulation.Noise,
		}
		faults := sim.Faults{
			EchoDelay: 10e-9, PickupBandwidth: 20e6, TelegraphRate: 1e5,
			Bursts: sim.Bursts{Rate: 1e4, Frequency: 50e6, Decay: 100e-9},
		}
		own := common.Get(signal.Name).Table()
		truth.Signal = own.Get("from").Choice(signal.Name, measurable...)
		for _, table := range []*tomlfile.Table{common, own} {
			parsePath(table, &truth)
			parseDistortion(table, &faults)
			parseFilters(table, &faults)
			parseInterference(table, &faults)
		}
		faults.Lines = append(parseLines(common, float64(i)), parseLines(own, 1)...)
		if value.Present() {
			truth.Faults = &faults
		}
		c.Simulation.readouts[signal.Name] = truth
	}
}

// overrule replaces a number if the table has its key.
func overrule(number *float64, value *tomlfile.Value, unit units.Unit, low, high float64) {
	*number = value.Between(unit, *number, low, high)
}

func parsePath(table *tomlfile.Table, r *sim.Readout) {
	overrule(&r.Gain, table.Get("gain"), units.Plain, -1e6, 1e6)
	overrule(&r.Offset, table.Get("offset"), units.Volt, -maxVolts, maxVolts)
	overrule(&r.Bandwidth, table.Get("bandwidth"), units.Hertz, 1e3, 1e12)
	overrule(&r.Skew, table.Get("skew"), units.Second, -1e-6, 1e-6)
	overrule(&r.Noise, table.Get("noise"), units.Volt, 0, 10)
}

func parseDistortion(table *tomlfile.Table, f *sim.Faults) {
	overrule(&f.NoiseGain, table.Get("noise_gain"), units.Plain, -0.9, 1)
	overrule(&f.Compression, table.Get("compression"), units.Volt, 1e-3, maxVolts)
	overrule(&f.Crosstalk, table.Get("crosstalk"), units.Plain, -1, 1)
	overrule(&f.NoiseCrosstalk, table.Get("noise_crosstalk"), units.Plain, -1, 1)
	f.Dead = table.Get("dead").Bool(f.Dead)
}

func parseFilters(table *tomlfile.Table, f *sim.Faults) {
	if poles := table.Get("poles"); poles.Present() {
		f.Poles = nil
		for _, pole := range listOf(poles, maxPoles) {
			f.Poles = append(f.Poles, pole.Between(units.Hertz, 1e9, 1e3, 1e12))
		}
	}
	overrule(&f.Bessel, table.Get("bessel"), units.Hertz, 1e3, 1e12)
	overrule(&f.BrickWall, table.Get("brick_wall"), units.Hertz, 1e3, 1e12)
	overrule(&f.Boxcar, table.Get("boxcar"), units.Second, 0, 1e-3)
	overrule(&f.Echo, table.Get("echo"), units.Plain, -0.9, 0.9)
	overrule(&f.EchoDelay, table.Get("echo_delay"), units.Second, 0, 1e-3)
	overrule(&f.ACCoupling, table.Get("ac_coupling"), units.Hertz, 1e-3, 1e9)
}

func parseInterference(table *tomlfile.Table, f *sim.Faults) {
	const loudest = 0.5 // volts at the node: more is surely millivolts without their unit
	overrule(&f.Flicker, table.Get("flicker"), units.Volt, 0, 0.05)
	overrule(&f.FloorCorner, table.Get("floor_corner"), units.Hertz, 1e3, 1e12)
	overrule(&f.SharedFloor, table.Get("shared_floor"), units.Volt, 0, loudest)
	overrule(&f.Pickup, table.Get("pickup"), units.Volt, 0, loudest)
	overrule(&f.PickupBandwidth, table.Get("pickup_bandwidth"), units.Hertz, 1e3, 1e12)
	overrule(&f.Telegraph, table.Get("telegraph"), units.Volt, 0, loudest)
	overrule(&f.TelegraphRate, table.Get("telegraph_rate"), units.Hertz, 1e-3, 1e12)
	overrule(&f.Drift, table.Get("drift"), units.Volt, 0, loudest)
	bursts := table.Get("bursts").Table()
	overrule(&f.Bursts.Amplitude, bursts.Get("amplitude"), units.Volt, -loudest, loudest)
	overrule(&f.Bursts.Rate, bursts.Get("rate"), units.Hertz, 0, 1e9)
	overrule(&f.Bursts.Frequency, bursts.Get("frequency"), units.Hertz, 0, 1e12)
	overrule(&f.Bursts.Decay, bursts.Get("decay"), units.Second, 1e-12, 1)
}

// parseLines multiplies each line's phase by turns, so that a line which all signals have leads on each over the last.
func parseLines(table *tomlfile.Table, turns float64) (lines []sim.Line) {
	for _, item := range listOf(table.Get("lines"), maxLines) {
		line := item.Table()
		lines = append(lines, sim.Line{
			Frequency: line.Need("frequency").Between(units.Hertz, 1, 1e-3, 1e12),
			Amplitude: line.Need("amplitude").Between(units.Volt, 0, 0, 0.5),
			Phase:     turns * line.Get("phase").Between(units.Plain, 0, -2*math.Pi, 2*math.Pi),
		})
	}
	return lines
}

func listOf(value *tomlfile.Value, limit int) []*tomlfile.Value {
	if len(value.List()) > limit {
		value.Failf("give at most %d", limit)
		return nil
	}
	return value.List()
}

// truePin is how one of the chip's pins comes by its voltage.
type truePin struct {
	from         guard.Control // the output that it is wired to
	scale        float64
	offset       float64
	nonlinearity float64  // the most, in steps of the output
	stuck        *float64 // the voltage of a pin that nothing drives
}

// parseTrueControls reads [simulate.controls], which holds for every output, and a table within it for each pin.
func (c *Config) parseTrueControls(common *tomlfile.Table) {
	c.Simulation.pins = map[string]truePin{}
	for i, control := range c.Rules.Controls {
		own := common.Get(control.Name).Table()
		pin := truePin{scale: 1}
		pin.from, _ = c.Rules.Control(own.Get("from").Choice(control.Name, c.Rules.Names()...))
		for _, table := range []*tomlfile.Table{common, own} {
			overrule(&pin.scale, table.Get("scale"), units.Plain, 0.1, 10)
			overrule(&pin.offset, table.Get("offset"), units.Volt, -0.5, 0.5)
			overrule(&pin.nonlinearity, table.Get("nonlinearity"), units.Plain, -16, 16)
			if control.Manual && table == common {
				pin = truePin{from: pin.from, scale: 1}
			}
		}
		if i%2 == 1 { // errors that all outputs shared would cancel in vdd − vp
			pin.nonlinearity = -pin.nonlinearity
		}
		if stuck := own.Get("stuck"); stuck.Present() {
			pin.stuck = new(stuck.Between(units.Volt, 0, -2, 2))
		}
		c.Simulation.pins[control.Name] = pin
	}
}

// atChip returns the voltages that reach the chip when the outputs are as declared.
func (s *Simulation) atChip(declared chip.Controls) chip.Controls {
	actual := maps.Clone(declared)
	for name, pin := range s.pins {
		volts := declared[pin.from.Name]
		actual[name] = pin.scale*(volts+pin.bow(volts)) + pin.offset
		if pin.stuck != nil {
			actual[name] = *pin.stuck
		}
	}
	return actual
}

// bow is a resistor ladder's integral nonlinearity: an arch over its range, and a tooth in each quarter of it.
func (p truePin) bow(volts float64) float64 {
	levels := p.from.Levels
	if len(levels) < 2 {
		return 0
	}
	step := (levels[len(levels)-1] - levels[0]) / float64(len(levels)-1)
	share := float64(p.from.Nearest(volts)) / float64(len(levels))
	_, tooth := math.Modf(4 * share)
	return p.nonlinearity * step * (0.6*math.Sin(math.Pi*share) + 0.4*tooth)
}
