package bench_test

import (
	"testing"

	"acqd/internal/bench"
	"acqd/internal/config/configfile"
	. "acqd/internal/testkit"
)

func TestMistakesInSourcesReadingsAndOrderNameTheirCure(t *testing.T) {
	const instruments = "[source.smu]\nresource = 'ASRL/nowhere/a::INSTR'\n[meter.m]\nresource = 'ASRL/nowhere/b::INSTR'\n"
	const control = "[controls]\nvdd1 = { source = 'smu', max = 0.15 }\n"
	reading := func(entry string) string { return instruments + control + "[readings]\n" + entry }
	for want, text := range map[string]string{
		"needs either meter":  reading("x = { query = 'X?' }"),
		"no [meter.n]":        reading("x = { meter = 'n', query = 'X?' }"),
		"is not a query":      reading("x = { source = 'smu', query = 'SOUR:VOLT 5' }"),
		"one plain command":   reading("x = { meter = 'm', query = 'X?;*RST' }"),
		"in kelvin":           reading("temperature = { meter = 'm', query = 'X?', unit = 'C' }"),
		"has that name":       reading("vdd1 = { meter = 'm', query = 'X?' }"),
		"above min":           reading("x = { meter = 'm', query = 'X?', unit = 'A', min = '1 mA', max = '1 uA' }"),
		"a current":           reading("x = { meter = 'm', query = 'X?', unit = 'A', max = '1 mV' }"),
		"symbol of the unit":  reading("x = { meter = 'm', query = 'X?', unit = '=1+1' }"),
		"its own address":     instruments + "[meter.n]\nresource = 'ASRL/nowhere/a::INSTR'",
		"in double quotes":    instruments + "line_end = '\\r'",
		"both on channel 1":   instruments + control + "vdd2 = { source = 'smu', set = 'VOLT {volts}', max = 0.15 }",
		"does not select":     instruments + "[controls]\nvdd1 = { source = 'smu', select = 'INST?', max = 0.15 }",
		"no control \"vdd\"":  "power_up = ['vdd']\n" + instruments + control,
		"powers up twice":     "power_up = ['vdd1', ['vdd1']]\n" + instruments + control,
		"in its turn: remove": "power_up = ['vp1']\n" + instruments + control + "vp1 = 'manual'",
	} {
		_, err := bench.Parse(configfile.File{Name: "bench.toml", Text: text}, configfile.Shipped)
		Fails(t, err, want)
	}
}
