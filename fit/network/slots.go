package network

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"acqd/fit/internal/lsq"
)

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
