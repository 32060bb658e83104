// Package testkit holds what the tests of several packages share: reference values and comparisons.
package testkit

import (
	_ "embed"
	"encoding/json"
	"math"
	"strconv"
	"strings"
	"testing"

	"acqd/chip"
)

// goldenJSON comes from an independent NumPy implementation of the model.
//
//go:embed golden.json
var goldenJSON []byte

// Reference holds values for the shipped chips, in SI units and radians.
type Reference struct {
	Linear   []chip.Prediction
	Spectrum []struct {
		Chip                string
		Controls            chip.Controls
		Frequency, S11, S22 []float64
		S12Re               []float64 `json:"s12_re"`
		S12Im               []float64 `json:"s12_im"`
	}
	ExactOneNode []struct {
		Chip                     string
		Controls                 chip.Controls
		Mean, Variance, Skewness float64
		ExcessKurtosis           float64 `json:"excess_kurtosis"`
	} `json:"exact_one_node"`
}

// Golden returns the reference values.
func Golden(t testing.TB) Reference {
	t.Helper()
	var reference Reference
	Check(t, json.Unmarshal(goldenJSON, &reference))
	return reference
}

// Chip loads a shipped chip.
func Chip(t testing.TB, name string) *chip.Chip {
	t.Helper()
	c, err := chip.Load(name)
	Check(t, err)
	return c
}

// PaperControls returns the point of the paper's two-node sweep with the given vp1.
func PaperControls(vp1 float64) chip.Controls {
	return chip.Controls{"vdd1": 0.137, "vdd2": 0.142, "vn1": 0.076, "vn2": 0.076, "vp1": vp1, "vp2": 0.2 - vp1}
}

// Check stops the test if err is not nil.
func Check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// Near fails the test unless got lies within tolerance of want.
func Near(t testing.TB, what string, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got-want) <= tolerance) {
		t.Errorf("%s = %.9g, want %.9g ± %.2g", what, got, want, tolerance)
	}
}

// Close is Near with a tolerance relative to want.
func Close(t testing.TB, what string, got, want, relative float64) {
	t.Helper()
	Near(t, what, got, want, relative*math.Abs(want))
}

// Fails fails the test unless err is an error whose message holds every one of the phrases.
func Fails(t testing.TB, err error, phrases ...string) {
	t.Helper()
	if err == nil {
		t.Fatalf("no error, want one that says %q", phrases)
	}
	Mentions(t, err.Error(), phrases...)
}

// Mentions fails the test unless text holds every one of the phrases.
func Mentions(t testing.TB, text string, phrases ...string) {
	t.Helper()
	for _, phrase := range phrases {
		if !strings.Contains(text, phrase) {
			t.Errorf("%q is not in:\n%.4000s", phrase, text)
		}
	}
}

// Ring returns n of neat2's first inverter, each coupled to the next, and controls near their balance.
func Ring(t testing.TB, n int) (*chip.Chip, chip.Controls) {
	t.Helper()
	c, controls := Chip(t, "neat2"), chip.Controls{}
	node := c.Nodes[0]
	c.Nodes, c.Couplings = nil, nil
	for i := range n {
		node.Name = strconv.Itoa(i + 1)
		c.Nodes = append(c.Nodes, node)
		c.Couplings = append(c.Couplings, chip.Coupling{
			Between: [2]string{node.Name, strconv.Itoa((i+1)%n + 1)}, Capacitance: 300e-18,
		})
		names := node.ControlNames()
		controls[names[0]] = 0.137
		controls[names[1]] = 0.076
		controls[names[2]] = 0.09 + 0.001*float64(i)
	}
	return c, controls
}
