package chip_test

import (
	"reflect"
	"strings"
	"testing"

	"acqd/chip"
	. "acqd/internal/testkit"
)

func TestFormatIsReadBack(t *testing.T) {
	for _, name := range []string{"neat2", "neat3", "tiny1"} {
		c := Chip(t, name)
		c.Name = `a "name" \ with µ`
		c.Nodes[0].Capacitance = 1e-19
		c.Nodes[0].NMOS = chip.Transistor{I0: 1, Vth: 1.23456789e-30, Slope: 10, DIBL: 1e-12, Flicker: 0.02}
		text, err := c.Format("two\nlines\x00\r[[node]]")
		Check(t, err)
		again, err := chip.Parse("twin.toml", text)
		Check(t, err)
		if !reflect.DeepEqual(again, c) || !strings.HasPrefix(string(text), "# two\n# lines") {
			t.Errorf("%+v came back as %+v from\n%s", c, again, text)
		}
	}
}

func TestFormatRefusesWhatParseWould(t *testing.T) {
	c := Chip(t, "neat2")
	c.Nodes[1].PMOS.Slope = 11
	_, err := c.Format("")
	Fails(t, err, "slope")
}
