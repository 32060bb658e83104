package program

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"acqd/internal/config/units"
)

// ParseCovariance reads a matrix as it is typed on a command line: rows in brackets, rows with semicolons
// between them, or all entries in one list. Goal.Validate says whether it is a covariance.
func ParseCovariance(text string) ([][]float64, error) {
	const example = "give every entry in V², row by row, as in 5e-6,2e-6,2e-6,4e-6"
	var rows [][]float64
	for row := range strings.FieldsFuncSeq(text, func(r rune) bool { return strings.ContainsRune(";[]", r) }) {
		var values []float64
		for _, cell := range strings.Fields(strings.ReplaceAll(row, ",", " ")) {
			value, err := units.Parse(cell, units.Plain)
			if err != nil {
				return nil, fmt.Errorf("%.40q is not a number: %s", cell, example)
			}
			values = append(values, value)
		}
		if values != nil {
			rows = append(rows, values)
		}
	}
	if len(rows) == 0 {
		return nil, fmt.Errorf("it is empty: %s", example)
	}
	if len(rows) > 1 {
		return rows, nil
	}
	side := int(math.Round(math.Sqrt(float64(len(rows[0])))))
	if side*side != len(rows[0]) {
		return nil, fmt.Errorf("%d numbers do not fill a square: %s", len(rows[0]), example)
	}
	return slices.Collect(slices.Chunk(rows[0], side)), nil
}
