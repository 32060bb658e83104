package network

import (
	"cmp"
	"math"
	"slices"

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

// holdOthers puts the terms of all but the chosen faults back to their nominal values, and frees the rest.
func (e *descent) holdOthers() {
	e.state = e.state.clone()
	for i, p := range e.parameters {
		if p.fault != (fault{}) && !e.chosen[p.fault] {
			e.state.values[i] = e.centre.values[i]
		}
	}
	e.setFree(func(p *parameter) bool { return e.chosen[p.fault] })
}

const (
	// slotsPerDecade cuts the frequencies into slots about as wide as a band.
	slotsPerDecade = 16
	// slotScore is the evidence that a slot needs for terms of its own, and maxSlots how many may get them.
	slotScore = 4
	maxSlots  = 24
)

func slotOf(frequency float64) int { return int(math.Floor(slotsPerDecade * math.Log10(frequency))) }

func slotEdge(slot float64) float64 { return math.Pow(10, slot/slotsPerDecade) }

// roughSlots lists the slots in which all captures differ from the smooth readout in the same way, the worst first:
// at the edge of a filter, say, or at a line too weak to be masked.
func (e *descent) roughSlots() []int {
	var places []int
	for a, i := range e.active {
		if what := e.effects[i].what; what <= phaseEffect || what >= floorEffect {
			places = append(places, a)
		}
	}
	tables := map[int]lsq.Matrix{}
	for band, m := range e.sums.byBand {
		slot := slotOf(e.bands[band].centre)
		if tables[slot] == nil {
			tables[slot] = lsq.NewMatrix(len(places)+1, len(places))
		}
		for a, i := range append(places, len(e.active)) {
			for b, j := range places {
				tables[slot][a][b] += m[i][j]
			}
		}
	}
	var slots []int
	scores := map[int]float64{}
	for slot, m := range tables {
		pull := m[len(places)]
		for a := range places {
			m[a][a] *= 1 + 1e-6 // a single capture cannot tell all effects apart
		}
		if factor := m[:len(places)].Factor(); factor != nil && !e.slots[slot] {
			factor.Forward(pull)
			if scores[slot] = chiSquareScore(floats.Dot(pull, pull), float64(len(places))); scores[slot] > slotScore {
				slots = append(slots, slot)
			}
		}
	}
	slices.Sort(slots)
	slices.SortStableFunc(slots, func(a, b int) int { return cmp.Compare(scores[b], scores[a]) })
	return slots[:min(len(slots), maxSlots/3, maxSlots-len(e.slots))]
}

// addSlot gives the response and the floors terms that act in one slot alone.
func (d *sweep) addSlot(slot int) {
	d.slots[slot] = true
	low, centre, high := slotEdge(float64(slot)), slotEdge(float64(slot)+0.5), slotEdge(float64(slot+1))
	add := func(f fault, e effect, level float64) {
		d.addEffect(parameter{fault: f}, e, func(b *band) float64 {
			overlap := min(high, b.centre+b.width/2) - max(low, b.centre-b.width/2)
			return level * max(0, overlap) / min(b.width, high-low)
		})
	}
	for j := range d.signals {
		add(fault{FindingResponse, partShape, j, 0}, effect{what: amplitudeEffect, j: j}, slotResponse)
		add(fault{FindingFloor, partShape, j, 0}, effect{what: floorEffect, j: j}, d.quietest(j, centre))
		if j > 0 {
			add(fault{FindingResponse, partPhase, j, 0}, effect{what: phaseEffect, j: j}, slotResponse)
		}
	}
	for _, e := range d.sharers() {
		add(sharedFault(e), e, d.quietestShared(e, centre))
	}
}

// slotResponse is the width of the prior of a response in one slot.
const slotResponse = 0.05
