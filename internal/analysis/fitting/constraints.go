package fitting

import (
	"math"
	"slices"
	"strings"

	"acqd/fit/network"
	"acqd/internal/config/units"
	"acqd/internal/invalid"
)

// ParseConstraints reads fixed values such as c1=650aF, and bounds such as nmos1.slope=1:1.5 of which
// one end may be left out. Each string may hold several, with commas between.
func ParseConstraints(fixed, bounded []string) ([]network.Constraint, error) {
	var constraints []network.Constraint
	for i, list := range slices.Concat(fixed, bounded) {
		for item := range strings.SplitSeq(list, ",") {
			if strings.TrimSpace(item) == "" {
				continue
			}
			constraint, err := parseConstraint(item, i >= len(fixed))
			if err != nil {
				return nil, err
			}
			constraints = append(constraints, constraint)
		}
	}
	return constraints, nil
}

func parseConstraint(item string, bounded bool) (c network.Constraint, err error) {
	name, text, assigned := strings.Cut(item, "=")
	lower, upper, ranged := strings.Cut(text, ":")
	switch {
	case bounded && !ranged:
		return c, invalid.Errorf("%.60q: give a parameter and its bounds, as in c1=500aF:800aF or nmos1.slope=1:", item)
	case !bounded && (!assigned || ranged || strings.TrimSpace(text) == ""):
		return c, invalid.Errorf("%.60q: give a parameter and its value, as in c1=650aF or nmos1.slope=1.15", item)
	case !bounded:
		upper = lower
	}
	c = network.Constraint{Name: strings.ToLower(strings.TrimSpace(name)), Lower: math.Inf(-1), Upper: math.Inf(1)}
	if strings.TrimSpace(lower) != "" {
		c.Lower, err = units.Parse(lower, UnitOf(c.Name))
	}
	if strings.TrimSpace(upper) != "" && err == nil {
		c.Upper, err = units.Parse(upper, UnitOf(c.Name))
	}
	if err != nil {
		return c, invalid.Errorf("%.40s: %w", c.Name, err)
	}
	return c, nil
}

// UnitOf tells a parameter's unit from its name.
func UnitOf(name string) units.Unit {
	switch {
	case strings.HasSuffix(name, ".i0"):
		return units.Ampere
	case strings.HasSuffix(name, ".vth"), strings.HasSuffix(name, ".flicker"), strings.HasPrefix(name, "offset"):
		return units.Volt
	case strings.HasPrefix(name, "bandwidth"), strings.HasPrefix(name, "highpass"):
		return units.Hertz
	case strings.HasPrefix(name, "skew"):
		return units.Second
	case strings.HasPrefix(name, "compression"), strings.HasPrefix(name, "curvature"),
		strings.HasPrefix(name, "crosstalk"):
		return units.Plain
	case strings.HasPrefix(name, "c"):
		return units.Farad
	}
	return units.Plain
}
