package network

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"acqd/fit/internal/lsq"
)

const (
	// faultScore is the evidence, in standard deviations of one tail, that a fault needs. A clean readout of two
	// signals has about thirty chances to reach it, and does so in one fit of a hundred.
	faultScore = 3.4
	// faultCost is about the deviance that a fault of one term must explain to reach that score.
	faultCost = 13
)

// selection finds the fewest faults that explain the data, by stepwise regression on the expansion of the deviance
// with every term free.
type selection struct {
	// table holds the curvature, scaled to a unit diagonal, and in a last column the pull from the nominal readout.
	// It is swept on all parameters that are free.
	table   lsq.Matrix
	prior   []float64 // each column's prior variance, on that scale
	faults  []fault
	columns map[fault][]int
	chosen  map[fault]bool
}

// chooseFaults returns the faults for which there is evidence, and the deviance that it costs to hold the others.
// The descent must have converged with every term free.
func (e *descent) chooseFaults() (chosen map[fault]bool, loss float64) {
	s := e.newSelection()
	for range 2 * len(s.faults) {
		if !s.improve() {
			break
		}
	}
	var held []int
	for _, f := range s.faults {
		if !s.chosen[f] {
			held = append(held, s.columns[f]...)
		}
	}
	loss, _ = s.test(held, false)
	return s.chosen, loss
}

func (e *descent) newSelection() *selection {
	at := e.newSurrogate(0)
	curvature := at.Curvature(at.start)
	curvature.Mirror()
	pull := at.Pull(at.start)
	s := &selection{
		table: lsq.NewMatrix(len(pull), len(pull)+1), columns: map[fault][]int{}, chosen: map[fault]bool{},
	}
	distance := make([]float64, len(pull)) // from the nominal value
	var always []int
	for column, i := range e.free {
		p, x := &e.parameters[i], at.start[column]
		s.prior = append(s.prior, e.widths[i]*e.widths[i]*curvature[column][column])
		switch {
		case p.fault != fault{}:
			distance[column] = x - p.scaled(e.centre.values[i])
			if s.columns[p.fault] == nil {
				s.faults = append(s.faults, p.fault)
			}
			s.columns[p.fault] = append(s.columns[p.fault], column)
		case x > at.lower[column] && x < at.upper[column]:
			always = append(always, column)
		}
	}
	for i, row := range curvature {
		for j, x := range row {
			s.table[i][j] = x / math.Sqrt(row[i]*curvature[j][j])
		}
		s.table[i][len(row)] = (pull[i] + floats.Dot(row, distance)) / math.Sqrt(row[i])
	}
	for _, column := range always {
		s.table.Sweep(column)
	}
	return s
}

// improve drops the chosen fault that has least evidence if that is too little, or else adds the one that has most.
// It reports whether it changed anything.
func (s *selection) improve() bool {
	var weakest, strongest fault
	least, most := faultScore-0.01, faultScore
	for _, f := range s.faults {
		_, score := s.test(s.columns[f], s.chosen[f])
		if s.chosen[f] && score < least {
			weakest, least = f, score
		} else if !s.chosen[f] && score > most {
			strongest, most = f, score
		}
	}
	switch {
	case weakest != fault{}:
		delete(s.chosen, weakest)
		strongest = weakest
	case strongest != fault{}:
		s.chosen[strongest] = true
	default:
		return false
	}
	for _, column := range s.columns[strongest] {
		s.table.Sweep(column)
	}
	return true
}

// test returns the deviance that some columns explain, and how many standard deviations that lies above chance.
func (s *selection) test(columns []int, swept bool) (gain, score float64) {
	block := lsq.NewMatrix(len(columns), len(columns)+1)
	var side []float64
	for a, i := range columns {
		for b, j := range columns {
			block[a][b] = s.table[i][j]
		}
		side = append(side, s.table[i][len(s.table)])
		block[a][len(columns)] = side[a]
	}
	covariance := block.Square(len(columns))
	for a := range columns {
		block.Sweep(a)
	}
	if !swept {
		covariance = block
	}
	// By chance the gain is a sum of χ² terms, each weighted by the share of its prior that the data remove.
	var shares, squares float64
	for a, i := range columns {
		gain += side[a] * block[a][len(columns)]
		for b, j := range columns {
			share := -covariance[a][b] / math.Sqrt(s.prior[i]*s.prior[j])
			if a == b {
				share++
				shares += share
			}
			squares += share * share
		}
	}
	if !(shares > 0.05) { // the data say next to nothing of it
		return gain, 0
	}
	return gain, chiSquareScore(gain*shares/squares, shares*shares/squares)
}

// chiSquareScore turns a χ² into standard deviations of a Gaussian's upper tail. Unlike a cube root, the root of the
// deviance stays true far out, so that strong evidence of different sizes can be ranked.
func chiSquareScore(chiSquare, freedom float64) float64 {
	if !(chiSquare > freedom+math.Sqrt(freedom)) {
		return 0
	}
	root := math.Sqrt(chiSquare - freedom - freedom*math.Log(chiSquare/freedom))
	return root + math.Log((chiSquare-freedom)/math.Sqrt(2*freedom)/root)/root
}

// suspects is whether there is evidence for a fault in any channel. Channels are built alike, so where one has it the
// others are not taken to be free of it.
func (e *descent) suspects(f fault) bool {
	for other := range e.chosen {
		// A filter that is steeper than a pole beyond the band is not quite a pole within it.
		if other.kind == f.kind && (other.part == f.part || other.part == partAliases && f.part == partSmooth) {
			return true
		}
	}
	return false
}

// holdOthers puts the terms of all but the suspected faults back to their nominal values, and frees the rest.
func (e *descent) holdOthers() {
	e.state = e.state.clone()
	for i, p := range e.parameters {
		if p.fault != (fault{}) && !e.suspects(p.fault) {
			e.state.values[i] = e.centre.values[i]
		}
	}
	e.setFree(func(p *parameter) bool { return e.suspects(p.fault) })
}
