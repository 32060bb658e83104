package tomlfile

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/pelletier/go-toml/v2/unstable"

	"acqd/internal/config/suggest"
	"acqd/internal/config/units"
)

// Value is what a key holds. A method that finds the wrong type records the problem and returns its fallback.
type Value struct {
	owner      *Table
	key        string
	line       int
	kind       unstable.Kind
	text       string
	items      []*Value
	table      *Table
	appendable bool // an array made by [[headers]]
	used       bool
}

// Key returns the value's key, in lower case.
func (v *Value) Key() string { return v.key }

// Present reports whether the file gives this key.
func (v *Value) Present() bool { return v.kind != unstable.Invalid }

// IsTable reports whether the value is a table.
func (v *Value) IsTable() bool { return v.table != nil }

// IsList reports whether the value is an array.
func (v *Value) IsList() bool { return v.kind == unstable.Array }

// Failf records a problem with this value.
func (v *Value) Failf(format string, args ...any) {
	v.owner.file.fail(v.line, "%s: %w", v.key, fmt.Errorf(format, args...))
}

// Table returns the value as a table.
func (v *Value) Table() *Table {
	if v.table != nil {
		v.table.opened = true
		return v.table
	}
	if v.Present() {
		v.Failf("expected a table: write [%s] with its keys below, or %s = { ... }", v.key, v.key)
	}
	return &Table{file: v.owner.file, path: v.key, line: v.line}
}

var commaPair = regexp.MustCompile(`^[+-]?\d+,\d+$`)

// List returns an array's items. A single value counts as a list of one, and an absent one as empty.
func (v *Value) List() []*Value {
	if v.IsList() || !v.Present() {
		return v.items
	}
	if commaPair.MatchString(v.text) {
		v.Failf("%s could be one number or two: write a decimal point, or a list in [ ]", v.text)
	}
	return []*Value{v}
}

func (v *Value) isNumber() bool { return v.kind == unstable.Integer || v.kind == unstable.Float }

// Text returns a string. A whole number is taken as its digits, since names are often numbers.
func (v *Value) Text(fallback string) string {
	if v.kind == unstable.String || v.kind == unstable.Integer {
		return v.text
	}
	if v.Present() {
		v.Failf("expected text in quotes")
	}
	return fallback
}

// Choice returns one of the given lower-case words, whatever case the file has it in.
func (v *Value) Choice(fallback string, choices ...string) string {
	word := strings.ToLower(strings.TrimSpace(v.Text(fallback)))
	if v.Present() && !slices.Contains(choices, word) {
		v.Failf("%.40q is not known: %s", word, suggest.Hint(word, choices))
		return fallback
	}
	return word
}

// Bool returns true or false.
func (v *Value) Bool(fallback bool) bool {
	word := strings.ToLower(strings.TrimSpace(v.text))
	if word == "true" || word == "false" {
		return word == "true"
	}
	if v.Present() {
		v.Failf("expected true or false")
	}
	return fallback
}

// Quantity returns a number in SI units, written bare or as a string with a unit.
func (v *Value) Quantity(unit units.Unit, fallback float64) float64 {
	text := v.text
	switch {
	case !v.Present():
		return fallback
	case v.isNumber():
		if whole, err := strconv.ParseInt(text, 0, 64); err == nil {
			return float64(whole)
		}
		text = strings.ReplaceAll(text, "_", "")
	case v.kind != unstable.String:
		v.Failf("expected %s", unit.Describe())
		return fallback
	}
	value, err := units.Parse(text, unit)
	if err != nil {
		v.Failf("%w", err)
		return fallback
	}
	return value
}

// Between is Quantity for a value that must lie from low to high.
func (v *Value) Between(unit units.Unit, fallback, low, high float64) float64 {
	value := v.Quantity(unit, fallback)
	if v.Present() && (value < low || value > high) {
		advice := ""
		if v.isNumber() && unit.Symbol() != "" {
			advice = " (a bare number is in " + unit.Symbol() + ")"
		}
		v.Failf("%s is out of range%s: give %s to %s", units.Format(value, unit), advice, units.Format(low, unit),
			units.Format(high, unit))
		return fallback
	}
	return value
}

// Int returns a whole number from low to high. Forms such as 1e6, 0x30 and "10k" are accepted.
func (v *Value) Int(fallback, low, high int64) int64 {
	if !v.Present() {
		return fallback
	}
	whole, err := v.whole()
	if err != nil {
		v.Failf("%w", err)
		return fallback
	}
	if whole < low || whole > high {
		v.Failf("%d is out of range: give %d to %d", whole, low, high)
		return fallback
	}
	return whole
}

func (v *Value) whole() (int64, error) {
	if whole, err := strconv.ParseInt(v.text, 0, 64); err == nil && v.kind == unstable.Integer {
		return whole, nil
	}
	switch {
	case v.isNumber():
		return units.ParseCount(strings.ReplaceAll(v.text, "_", ""))
	case v.kind == unstable.String:
		return units.ParseCount(v.text)
	}
	return 0, errors.New("expected a whole number")
}
