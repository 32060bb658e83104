package report

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"acqd/fit/lorentz"
	"acqd/internal/config/units"
)

const noValue = "–"

// span writes the range of the values that are known, or the one value if they agree.
func span(values []float64, unit units.Unit, digits int) string {
	values = slices.DeleteFunc(slices.Clone(values), math.IsNaN)
	if len(values) == 0 {
		return noValue
	}
	low := units.FormatDigits(slices.Min(values), unit, digits)
	high := units.FormatDigits(slices.Max(values), unit, digits)
	if low == high {
		return minus(low)
	}
	if _, suffix, found := strings.Cut(high, " "); found {
		low = strings.TrimSuffix(low, " "+suffix)
	}
	return minus(low) + " to " + minus(high)
}

func minus(number string) string {
	if rest, negative := strings.CutPrefix(number, "-"); negative {
		return "−" + rest
	}
	return number
}

// withError writes a value to the second digit of its error, as in 651.2 ± 1.4 aF.
func withError(e lorentz.Estimate, unit units.Unit) string {
	if math.IsNaN(e.Value) {
		return noValue
	}
	if !(e.Error > 0) || math.IsInf(e.Error+e.Value, 0) {
		return minus(units.Format(e.Value, unit))
	}
	// The prefix is that of the larger of the two.
	size := max(math.Abs(e.Value), e.Error)
	number, suffix, _ := strings.Cut(units.FormatDigits(size, unit, 12), " ")
	scaled, _ := strconv.ParseFloat(number, 64) // units wrote it
	value, err := e.Value*scaled/size, e.Error*scaled/size
	decimals := int(clamped(1-math.Floor(math.Log10(err)+1e-9), 0, 30))
	return minus(strings.TrimSpace(fmt.Sprintf("%.*f ± %.*f %s", decimals, value, decimals, err, suffix)))
}

// clamped also takes NaN to low. A conversion to int would give a result for it that depends on the processor.
func clamped(x, low, high float64) float64 {
	if !(x > low) {
		return low
	}
	return min(x, high)
}

// spaced makes words of a JSON name.
func spaced(name string) string { return strings.ReplaceAll(name, "_", " ") }

func unitNamed(symbol string) units.Unit {
	for _, unit := range []units.Unit{units.Farad, units.Ampere, units.Volt, units.Kelvin, units.Second, units.Hertz} {
		if unit.Symbol() == symbol {
			return unit
		}
	}
	return units.Plain
}

// listed writes rising indices with runs joined, as in 3–7, 12, and stops after a few.
func listed(indices []int) string {
	const most = 12
	var parts []string
	for i := 0; i < len(indices); i++ {
		if len(parts) == most {
			return strings.Join(parts, ", ") + ", …"
		}
		first := i
		for i+1 < len(indices) && indices[i+1] == indices[i]+1 {
			i++
		}
		parts = append(parts, strconv.Itoa(indices[first]))
		if i > first {
			parts[len(parts)-1] += "–" + strconv.Itoa(indices[i])
		}
	}
	return strings.Join(parts, ", ")
}
