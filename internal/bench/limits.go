package bench

import (
	"fmt"
	"math"
	"regexp"
	"strings"

	"acqd/chip/guard"
	"acqd/internal/config/tomlfile"
	"acqd/internal/config/units"
)

const (
	maxRelations = 256
	termPattern  = `\s*([A-Za-z]\w*)\s*(?:([+-])\s*([\d.,][^<>]*?))?\s*`
)

var (
	relationPattern = regexp.MustCompile(`^` + termPattern + `([<>])=?` + termPattern + `$`)
	plainSigns      = strings.NewReplacer("≤", "<=", "≥", ">=", "−", "-", "–", "-", "\u00a0", " ")
)

// parseRelation reads a limit such as "vp1 <= vdd1 + 50 mV". Either side may have a margin.
func parseRelation(text string) (guard.Relation, error) {
	match := relationPattern.FindStringSubmatch(plainSigns.Replace(text))
	if match == nil {
		return guard.Relation{},
			fmt.Errorf(`%.60q is not a limit between two controls: write it as in "vp1 <= vdd1 + 50 mV"`, text)
	}
	sides := [2][]string{match[1:4], match[5:8]}
	if match[4] == ">" {
		sides[0], sides[1] = sides[1], sides[0]
	}
	var margins [2]float64
	for i, side := range sides {
		if side[1] == "" {
			continue
		}
		var err error
		if margins[i], err = units.Parse(side[1]+side[2], units.Volt); err != nil {
			return guard.Relation{}, err
		}
		if math.Abs(margins[i]) > maxVolts {
			return guard.Relation{}, fmt.Errorf("the margin in %.60q is too large", text)
		}
	}
	return guard.Relation{
		Low: strings.ToLower(sides[0][0]), High: strings.ToLower(sides[1][0]), Margin: margins[1] - margins[0],
	}, nil
}

func (c *Config) parseLimits(limits *tomlfile.Value) {
	if len(limits.List()) > maxRelations {
		limits.Failf("give at most %d", maxRelations)
		return
	}
	for _, value := range limits.List() {
		relation, err := parseRelation(value.Text(""))
		if err == nil {
			err = c.checkRelation(relation)
		}
		if err != nil {
			value.Failf("%w", err)
			continue
		}
		c.Rules.Relations = append(c.Rules.Relations, relation)
	}
}

func (c *Config) checkRelation(relation guard.Relation) error {
	declared := guard.Rules{Controls: c.Rules.Controls}
	low, err := declared.Control(relation.Low)
	if err != nil {
		return err
	}
	high, err := declared.Control(relation.High)
	if err != nil {
		return err
	}
	// A limit that can never bind protects nothing, and is most likely millivolts without their unit.
	if relation.Margin >= 5 && relation.Margin > 2*(low.Max-high.Min) {
		return fmt.Errorf("%v could never be reached: %s", relation, units.MeantMillivolts(relation.Margin))
	}
	return nil
}

// parsePowerUp reads the order in which controls power up. A list within the list moves together.
func (c *Config) parsePowerUp(list *tomlfile.Value) {
	for _, stage := range shortList(list, maxControls) {
		var group []string
		for _, name := range shortList(stage, maxControls) {
			group = append(group, strings.ToLower(trimmed(name)))
		}
		c.Rules.PowerUp = append(c.Rules.PowerUp, group)
	}
	if !list.Present() {
		return
	}
	if err := c.Rules.Validate(); err != nil {
		list.Failf("%w", err)
	}
}
