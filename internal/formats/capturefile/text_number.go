package capturefile

import (
	"math"
	"strconv"
)

// exactPowers are the powers of ten that a float64 holds exactly.
var exactPowers = [...]float64{
	1, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15, 1e16, 1e17, 1e18, 1e19,
	1e20, 1e21, 1e22,
}

// parseNumber reads the decimal number at text[i:], times ten to the given power, and returns the nearest
// float64 and where the number ends. The end is -1 if there is no number.
func parseNumber(text []byte, i int, mark byte, power int) (float64, int) {
	if i >= len(text) {
		return 0, -1
	}
	// Noise has a random sign, so it is handled without branches.
	var negative, signed uint64
	if text[i] == '-' {
		negative = 1
	}
	if (text[i]-'+')&^2 == 0 {
		signed = 1
	}
	i += int(signed)
	var whole uint64
	start := i
	for ; i < len(text) && text[i]-'0' < 10; i++ {
		whole = whole*10 + uint64(text[i]-'0')
	}
	digits := i - start
	if i < len(text) && text[i] == mark {
		from := i + 1
		for i = from; i < len(text) && text[i]-'0' < 10; i++ {
			whole = whole*10 + uint64(text[i]-'0')
		}
		digits, power = digits+i-from, power-(i-from)
	}
	if digits == 0 {
		return 0, -1
	}
	mantissa := text[start:i]
	if i+1 < len(text) && text[i]|0x20 == 'e' {
		sign, exponent := 1, 0
		i++
		if (text[i]-'+')&^2 == 0 {
			sign = ',' - int(text[i]) // '+' and '-' lie on either side of the comma
			i++
		}
		from := i
		for ; i < len(text) && text[i]-'0' < 10; i++ {
			exponent = min(exponent*10+int(text[i]-'0'), 1e8)
		}
		if i == from {
			return 0, -1
		}
		power += sign * exponent
	}
	// One operation on two exact numbers rounds correctly.
	var value float64
	switch {
	case digits > 19 || whole > 1<<53 || power < -22 || power > 22:
		value = parseLongNumber(mantissa, mark, power)
	case power < 0:
		value = float64(int64(whole)) / exactPowers[-power]
	default:
		value = float64(int64(whole)) * exactPowers[power]
	}
	return math.Float64frombits(math.Float64bits(value) | negative<<63), i
}

// parseLongNumber returns the mantissa's digits, as a whole number, times ten to the power.
func parseLongNumber(mantissa []byte, mark byte, power int) float64 {
	text := make([]byte, 0, 32)
	for _, b := range mantissa {
		if b != mark {
			text = append(text, b)
		}
	}
	// Too large gives infinity.
	value, _ := strconv.ParseFloat(string(strconv.AppendInt(append(text, 'e'), int64(power), 10)), 64)
	return value
}
