package program

import (
	"cmp"
	"slices"

	"gonum.org/v1/gonum/floats"
)

// round puts the dials on codes. One code can move the aspect ratio by a percent, so it then
// looks for neighbours whose errors cancel. It returns nil if the rounded setting is not allowed.
func (s *solver) round(smooth *trial) *trial {
	position := make([]float64, len(s.free))
	for i, d := range s.free {
		position[i] = d.onLevel(smooth.position[i], 0)
	}
	const passes = 8
	at := s.try(position)
	for pass := 0; at != nil && pass < passes; pass++ {
		next := s.bestNeighbour(at)
		if next == at {
			break
		}
		at = next
	}
	return at
}

// move is a step of one code on one dial, or on two.
type move struct {
	dials, by []int
	residuals []float64
}

func (s *solver) moved(from *trial, m move) *trial {
	position := slices.Clone(from.position)
	for i, dial := range m.dials {
		position[dial] = s.free[dial].onLevel(position[dial], m.by[i])
	}
	return s.try(position)
}

// bestNeighbour tries every single step, and the pairs of steps whose added effects look best.
func (s *solver) bestNeighbour(at *trial) *trial {
	const pairsTried = 4
	best := at
	consider := func(t *trial) {
		if t != nil && s.nearer(t, best) {
			best = t
		}
	}
	var singles, pairs []move
	for dial := range s.free {
		for _, by := range []int{-1, 1} {
			m := move{dials: []int{dial}, by: []int{by}}
			if t := s.moved(at, m); t != nil {
				consider(t)
				m.residuals = t.residuals
				singles = append(singles, m)
			}
		}
	}
	for i, a := range singles {
		for _, b := range singles[:i] {
			sum := floats.AddTo(make([]float64, len(at.residuals)), a.residuals, b.residuals)
			floats.Sub(sum, at.residuals)
			pairs = append(pairs, move{slices.Concat(a.dials, b.dials), slices.Concat(a.by, b.by), sum})
		}
	}
	slices.SortStableFunc(pairs, func(a, b move) int { return cmp.Compare(cost(a.residuals), cost(b.residuals)) })
	for _, m := range pairs[:min(len(pairs), pairsTried)] {
		consider(s.moved(at, m))
	}
	return best
}

// nearer goes by the divergence, but never leaves the tolerance for it: near a circle the two disagree.
func (s *solver) nearer(a, b *trial) bool {
	if reachedA, reachedB := s.miss(a) <= 1, s.miss(b) <= 1; reachedA != reachedB {
		return reachedA
	}
	return cost(a.residuals) < cost(b.residuals)
}
