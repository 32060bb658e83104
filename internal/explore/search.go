package explore

import (
	"errors"
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"

	"acqd/chip"
	"acqd/chip/guard"
	"acqd/fit"
	"acqd/internal/estimate"
	"acqd/internal/record"
	"acqd/internal/units"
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

	tally  tally
	recent []visit         // a ring of the latest search points
	queue  []chip.Controls // the frontier's settings, once the search is over
}

// visit is a place that was measured, with each control from 0 to 1 over its range.
type visit struct {
	position []float64
	usable   bool
}

// remembered bounds the visits that a choice looks at, so that its cost does not grow with the run.
const remembered = 1024

// NewSearch prepares to explore within a bench's rules, with the other controls held.
func NewSearch(settings Settings, rules guard.Rules, hold chip.Controls) (*Search, error) {
	s := &Search{Settings: settings, rules: rules, hold: hold}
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
	if s.tally.add(p); p.Role == RoleConfirm {
		return
	}
	latest := visit{s.position(p.Controls), p.Role == RoleSearch && estimate.Usable(p)}
	if len(s.recent) < remembered {
		s.recent = append(s.recent, latest)
	} else {
		s.recent[p.Index%remembered] = latest
	}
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
		for _, edge := range s.Outcome().Frontier {
			if len(s.queue) == 0 || !maps.Equal(edge.Controls, s.queue[len(s.queue)-1]) {
				s.queue = append(s.queue, edge.Controls)
			}
		}
	}
	if index-s.Iterations >= s.Confirm*len(s.queue) {
		return nil, "", nil
	}
	return maps.Clone(s.queue[(index-s.Iterations)/s.Confirm]), RoleConfirm, nil
}

func (s *Search) choose(index int) (chip.Controls, error) {
	const (
		survey   = 48   // settings drawn blindly, before any is bred
		patience = 12   // proposals that may be turned down for looking unusable
		tries    = 5000 // in all, where limits between controls leave little room
	)
	random, parents := rand.New(rand.NewPCG(s.Seed, uint64(index))), s.parents()
	var refusal error
	for try := range tries {
		var position []float64
		if index < survey || len(parents[0]) == 0 || try > 10*patience && try%2 == 0 {
			position = s.anywhere(random)
		} else {
			position = s.breed(random, parents[random.IntN(2)])
		}
		if try < patience && !s.looksUsable(position) {
			continue
		}
		controls := s.controls(position)
		if _, refusal = s.rules.Resolve(controls); refusal == nil {
			return controls, nil
		}
	}
	return nil, errors.Join(fmt.Errorf("none of %d settings in the plan's ranges keeps to the bench's limits: narrow the ranges to where they do", tries), refusal)
}

// parents lists the lower edges and the upper edges, each by rising angle.
func (s *Search) parents() (sides [2][]*record.Point) {
	for _, bin := range s.tally.bins {
		if bin.lower != nil {
			sides[0], sides[1] = append(sides[0], bin.lower), append(sides[1], bin.upper)
		}
	}
	return sides
}

// anywhere favours the ends of each range, where the extremes tend to lie.
func (s *Search) anywhere(random *rand.Rand) []float64 {
	position := make([]float64, len(s.Ranges))
	for i := range position {
		position[i] = min(max(1.2*random.Float64()-0.1, 0), 1)
	}
	return position
}

var Tune = [6]float64{0.03, 0.02, 0.3, 0.7, 4, 0.5}

// breed varies a setting on one side of the frontier. The settings of neighbouring angles lie along a ridge,
// so it moves along the line to one of them, and then off it by a step of any size.
func (s *Search) breed(random *rand.Rand, side []*record.Point) []float64 {
	var stray, smallest, largest, along, reach, share = Tune[0], Tune[1], Tune[2], Tune[3], Tune[4], Tune[5]
	if random.Float64() < stray {
		return s.anywhere(random)
	}
	first := random.IntN(len(side))
	second := min(max(first+int(math.Round(reach*random.NormFloat64())), 0), len(side)-1)
	position, toward := s.position(side[first].Controls), s.position(side[second].Controls)
	slide, step := along*random.NormFloat64(), smallest*math.Pow(largest/smallest, random.Float64())
	for i := range position {
		position[i] += slide * (toward[i] - position[i])
		if random.Float64() < share {
			position[i] += step * random.NormFloat64()
		}
		position[i] = min(max(position[i], 0), 1)
	}
	return position
}

// looksUsable is false if the nearest setting that was measured proved too slow or too fast.
func (s *Search) looksUsable(position []float64) bool {
	nearest, usable := math.Inf(1), true
	for _, v := range s.recent {
		if d := floats.Distance(v.position, position, 1); d < nearest {
			nearest, usable = d, v.usable
		}
	}
	return usable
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
