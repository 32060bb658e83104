package scpi

import (
	"fmt"
	"math"
	"strconv"
	"strings"
)

// reading is a number together with the precision in which it came.
type reading struct {
	value float64
	unit  float64 // what one count in its last digit is worth
}

// fewestDigits is the coarsest that any instrument rounds. A shorter answer, such as 1E9, has only dropped its zeros.
const fewestDigits = 3

func parseReading(text string) (reading, error) {
	value, err := parseNumber(text)
	if err != nil || value == 0 {
		return reading{}, err
	}
	mantissa, _, _ := strings.Cut(strings.ToUpper(strings.TrimSpace(text)), "E")
	digits := len(strings.TrimLeft(strings.Replace(mantissa, ".", "", 1), "+-0"))
	decade := math.Floor(math.Log10(math.Abs(value)) + 1e-12)
	return reading{value, math.Pow(10, decade+1-float64(max(digits, fewestDigits)))}, nil
}

// readings parses the answers to several queries.
func readings(answers []string, err error) ([]reading, error) {
	if err != nil {
		return nil, err
	}
	all := make([]reading, len(answers))
	for i, answer := range answers {
		if all[i], err = parseReading(answer); err != nil {
			return nil, err
		}
	}
	return all, nil
}

// fromFloat32 returns the reading of a number that came as a 32-bit float.
func fromFloat32(value float64) reading { return reading{value, math.Abs(value) / (1 << 23)} }

// couldBe reports whether x would have been rounded to this reading.
func (r reading) couldBe(x float64) bool {
	return math.Abs(x-r.value) <= 0.501*r.unit+1e-12*math.Abs(x)
}

// or returns x, the value that was set, if the reading is only x rounded. Otherwise it returns what was read.
func (r reading) or(x float64) float64 {
	if r.couldBe(x) {
		return x
	}
	return r.value
}

// doubt is the reading's relative precision.
func (r reading) doubt() float64 { return r.unit / math.Abs(r.value) }

func (r reading) inverse() reading { return reading{1 / r.value, r.doubt() / r.value} }

// roundest returns the number of fewest digits that lies within a relative tolerance of x.
func roundest(x, tolerance float64) float64 {
	for digits := range 15 {
		rounded, _ := strconv.ParseFloat(strconv.FormatFloat(x, 'E', digits, 64), 64) // it has just been printed
		if math.Abs(rounded-x) <= tolerance*math.Abs(x) {
			return rounded
		}
	}
	return x
}

// parseRegister reads a status register of 16 bits.
func parseRegister(text string) (int, error) {
	value, err := parseNumber(text)
	if err == nil && (value < 0 || value > math.MaxUint16 || value != math.Trunc(value)) {
		err = fmt.Errorf("the answer %.60q is not the value of a register", text)
	}
	if err != nil {
		return 0, err
	}
	return int(value), nil
}
