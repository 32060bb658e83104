package chip

import (
	"fmt"
	"strings"
	"unicode"

	"acqd/internal/config/units"
)

// Format returns the text of a chip file, with nine significant digits. Each line of comment heads it.
// It fails for a chip that Parse would refuse.
func (c *Chip) Format(comment string) ([]byte, error) {
	if err := c.Validate(); err != nil {
		return nil, err
	}
	var text strings.Builder
	for line := range strings.Lines(comment) {
		fmt.Fprintln(&text, strings.TrimSpace("# "+printable(line)))
	}
	fmt.Fprintf(&text, "name = %q\ntemperature = %s\n", printable(c.Name), quantity(c.Temperature, units.Kelvin))
	if c.FlickerExponent != 0 {
		fmt.Fprintf(&text, "flicker_exponent = %.9g\n", c.FlickerExponent)
	}
	for _, node := range c.Nodes {
		fmt.Fprintf(&text, "\n[[node]]\nname = %q\n", node.Name)
		if node.Latent {
			text.WriteString("latent = true\n")
		}
		fmt.Fprintf(&text, "capacitance = %s\nnmos = %s\npmos = %s\n", quantity(node.Capacitance, units.Farad),
			node.NMOS.format(), node.PMOS.format())
	}
	for _, coupling := range c.Couplings {
		fmt.Fprintf(&text, "\n[[coupling]]\nbetween = [%q, %q]\ncapacitance = %s\n", coupling.Between[0],
			coupling.Between[1], quantity(coupling.Capacitance, units.Farad))
	}
	c.formatTwin(&text)
	if _, err := Parse("the chip file", []byte(text.String())); err != nil {
		return nil, err
	}
	return []byte(text.String()), nil
}

func (t Transistor) format() string {
	return fmt.Sprintf("{ i0 = %s, vth = %s, slope = %.9g, dibl = %.9g, flicker = %s }",
		quantity(t.I0, units.Ampere), quantity(t.Vth, units.Volt), t.Slope, t.DIBL, quantity(t.Flicker, units.Volt))
}

func quantity(value float64, unit units.Unit) string {
	return `"` + strings.Replace(units.FormatDigits(value, unit, 9), "µ", "u", 1) + `"`
}

// printable leaves only characters that Go and TOML quote alike.
func printable(text string) string {
	return strings.Map(func(r rune) rune {
		if !unicode.IsPrint(r) {
			return ' '
		}
		return r
	}, text)
}
