package plan

import (
	"context"
	"encoding/json"
	"math"

	"acqd/internal/config/tomlfile"
	"acqd/internal/config/units"
	"acqd/internal/invalid"
	"acqd/internal/plan/characterize"
	"acqd/internal/plan/explore"
	"acqd/internal/store/record"
)

// What a plan with [characterize] does unless it says otherwise.
const (
	DefaultCharacterizeCaptures = 100
	DefaultRefreshCaptures      = 12
	DefaultPrecision            = 0.0075
)

const (
	maxCharacterizeCaptures = 2000
	// minCharacterizeSamples is the shortest capture whose spectrum spans enough decades to show a corner.
	minCharacterizeSamples = 1 << 13
)

// Characterization is the Strategy of a plan with [characterize].
type Characterization struct {
	characterize.Settings
	plan *Plan
}

func parseCharacterize(p *Plan, table *tomlfile.Table, find finder) Strategy {
	s := characterize.Settings{
		Name: p.Name, Rate: p.Capture.Rate, Samples: p.Capture.Samples,
		Refresh:   table.Get("refresh").Bool(false),
		Precision: table.Get("precision").Between(units.Plain, DefaultPrecision, 1e-5, 0.5),
		Seed:      uint64(table.Get("seed").Int(1, 0, math.MaxInt64)),
		Usable:    parseUsable(table),
	}
	captures := int64(DefaultCharacterizeCaptures)
	if s.Refresh {
		captures = DefaultRefreshCaptures
	}
	s.Captures = int(table.Get("captures").Int(captures, 1, maxCharacterizeCaptures))
	if name := table.Get("chip"); name.Present() {
		p.parseChip(name, find)
		s.Chip = p.Chip
	} else if s.Refresh {
		table.Get("refresh").Failf(`a refresh needs the twin to compare with: add chip = "twin.toml"`)
	}
	if s.Samples < minCharacterizeSamples {
		table.Failf("a characterization fits the captures' spectra: give it %d samples or more", minCharacterizeSamples)
	}
	return Characterization{s, p}
}

func parseUsable(table *tomlfile.Table) characterize.Usable {
	const highestSupply = 2 // volts: the model's range
	u := characterize.Usable{
		MinSupply: table.Get("min_supply").Between(units.Volt, 0, 0.01, highestSupply),
		MaxSupply: table.Get("max_supply").Between(units.Volt, 0, 0.01, highestSupply),
		MinTau:    table.Get("min_tau").Between(units.Second, 0, 1e-12, 1),
		MaxTau:    table.Get("max_tau").Between(units.Second, 0, 1e-12, 1),
	}
	if u.MaxSupply > 0 && u.MinSupply > u.MaxSupply {
		table.Failf("min_supply is above max_supply: swap them")
	}
	if u.MaxTau > 0 && u.MinTau >= u.MaxTau {
		table.Failf("min_tau is not below max_tau: widen them")
	}
	return u
}

func (c Characterization) MostPoints() int { return c.Captures }

func (c Characterization) Claims(readout []record.Signal) []string {
	return characterize.Topology(c.Chip, readout).ControlNames()
}

func (c Characterization) Start(conditions Conditions) (Course, error) {
	course, err := characterize.New(c.Settings, characterize.Bench{
		Rules: conditions.Rules, Readout: conditions.Readout, Held: c.plan.held(conditions),
		Limits: conditions.Limits, Examine: conditions.Examine,
	})
	if err != nil {
		return nil, invalid.Errorf("%s: %w", c.plan.Source.Name, err)
	}
	return characterizing{course}, nil
}

type characterizing struct{ *characterize.Course }

func (characterizing) Needs(index int) int { return index }

func (c characterizing) Reach() []explore.Range { return anywhere(c.Moves()) }

func (c characterizing) Add(result Result) { c.Course.Add(result.Point, result.Spectrum) }

func (c characterizing) Next(ctx context.Context, _ int) (Step, error) {
	step, notice, err := c.Course.Next(ctx)
	return Step{Controls: step.Controls, Role: step.Role, Rate: step.Rate, Samples: step.Samples, Notice: notice}, err
}

func (c characterizing) Outcome(ctx context.Context) (json.RawMessage, error) {
	outcome, err := c.Course.Outcome(ctx)
	if err != nil {
		return nil, err
	}
	return json.Marshal(outcome)
}
