package bench

import (
	"fmt"
	"math"
	"regexp"
	"slices"

	"acqd/instrument/scpi"
	"acqd/internal/config/tomlfile"
	"acqd/internal/config/units"
	"acqd/internal/store/record"
)

const maxReadings = 64

// TemperatureReading is the name of the reading that gives the fit the chip's temperature.
const TemperatureReading = "temperature"

// MeterConfig is one [meter.NAME] table: an instrument that is only read.
type MeterConfig struct {
	scpi.LineConfig
	Name, Resource string
}

// Device describes the meter to what handles all instruments alike.
func (m MeterConfig) Device() Device {
	return Device{Name: "meter." + m.Name, Address: m.Resource, ID: ResourceID(m.Resource)}
}

// ReadingConfig is one entry of [readings]: a number that is taken at every point.
type ReadingConfig struct {
	Name, Unit string
	Device     string // "meter.NAME" or "source.NAME"
	Query      scpi.Query
	Min, Max   float64 // infinite if there is no such limit
}

// Limited reports whether the reading is an interlock.
func (r ReadingConfig) Limited() bool { return !math.IsInf(r.Min, -1) || !math.IsInf(r.Max, 1) }

// Check returns an error if a value is beyond the reading's limits.
func (r ReadingConfig) Check(value float64) error {
	switch {
	case value > r.Max:
		return fmt.Errorf("%s is %s, above its max of %s", r.Name, r.format(value), r.format(r.Max))
	case value < r.Min:
		return fmt.Errorf("%s is %s, below its min of %s", r.Name, r.format(value), r.format(r.Min))
	}
	return nil
}

func (r ReadingConfig) format(value float64) string {
	if unit, ok := knownUnit(r.Unit); ok && r.Unit != "" {
		return units.FormatDigits(value, unit, 6)
	}
	return fmt.Sprintf("%.6g %s", value, r.Unit)
}

// knownUnit returns the unit whose prefixes a limit may use. A limit in any other is a bare number.
func knownUnit(symbol string) (units.Unit, bool) {
	known := []units.Unit{
		units.Volt, units.Ampere, units.Kelvin, units.Ohm, units.Watt, units.Hertz, units.Farad, units.Siemens,
	}
	if i := slices.IndexFunc(known, func(u units.Unit) bool { return u.Symbol() == symbol }); i >= 0 {
		return known[i], true
	}
	return units.Plain, false
}

// ReadingList describes what is read at each point, for a run to keep.
func (c *Config) ReadingList() (list []record.Reading) {
	for _, r := range c.Readings {
		list = append(list, record.Reading{Name: r.Name, Unit: r.Unit})
	}
	return list
}

func (c *Config) parseMeter(value *tomlfile.Value) {
	table := value.Table()
	meter := MeterConfig{Name: value.Key(), Resource: c.address(table, "resource", checkResource)}
	meter.LineConfig = parseLineConfig(table, meter.Resource)
	c.checkUnshared(value, meter.Device())
	c.Meters = append(c.Meters, meter)
}

var unitSymbol = regexp.MustCompile(`^(?:[\pL%°][\pL\d%°/^·.*-]{0,15})?$`)

func (c *Config) parseReading(value *tomlfile.Value) {
	table := value.Table()
	r := ReadingConfig{Name: checkName(value), Unit: trimmed(table.Get("unit"))}
	if r.Name == TemperatureReading && r.Unit != "K" {
		value.Failf(`the fit takes it for the chip's temperature in kelvin: give unit = "K", or name it otherwise`)
	}
	if !unitSymbol.MatchString(r.Unit) {
		table.Get("unit").Failf(`give the symbol of the unit that the instrument answers in, such as "A" or "mbar"`)
	}
	if slices.Contains(c.Rules.Names(), r.Name) || slices.ContainsFunc(c.Signals, func(s Signal) bool {
		return s.Name == r.Name
	}) {
		value.Failf("a control or a signal has that name: give the reading its own")
	}
	r.Query = scpi.Query{
		Select: trimmed(table.Get("select")), Text: trimmed(table.Need("query")), Field: parseFieldNumber(table),
		Unit: r.Unit,
	}
	unit, _ := knownUnit(r.Unit)
	r.Min = table.Get("min").Quantity(unit, math.Inf(-1))
	r.Max = table.Get("max").Quantity(unit, math.Inf(1))
	if r.Min >= r.Max {
		table.Get("max").Failf("it must lie above min")
	}
	if err := r.Query.Check(); err != nil {
		table.Failf("%s: %w", r.Name, err)
	}
	r.Device = c.readingDevice(table, r)
	c.Readings = append(c.Readings, r)
}

// readingDevice returns the table of the instrument that a reading is taken from.
func (c *Config) readingDevice(table *tomlfile.Table, r ReadingConfig) string {
	meter, source := table.Get("meter"), table.Get("source")
	switch {
	case meter.Present() == source.Present():
		table.Failf(`%s needs either meter = "NAME" or source = "NAME"`, r.Name)
	case source.Present():
		// Nothing but the guard may set a source.
		if err := (scpi.OutputConfig{Select: r.Query.Select, Query: r.Query.Text}).Check(); err != nil {
			table.Failf("%s: %w", r.Name, err)
		}
		if found := c.findSource(table); found != nil {
			return found.Device().Name
		}
	default:
		var names []string
		for _, m := range c.Meters {
			names = append(names, m.Name)
		}
		if i := findDevice(table, "meter", names); i >= 0 {
			return c.Meters[i].Device().Name
		}
	}
	return ""
}
