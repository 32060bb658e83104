package bench

import (
	"math"
	"slices"

	"acqd/internal/config/tomlfile"
	"acqd/internal/config/units"
)

// calibration maps what an output is set to, a code or a source's volts, to the voltage at the chip.
// It is a line through two or more points, continued straight past its ends.
type calibration struct {
	settings, volts []float64 // settings rise
	measured        bool      // it is a table, which vouches for nothing past its ends
}

func (c calibration) At(setting float64) float64 {
	i, _ := slices.BinarySearch(c.settings, setting)
	i = min(max(i, 1), len(c.settings)-1)
	share := (setting - c.settings[i-1]) / (c.settings[i] - c.settings[i-1])
	return tidy(c.volts[i-1] + share*(c.volts[i]-c.volts[i-1]))
}

func (c calibration) inverts() bool { return c.volts[len(c.volts)-1] < c.volts[0] }

// tidy rounds a voltage so that it prints as the decimal that it is.
func tidy(volts float64) float64 { return math.Round(volts*1e14)/1e14 + 0 }

// parseCalibration reads gain and offset, or table, from a control. Uncalibrated, the setting span gives the voltage
// nominal.
func parseCalibration(
	control *tomlfile.Table, span, nominal float64, setting func(*tomlfile.Value) float64,
) calibration {
	gainValue := control.Get("gain")
	offsetValue := control.Get("offset")
	table := control.Get("table")
	gain := gainValue.Between(units.Plain, 1, -1e3, 1e3)
	offset := offsetValue.Between(units.Volt, 0, -maxVolts, maxVolts)
	if math.Abs(gain) < 1e-6 {
		gainValue.Failf("it cannot be zero: give the chip's volts for one volt at the output")
		gain = 1
	}
	line := calibration{settings: []float64{0, span}, volts: []float64{offset, offset + gain*nominal}}
	if !table.Present() {
		return line
	}
	if gainValue.Present() || offsetValue.Present() {
		table.Failf("give either a table, or gain and offset")
	}
	c := calibration{measured: true}
	for _, row := range table.List() {
		if pair := row.List(); len(pair) == 2 {
			c.settings = append(c.settings, setting(pair[0]))
			c.volts = append(c.volts, pair[1].Between(units.Volt, 0, -maxVolts, maxVolts))
			continue
		}
		c.settings = nil
		break
	}
	rising := slices.Clone(c.volts)
	if len(rising) > 0 && c.inverts() {
		slices.Reverse(rising)
	}
	switch {
	case len(c.settings) < 2:
		table.Failf(`give two or more pairs of setting and measured voltage, as in [[0, "0.4 mV"], [255, "173.9 mV"]]`)
	case !slices.IsSorted(c.settings) || len(slices.Compact(slices.Clone(c.settings))) < len(c.settings):
		table.Failf("the settings must rise from each pair to the next")
	case !slices.IsSorted(rising) || rising[0] == rising[len(rising)-1]:
		table.Failf("the voltages must rise all the way, or fall all the way: check the measurements")
	default:
		return c
	}
	return line
}
