package chip

import (
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"

	"acqd/internal/config/suggest"
	"acqd/internal/config/units"
)

// Doubt says why a twin is not to be taken at face value.
type Doubt struct {
	Reason string `json:"reason"`
	// Parameters names the values in doubt. If it is empty, all are.
	Parameters []string `json:"parameters,omitempty"`
}

// Uncertainty is how well a fit knows a twin's parameters.
type Uncertainty struct {
	// Parameters holds names from Chip.Parameters. One that is left out counts as exact.
	Parameters []string `json:"parameters"`
	// Covariance follows Parameters, in their SI units. It includes those that the data do not determine, since
	// their errors cancel in a prediction only through their correlations.
	Covariance [][]float64 `json:"covariance"`
}

// Region gives the lowest and the highest voltage of each control.
type Region map[string][2]float64

// Include widens the region to hold a setting.
func (r Region) Include(controls Controls) {
	for name, v := range controls {
		span, ok := r[name]
		if !ok {
			span = [2]float64{v, v}
		}
		r[name] = [2]float64{min(span[0], v), max(span[1], v)}
	}
}

// outside reports whether a voltage lies clearly beyond a span. Rounding moves a setting by about one code of an 8-bit
// DAC, and a sample of settings stops a little short of the ends of the range that it was drawn from.
func outside(volts float64, span [2]float64) bool {
	margin := 1e-3 + 0.03*(span[1]-span[0])
	return volts < span[0]-margin || volts > span[1]+margin
}

// Warnings says in sentences why a prediction at these controls deserves less trust: the twin is marked unreliable,
// or the controls lie outside the region that was measured. With no controls it gives only the first.
func (c *Chip) Warnings(controls Controls) []string {
	var warnings []string
	if doubt := c.Unreliable; doubt != nil {
		subject := "the twin is"
		if len(doubt.Parameters) > 0 {
			subject = "the twin's values of " + strings.Join(doubt.Parameters, ", ") + " are"
		}
		warnings = append(warnings, printable(subject+" unreliable: "+doubt.Reason))
	}
	for _, name := range c.ControlNames() {
		v, given := controls[name]
		span, measured := c.Measured[name]
		if given && measured && outside(v, span) {
			warnings = append(warnings, fmt.Sprintf(
				"%s = %s is outside the region that was measured, %s to %s: the twin extrapolates there",
				name, units.Volts(v), units.Volts(span[0]), units.Volts(span[1])))
		}
	}
	return warnings
}

// Propagate returns the standard error of each number that f computes from the chip, to first order in the chip's
// Uncertainty. It returns nil for a chip that has none. f must not keep the chip that it is given.
func (c *Chip) Propagate(f func(*Chip) ([]float64, error)) ([]float64, error) {
	if c.Uncertainty == nil {
		return nil, nil
	}
	if err := c.Validate(); err != nil {
		return nil, err
	}
	gradients, err := c.gradients(f)
	if err != nil {
		return nil, err
	}
	errs := make([]float64, len(gradients[0]))
	for k := range errs {
		variance := 0.0
		for i, row := range c.Uncertainty.Covariance {
			for j, covariance := range row {
				variance += gradients[i][k] * covariance * gradients[j][k]
			}
		}
		errs[k] = math.Sqrt(max(variance, 0))
	}
	return errs, nil
}

// gradients returns the derivatives of f by each uncertain parameter.
func (c *Chip) gradients(f func(*Chip) ([]float64, error)) ([][]float64, error) {
	varied := c.Clone()
	varied.Uncertainty = nil
	varied.FlickerExponent = c.flickerExponent()
	all := varied.Parameters()
	var gradients [][]float64
	for i, name := range c.Uncertainty.Parameters {
		value := all[slices.IndexFunc(all, func(p Parameter) bool { return p.Name == name })].Value
		centre := *value
		step := 1e-5 * math.Sqrt(c.Uncertainty.Covariance[i][i])
		// No parameter may be negative, so one at zero is varied upward only.
		low := max(centre-step, centre/2)
		high := centre + step
		*value = low
		below, errBelow := f(varied)
		*value = high
		above, errAbove := f(varied)
		*value = centre
		if err := errors.Join(errBelow, errAbove); err != nil {
			return nil, err
		}
		gradient := make([]float64, len(above))
		for k := range gradient {
			if high > low {
				gradient[k] = (above[k] - below[k]) / (high - low)
			}
		}
		gradients = append(gradients, gradient)
	}
	return gradients, nil
}

func (c *Chip) validateUncertainty() error {
	u := c.Uncertainty
	if u == nil {
		return nil
	}
	var known []string
	for _, p := range c.Parameters() {
		known = append(known, p.Name)
	}
	if len(u.Parameters) == 0 || len(u.Covariance) != len(u.Parameters) {
		return errors.New("the uncertainty needs parameters, and one row of covariances for each")
	}
	for i, name := range u.Parameters {
		row := u.Covariance[i]
		switch {
		case !slices.Contains(known, name):
			return fmt.Errorf("the uncertainty names %.40q, which the chip lacks: %s", name, suggest.Hint(name, known))
		case slices.Index(u.Parameters, name) != i:
			return fmt.Errorf("the uncertainty names %s twice: give it once", name)
		case len(row) != len(u.Parameters) || row[i] < 0 || slices.ContainsFunc(row, notFinite):
			return fmt.Errorf("the uncertainty of %s needs a finite covariance with each parameter", name)
		}
	}
	return nil
}

func (c *Chip) validateMeasured() error {
	if len(c.Measured) == 0 {
		return nil
	}
	known := c.ControlNames()
	for _, name := range slices.Sorted(maps.Keys(c.Measured)) {
		span := c.Measured[name]
		if !slices.Contains(known, name) {
			return fmt.Errorf("the measured region names %.40q, which is no control of the chip: %s", name,
				suggest.Hint(name, known))
		}
		if !(span[0] <= span[1]) {
			return fmt.Errorf("the measured region of %s needs its lower voltage first", name)
		}
	}
	return nil
}

func notFinite(x float64) bool { return math.IsNaN(x) || math.IsInf(x, 0) }
