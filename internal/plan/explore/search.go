package explore

import (
	"fmt"
	"maps"
	"slices"

	"acqd/chip"
	"acqd/chip/guard"
	"acqd/fit"
	"acqd/internal/config/units"
	"acqd/internal/plan/estimate"
	"acqd/internal/store/record"
)

// Settings is what a plan says of its exploration.
type Settings struct {
	Ranges     []Range
	Iterations int
	Confirm    int // captures of each setting on the frontier, after the search
	Seed       uint64
	// MinTau and MaxTau bound each signal's measured correlation time, in seconds.
	MinTau, MaxTau float64
}

// Range is where one control may go, as far as the bench's limits allow.
type Range struct {
	Control   string
	Low, High float64
}

// MostPoints returns the length of a run whose frontier reaches every angle.
func (s Settings) MostPoints() int { return s.Iterations + s.Confirm*min(2*Bins, s.Iterations) }

// Role says whether a search point's noise suits its capture.
func (s Settings) Role(analysis *fit.Analysis) string {
	if analysis.Correlation == nil || slices.Contains(analysis.Summary.Flags, fit.FlagShort) {
		return RoleTooSlow
	}
	switch times := estimate.SignalTimes(analysis.Correlation)[:2]; {
	case slices.Max(times) > s.MaxTau:
		return RoleTooSlow
	case slices.Min(times) < s.MinTau:
		return RoleTooFast
	}
	return RoleSearch
}

// Within narrows a range to the levels that a control may take.
func (r Range) Within(rules guard.Rules) (Range, error) {
	control, err := rules.Control(r.Control)
	if err != nil {
		return r, err
	}
	const rounding = 1e-12
	levels := slices.DeleteFunc(slices.Clone(control.Levels), func(v float64) bool {
		return v < max(r.Low, control.Min)-rounding || v > min(r.High, control.Max)+rounding
	})
	if len(levels) < 2 {
		return r, fmt.Errorf("%s has no room to move within its limits of %s to %s: widen its range, or hold it",
			r.Control, units.Volts(control.Min), units.Volts(control.Max))
	}
	return Range{r.Control, levels[0], levels[len(levels)-1]}, nil
}

// Lag is how many points may be under way when the next is chosen, so that capture overlaps analysis.
const Lag = 4

// Search chooses an exploration's settings. Each choice follows from the seed, its index,
// and the first Needs(index) points, so a search that is given a run's stored points goes on as the run would have.
type Search struct {
	Settings
	rules guard.Rules
	hold  chip.Controls

	tally    tally
	forecast *forecast
	queue    []chip.Controls // the frontier's settings, once the search is over
}

// NewSearch prepares to explore within a bench's rules, with the other controls held.
func NewSearch(settings Settings, rules guard.Rules, hold chip.Controls) (*Search, error) {
	s := &Search{
		Settings: settings, rules: rules, hold: hold, forecast: newForecast(len(settings.Ranges), settings.Seed),
	}
	s.Ranges = slices.Clone(s.Ranges)
	for i := range s.Ranges {
		var err error
		if s.Ranges[i], err = s.Ranges[i].Within(rules); err != nil {
			return nil, err
		}
	}
	return s, nil
}

// Needs returns how many points must have been added, and no more, when point index is chosen.
func (s *Search) Needs(index int) int {
	if index >= s.Iterations {
		return max(s.Iterations, index-Lag)
	}
	return max(0, index-Lag)
}

// Add takes in the next point's results.
func (s *Search) Add(p record.Point) {
	s.tally.add(p)
	if p.Role == RoleConfirm {
		return
	}
	s.forecast.learn(newVisit(s.position(p.Controls), p))
}

// Outcome sums up the points that were added.
func (s *Search) Outcome() Outcome { return s.tally.outcome() }

// Next returns the setting of a point and its role, or nil if the exploration is finished.
func (s *Search) Next(index int) (chip.Controls, string, error) {
	if index < s.Iterations {
		controls, err := s.choose(index)
		return controls, RoleSearch, err
	}
	if s.queue == nil {
		s.queue = s.tally.settings()
	}
	if index-s.Iterations >= s.Confirm*len(s.queue) {
		return nil, "", nil
	}
	return maps.Clone(s.queue[(index-s.Iterations)/s.Confirm]), RoleConfirm, nil
}

func (s *Search) position(controls chip.Controls) []float64 {
	position := make([]float64, len(s.Ranges))
	for i, r := range s.Ranges {
		position[i] = (controls[r.Control] - r.Low) / (r.High - r.Low)
	}
	return position
}

func (s *Search) controls(position []float64) chip.Controls {
	controls := chip.Controls{}
	maps.Copy(controls, s.hold)
	for i, r := range s.Ranges {
		controls[r.Control] = min(r.Low+position[i]*(r.High-r.Low), r.High)
	}
	return controls
}
