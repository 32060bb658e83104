package store

import (
	"bytes"
	"encoding/json"
	"math"
	"slices"
)

// A replay compares the JSON of a stored point with that of the recomputed one, and so needs no list of statistics.

// rounding is the relative difference up to which two processors count as agreeing. Fused multiply-adds and the order
// of sums move a statistic by about 1e-15 of its size.
const rounding = 1e-9

// errorSuffix turns a statistic's key into that of its standard error.
const errorSuffix = "_error"

// difference is how a recomputed point differs from the stored one.
type difference struct {
	rounded bool     // some number differs, by no more than rounding
	changed []string // the keys of the statistics that differ by more, or that gained or lost a value
	largest float64  // the most that a statistic moved, in its standard errors
}

// comparePoints compares what is stored. A key that only the fresh point has is a statistic of a later acqd.
func comparePoints(stored, fresh []byte) difference {
	var d difference
	if !bytes.Equal(stored, fresh) {
		d.compareObjects(stored, fresh)
	}
	return d
}

// compareObjects reports whether the two agree within rounding, as do the methods below.
func (d *difference) compareObjects(stored, fresh json.RawMessage) bool {
	var then, now map[string]json.RawMessage
	if json.Unmarshal(stored, &then) != nil || json.Unmarshal(fresh, &now) != nil {
		return false
	}
	var changed []string
	for key, value := range then {
		// These are pure numbers without an error, and near zero for a Gaussian. Their rounding is relative to 1.
		leastScale := 0.0
		if key == "skewness" || key == "excess_kurtosis" {
			leastScale = 1
		}
		agree := d.compareValues(value, now[key], now[key+errorSuffix], leastScale)
		if key == "flags" {
			agree = keepsFlags(value, now[key])
		}
		if !agree {
			changed = append(changed, key)
		}
	}
	d.changed = append(d.changed, changed...)
	return len(changed) == 0
}

// keepsFlags reports whether every stored flag is still set. Another may come from a test that acqd has since gained.
func keepsFlags(stored, fresh json.RawMessage) bool {
	var then, now []string
	if json.Unmarshal(stored, &then) != nil || json.Unmarshal(fresh, &now) != nil {
		return false
	}
	return !slices.ContainsFunc(then, func(flag string) bool { return !slices.Contains(now, flag) })
}

func (d *difference) compareValues(stored, fresh, standardError json.RawMessage, leastScale float64) bool {
	switch {
	case bytes.Equal(stored, fresh):
		return true
	case len(fresh) == 0 || string(stored) == "null" || string(fresh) == "null":
		return false
	case stored[0] == '{':
		return d.compareObjects(stored, fresh)
	case stored[0] == '[':
		return d.compareArrays(stored, fresh, standardError, leastScale)
	}
	return d.compareNumbers(stored, fresh, standardError, leastScale)
}

func (d *difference) compareArrays(stored, fresh, standardError json.RawMessage, leastScale float64) bool {
	var then, now, standardErrors []json.RawMessage
	if json.Unmarshal(stored, &then) != nil || json.Unmarshal(fresh, &now) != nil || len(then) != len(now) {
		return false
	}
	if json.Unmarshal(standardError, &standardErrors) != nil || len(standardErrors) != len(now) {
		standardErrors = make([]json.RawMessage, len(now))
	}
	agree := true
	for i := range then {
		agree = d.compareValues(then[i], now[i], standardErrors[i], leastScale) && agree
	}
	return agree
}

func (d *difference) compareNumbers(stored, fresh, standardError json.RawMessage, leastScale float64) bool {
	var then, now, sigma float64
	if json.Unmarshal(stored, &then) != nil || json.Unmarshal(fresh, &now) != nil {
		return false
	}
	moved := math.Abs(then - now)
	if json.Unmarshal(standardError, &sigma) == nil && sigma > 0 {
		d.largest = max(d.largest, min(moved/sigma, math.MaxFloat64))
	}
	// The rounding of a statistic that happens to lie near zero is set by its scatter, and not by its value.
	if moved > rounding*max(math.Abs(then), math.Abs(now), sigma, leastScale) {
		return false
	}
	d.rounded = d.rounded || moved > 0
	return true
}
