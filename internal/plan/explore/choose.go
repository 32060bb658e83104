package explore

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"acqd/chip"
	"acqd/internal/plan/estimate"
)

// The effort of a search. The figures were tuned on the example chips, with other seeds than the tests use.
const (
	survey      = 200  // the first settings, which are blind; at most a fifth of all
	blindShare  = 0.15 // of the later ones: it finds ridges that the forecast has not heard of
	upperShare  = 0.75 // of the rest go to the upper edge, which is the harder to find
	randomTries = 256  // candidates from anywhere
	children    = 128  // candidates bred from the frontier
	climbs      = 64   // variations of the best candidate
)

// choose picks an angle near the frontier and a side of it, and takes the setting that is forecast to lie furthest out
// there.
func (s *Search) choose(index int) (chip.Controls, error) {
	random := rand.New(rand.NewPCG(s.Seed, uint64(index)))
	g := goal{outward: -1}
	if random.Float64() < upperShare {
		g.outward = 1
	}
	side := s.side(g.outward)
	if index < min(survey, s.Iterations/5) || len(side) == 0 || random.Float64() < blindShare {
		return s.blindly(random)
	}
	parent := random.IntN(len(side))
	_, g.angle = s.forecast.at(side[parent]).shape()
	g.angle += 2 * BinWidth * random.NormFloat64()

	var best []float64
	most := math.Inf(-1)
	consider := func(position []float64) {
		if worth := g.worth(s.forecast.at(position)); worth > most && s.allowed(s.controls(position)) == nil {
			best, most = position, worth
		}
	}
	for range children {
		consider(breed(random, side, parent))
	}
	for range randomTries {
		consider(s.anywhere(random))
	}
	if best == nil {
		return s.blindly(random)
	}
	for range climbs {
		consider(jiggle(random, slices.Clone(best), 0.005, 0.15))
	}
	return s.controls(best), nil
}

// goal is a place on the frontier to push.
type goal struct {
	angle   float64
	outward float64 // +1 for a higher aspect ratio, and −1 for a lower
}

// worth is the aspect ratio gained, less a price for missing the angle, and for a capture that may be unusable.
func (g goal) worth(expected reading) float64 {
	const anglePrice, unusablePrice = 50, 0.1
	aspect, angle := expected.shape()
	off := estimate.Wrap(angle - g.angle)
	return g.outward*aspect - anglePrice*off*off - unusablePrice*(1-clamp(expected[2]))
}

func (s *Search) allowed(controls chip.Controls) error {
	_, err := s.rules.Resolve(controls)
	return err
}

// anywhere favours the ends of each range, where the extremes tend to lie.
func (s *Search) anywhere(random *rand.Rand) []float64 {
	const overhang = 0.1
	position := make([]float64, len(s.Ranges))
	for i := range position {
		position[i] = clamp((1+2*overhang)*random.Float64() - overhang)
	}
	return position
}

// blindly draws a setting that keeps to the limits.
func (s *Search) blindly(random *rand.Rand) (controls chip.Controls, refusal error) {
	const tries = 20_000
	for range tries {
		controls = s.controls(s.anywhere(random))
		refusal = s.allowed(controls)
		if refusal == nil {
			return controls, nil
		}
	}
	return nil, errors.Join(fmt.Errorf("none of %d settings in the plan's ranges keeps to the bench's limits: narrow the ranges to where they do", tries), refusal)
}

func clamp(position float64) float64 { return min(max(position, 0), 1) }

// side lists the positions of the upper or the lower edges, by rising angle.
func (s *Search) side(outward float64) (side [][]float64) {
	for _, bin := range s.tally.bins {
		edge := bin.lower
		if outward > 0 {
			edge = bin.upper
		}
		if edge != nil {
			side = append(side, s.position(edge.Controls))
		}
	}
	return side
}

// breed varies a setting near one on the frontier. The settings of neighbouring angles lie along a ridge,
// so it moves along the line to one of them, and then off it.
func breed(random *rand.Rand, side [][]float64, parent int) []float64 {
	near := func(bins float64) []float64 {
		return side[min(max(parent+int(math.Round(bins*random.NormFloat64())), 0), len(side)-1)]
	}
	position := slices.Clone(near(1))
	toward := near(4)
	slide := 0.7 * random.NormFloat64()
	for i := range position {
		position[i] += slide * (toward[i] - position[i])
	}
	return jiggle(random, position, 0.02, 0.4)
}

// jiggle moves about half of the controls, by a step of any size between the two.
func jiggle(random *rand.Rand, position []float64, smallest, largest float64) []float64 {
	step := smallest * math.Pow(largest/smallest, random.Float64())
	for i := range position {
		position[i] = clamp(position[i] + float64(random.IntN(2))*step*random.NormFloat64())
	}
	return position
}
