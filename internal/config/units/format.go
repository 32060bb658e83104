package units

import (
	"math"
	"strconv"
	"strings"
)

var printedPrefixes = []string{"a", "f", "p", "n", "µ", "m", "", "k", "M", "G", "T"}

const unprefixed = 6 // index of "" in printedPrefixes

// Format writes an SI value with a fitting prefix, to four significant digits.
func Format(value float64, unit Unit) string { return FormatDigits(value, unit, 4) }

// FormatDigits is Format with a choice of significant digits.
func FormatDigits(value float64, unit Unit, digits int) string {
	if value == 0 || math.IsNaN(value) || math.IsInf(value, 0) || unit.Symbol() == "" {
		return strings.TrimSpace(strconv.FormatFloat(value, 'g', digits, 64) + " " + unit.Symbol())
	}
	// Rounding comes first, so that 999.99 mV becomes 1 V.
	mantissa, exponentText, _ := strings.Cut(strconv.FormatFloat(value, 'e', digits-1, 64), "e")
	exponent, _ := strconv.Atoi(exponentText)
	group := int(math.Floor(float64(exponent) / 3))
	if group+unprefixed < 0 || group+unprefixed >= len(printedPrefixes) {
		return strconv.FormatFloat(value, 'g', digits, 64) + " " + unit.Symbol()
	}
	scaled, _ := strconv.ParseFloat(mantissa+"e"+strconv.Itoa(exponent-3*group), 64)
	return strconv.FormatFloat(scaled, 'f', -1, 64) + " " + printedPrefixes[group+unprefixed] + unit.Symbol()
}

// Volts is Format for a voltage.
func Volts(value float64) string { return Format(value, Volt) }

// MeantMillivolts is the hint for a voltage that is a thousand times too large. It fits both slips: a bare 137, and
// "137 V".
func MeantMillivolts(volts float64) string {
	return "did you mean " + strconv.FormatFloat(volts, 'g', 6, 64) + " mV?"
}
