package guard

import (
	"fmt"
	"math"
	"slices"
)

// route works out a ramp's writes one by one. The controls move along a straight line as far as the relations let them.
//
// A write never breaks a relation, and never worsens one that was found broken. A control whose level is
// not known is taken to be wherever it would do most harm.
type route struct {
	tracks []track
}

// track is one control's part in a route.
type track struct {
	*Control
	known          bool
	from, at, goal int
	stage          int   // no control moves while one of a lower stage can
	above, below   []tie // the controls that it must stay under, and over
}

type tie struct {
	Relation
	other *track
}

// newRoute leaves out of the move any target whose present level is not known.
func newRoute(rules Rules, present, target Levels) *route {
	r := &route{make([]track, len(rules.Controls))}
	stages := rules.stages(present, target)
	for i := range rules.Controls {
		c := &rules.Controls[i]
		level, known := present[c.Name]
		r.tracks[i] = track{Control: c, known: known, from: level, at: level, goal: level, stage: stages[c.Name]}
		if goal, ok := target[c.Name]; ok && known && !c.Manual {
			r.tracks[i].goal = goal
		}
	}
	for _, relation := range rules.Relations {
		low, high := r.track(relation.Low), r.track(relation.High)
		low.above = append(low.above, tie{relation, high})
		high.below = append(high.below, tie{relation, low})
	}
	return r
}

func (r *route) track(name string) *track {
	return &r.tracks[slices.IndexFunc(r.tracks, func(t track) bool { return t.Name == name })]
}

func (t *track) span() (low, high float64) {
	if !t.known {
		return t.reach()
	}
	return t.Volts(t.at), t.Volts(t.at)
}

// step returns the level of the control's next write, and the relation that binds it most on its way.
func (t *track) step() (level int, binding tie) {
	floor, ceiling := math.Inf(-1), math.Inf(1)
	if t.goal > t.at {
		for _, tie := range t.above {
			if low, _ := tie.other.span(); low+tie.Margin < ceiling {
				ceiling, binding = low+tie.Margin, tie
			}
		}
	} else {
		for _, tie := range t.below {
			if _, high := tie.other.span(); high-tie.Margin > floor {
				floor, binding = high-tie.Margin, tie
			}
		}
	}
	return t.next(t.at, t.goal, floor, ceiling), binding
}

// advance takes the write of the earliest stage that leaves its control least far along.
// It returns nil when no control can move.
func (r *route) advance() *track {
	var chosen *track
	chosenLevel, least := 0, math.Inf(1)
	for i := range r.tracks {
		t := &r.tracks[i]
		if t.at == t.goal {
			continue
		}
		level, _ := t.step()
		if level == t.at {
			continue
		}
		progress := float64(level-t.from) / float64(t.goal-t.from)
		if chosen == nil || t.stage < chosen.stage || t.stage == chosen.stage && progress < least {
			chosen, chosenLevel = t, level
			least = progress
		}
	}
	if chosen != nil {
		chosen.at = chosenLevel
	}
	return chosen
}

// rehearse goes through the whole route without writing, and says what would keep it from its goal.
func (r *route) rehearse() error {
	for r.advance() != nil {
		continue
	}
	return r.shortfall()
}

// shortfall says why a route that cannot advance is short of its goal, if it is.
func (r *route) shortfall() (err error) {
	for i := range r.tracks {
		t := &r.tracks[i]
		if t.at == t.goal {
			continue
		}
		switch _, binding := t.step(); {
		case binding.other == nil || binding.other.known:
			err = fmt.Errorf("%s cannot go all the way without breaking the limit %v", t.Name, binding.Relation)
		case binding.other.Manual:
			return fmt.Errorf("%s cannot go all the way, as the limit %v depends on %s, which is set by hand and %w: give it a value in the bench file",
				t.Name, binding.Relation, binding.other.Name, ErrUnknown)
		default:
			return fmt.Errorf("%s cannot go all the way, as the limit %v depends on %s, and %w", t.Name,
				binding.Relation, binding.other.Name, ErrUnknown)
		}
	}
	return err
}
