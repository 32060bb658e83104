// Package units reads and writes physical quantities such as "137 mV".
package units

import (
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"
	"unicode"
)

// Unit is an SI unit, with the spellings that are accepted for it.
type Unit struct {
	symbols  []string // the first is the one printed
	quantity string
	example  string
	large    bool // whether M is plausible and m is not
}

// The units that acqd's files use.
var (
	Volt          = Unit{[]string{"V", "volt", "volts"}, "a voltage", "137 mV", false}
	Ampere        = Unit{[]string{"A"}, "a current", "1.7 uA", false}
	Farad         = Unit{[]string{"F"}, "a capacitance", "650 aF", false}
	Kelvin        = Unit{[]string{"K"}, "a temperature", "300 K", false}
	Second        = Unit{[]string{"s", "sec"}, "a time", "1 ms", false}
	Hertz         = Unit{[]string{"Hz", "S/s", "Sa/s", "sps"}, "a frequency", "1 GHz", true}
	SampleRate    = Unit{[]string{"S/s", "Sa/s", "sps", "Hz"}, "a sample rate", "1 GS/s", true}
	VoltPerSecond = Unit{[]string{"V/s"}, "a slew rate", "1 V/s", false}
	BytePerSecond = Unit{[]string{"B/s"}, "a data rate", "50 MB/s", true}
	Ohm           = Unit{[]string{"ohm", "Ω", "Ω", "ohms"}, "a resistance", "50 ohm", true}
	Siemens       = Unit{[]string{"S"}, "a conductance", "30 nS", false}
	Joule         = Unit{[]string{"J"}, "an energy", "15 aJ", false}
	Watt          = Unit{[]string{"W"}, "a power", "1 nW", false}
	Byte          = Unit{[]string{"B"}, "a size", "100 MB", true}
	Plain         = Unit{[]string{""}, "a plain number", "1.15", false}
)

// Symbol returns the unit's usual symbol.
func (u Unit) Symbol() string { return u.symbols[0] }

// Describe names the quantity and gives an example, for error messages.
func (u Unit) Describe() string { return fmt.Sprintf("%s such as %q", u.quantity, u.example) }

var (
	numberPattern = regexp.MustCompile(`^([+-]?(?:\d+[.,]?\d*|[.,]\d+))(?:[eE]([+-]?\d{1,4}))?`)
	// 1,234 is a thousand and more in English, and a little over one in German.
	ambiguousComma = regexp.MustCompile(`^[+-]?[1-9]\d{0,2},\d{3}$`)
	prefixPowers   = map[string]int{
		"": 0, "a": -18, "f": -15, "p": -12, "n": -9, "u": -6, "µ": -6, "μ": -6, "m": -3, "k": 3, "g": 9, "t": 12,
	}
)

// Parse reads a number with an optional prefixed unit, and returns it in SI units.
// A bare number is in SI units already. The result is the double nearest to the decimal written.
func Parse(text string, unit Unit) (float64, error) {
	trimmed := trim(text)
	number := numberPattern.FindString(trimmed)
	if number == "" {
		return 0, fmt.Errorf("%.40q is not a number: write %s", text, unit.Describe())
	}
	power, err := unit.Power(trimmed[len(number):])
	if err != nil {
		return 0, fmt.Errorf("%.40q: %w", text, err)
	}
	return scaled(number, power)
}

// trim also drops the curly quotes that a shell leaves around a pasted argument.
func trim(text string) string {
	return strings.TrimFunc(strings.ReplaceAll(text, "−", "-"), func(r rune) bool {
		return unicode.IsSpace(r) || strings.ContainsRune("‘’“”", r)
	})
}

// scaled returns a number that fits numberPattern, times ten to the power.
func scaled(number string, power int) (float64, error) {
	match := numberPattern.FindStringSubmatch(number)
	if ambiguousComma.MatchString(match[1]) {
		return 0, fmt.Errorf("the comma in %.40q could mark decimals or thousands: write a decimal point, or no separator", number)
	}
	exponent, _ := strconv.Atoi(match[2]) // absent means 0
	value, err := strconv.ParseFloat(strings.Replace(match[1], ",", ".", 1)+"e"+strconv.Itoa(exponent+power), 64)
	if err != nil || math.IsInf(value, 0) {
		return 0, fmt.Errorf("%.40q is too large: check its exponent", number)
	}
	return value, nil
}

// shortPower reads what people write for a large quantity in place of its whole unit, as in "1G" or "1 GSa".
func (u Unit) shortPower(symbol string) (power int, ok bool) {
	if u.Symbol() == SampleRate.Symbol() {
		symbol = strings.TrimSuffix(strings.TrimSuffix(symbol, "Sa"), "S")
	}
	power, ok = map[string]int{"k": 3, "K": 3, "M": 6, "g": 9, "G": 9, "T": 12}[symbol]
	return power, ok && u.large
}

// Power returns the power of ten that a prefixed symbol stands for: -3 for "mV", 0 for "V" or "".
func (u Unit) Power(symbol string) (int, error) {
	symbol = strings.Join(strings.Fields(symbol), "")
	if symbol == "" {
		return 0, nil
	}
	if power, ok := u.shortPower(symbol); ok {
		return power, nil
	}
	if above, below, ok := strings.Cut(symbol, "/"); ok && u.Symbol() == "V/s" && above != "" && below != "" {
		volts, errAbove := Volt.Power(above)
		seconds, errBelow := Second.Power(below)
		if errAbove == nil && errBelow == nil {
			return volts - seconds, nil
		}
	}
	for _, known := range u.symbols {
		cut := len(symbol) - len(known)
		if known == "" || cut < 0 || !strings.EqualFold(symbol[cut:], known) {
			continue
		}
		prefix := symbol[:cut]
		switch {
		case u.large && (prefix == "M" || prefix == "m" && symbol[cut:] != known):
			return 6, nil
		case !u.large && prefix == "M":
			return 0, fmt.Errorf("a capital M means mega: write %q for milli", "m"+known)
		}
		if power, ok := prefixPowers[strings.ToLower(prefix)]; ok {
			return power, nil
		}
	}
	if _, isPrefix := prefixPowers[symbol]; isPrefix && !u.large && u.Symbol() != "" {
		return 0, fmt.Errorf("%q is a prefix without its unit: write %q", symbol, symbol+u.Symbol())
	}
	return 0, fmt.Errorf("%.20q is the wrong unit: write %s", symbol, u.Describe())
}
