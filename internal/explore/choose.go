package explore

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"acqd/chip"
	"acqd/internal/record"
)

var Tune = [18]float64{0.03, 0.03, 0.5, 0.7, 4, 0.5, 40, 1, 1.5, 6, 16, 0.2, 1, 48, 0.02, 1, 0.2, 0.1}

// choose surveys the ranges at first. Then it breeds settings from those on the frontier,
// and takes the one that is forecast to push the frontier out the most.
func (s *Search) choose(index int) (chip.Controls, error) {
	survey, families, children := int(Tune[13]), int(Tune[9]), int(Tune[10])
	random, sides := rand.New(rand.NewPCG(s.Seed, uint64(index))), s.sides()
	if index < survey || len(sides[0]) == 0 || random.Float64() < Tune[0] {
		return s.blindly(random)
	}
	var best chip.Controls
	most := math.Inf(-1)
	for range families {
		side := sides[random.IntN(2)]
		parent := random.IntN(len(side))
		f := newForecast(s.recent, side[parent])
		for range children {
			position := s.breed(random, side, parent)
			if gain := s.promise(f, position, random); gain > most {
				if controls := s.controls(position); s.allowed(controls) == nil {
					best, most = controls, gain
				}
			}
		}
	}
	if best == nil {
		return s.blindly(random)
	}
	return best, nil
}

func (s *Search) allowed(controls chip.Controls) error {
	_, err := s.rules.Resolve(controls)
	return err
}

// blindly draws a setting that keeps to the limits. It favours the ends of each range, where the extremes tend to lie.
func (s *Search) blindly(random *rand.Rand) (controls chip.Controls, refusal error) {
	const tries = 20_000
	overhang := Tune[17]
	position := make([]float64, len(s.Ranges))
	for range tries {
		for i := range position {
			position[i] = clamp((1+2*overhang)*random.Float64() - overhang)
		}
		controls = s.controls(position)
		if refusal = s.allowed(controls); refusal == nil {
			return controls, nil
		}
	}
	return nil, errors.Join(fmt.Errorf("none of %d settings in the plan's ranges keeps to the bench's limits: narrow the ranges to where they do", tries), refusal)
}

func clamp(position float64) float64 { return min(max(position, 0), 1) }

// sides lists the positions of the lower edges and of the upper edges, each by rising angle.
func (s *Search) sides() (sides [2][][]float64) {
	for _, bin := range s.tally.bins {
		for side, edge := range []*record.Point{bin.lower, bin.upper} {
			if edge != nil {
				sides[side] = append(sides[side], s.position(edge.Controls))
			}
		}
	}
	return sides
}

// breed varies a setting on one side of the frontier. The settings of neighbouring angles lie along a ridge,
// so it moves along the line to one of them, and then off it by a step of any size.
func (s *Search) breed(random *rand.Rand, side [][]float64, parent int) []float64 {
	var smallest, largest, along, reach, share = Tune[1], Tune[2], Tune[3], Tune[4], Tune[5]
	position := slices.Clone(side[parent])
	toward := side[min(max(parent+int(math.Round(reach*random.NormFloat64())), 0), len(side)-1)]
	slide, step := along*random.NormFloat64(), smallest*math.Pow(largest/smallest, random.Float64())
	for i := range position {
		position[i] += slide * (toward[i] - position[i])
		if random.Float64() < share {
			position[i] += step * random.NormFloat64()
		}
		position[i] = clamp(position[i])
	}
	return position
}

// promise estimates how far a setting would push the frontier out. Settings that look unusable count for little.
func (s *Search) promise(f *forecast, position []float64, random *rand.Rand) float64 {
	const draws = 8
	expected, doubt := f.at(position)
	doubt *= Tune[15]
	sum := 0.0
	for range draws {
		x, y := expected[0]+doubt*random.NormFloat64(), expected[1]+doubt*random.NormFloat64()
		aspect, bin := math.Exp(math.Hypot(x, y)), s.tally.bins[Bin(math.Atan2(y, x)/2)]
		beyond := Tune[11]
		if bin.lower != nil {
			beyond = max(bound(bin.lower, Tune[12])-aspect, aspect-bound(bin.upper, -Tune[12]))
		}
		soft := Tune[14]
		sum += (beyond + math.Hypot(beyond, soft)) / 2
	}
	return sum / draws * max(Tune[16], clamp(expected[2]))
}
