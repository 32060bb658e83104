package jump

import (
	"context"
	"math"

	"acqd/chip"
	"acqd/sim/internal/random"
)

// stepper takes one trajectory through the same steps as plainStep, in plain Go and for any number of nodes.
//
// Rates change little from one jump to the next. So it draws a small box around the state, and bounds each kind's
// rate within it. An attempt below the lower bound succeeds and one above the upper bound fails, wherever in the box
// the state is. That settles over nine in ten, at a cost that does not depend on the number of nodes.
type stepper struct {
	// An attempt whose cell's entry is below low[kind] succeeds. The next width[kind] entries are in doubt.
	// These have a place for every byte, which spares the inner loop its bounds checks.
	low       [256]int64
	width     [256]uint64
	direction [256]int32
	offset    [256 / kindsPerNode]int32 // of each charge from the box's lowest corner

	centre charges
	radius int32 // of the box; 0 near the region's edge, so that every jump is checked against it
	inside bool  // whether the centre lies in the region
	volts  [chip.MaxNodes]float64
	x      [chip.MaxNodes]float64 // volts, scaled to ±1 over the region

	shifts  thresholds
	s       [2 * chip.MaxNodes]float32 // shifts, scaled to ±1 over the region
	strayed bool                       // whether one lies outside it
	margin  [maxKinds]float32          // of the surrogate
	factor  [maxKinds]float32          // by which the shift multiplies a kind's rate
	slack   [maxKinds]float32          // the error of the bounds, in words

	*Process
}

func newStepper(p *Process) *stepper {
	s := &stepper{Process: p}
	s.width[mixedKind] = math.MaxUint64
	for kind := range maxKinds {
		s.direction[kind] = direction(kind)
	}
	s.hold(&thresholds{})
	return s
}

// walk takes a stretch from a step and a state to its end, or until it merges with what an earlier pass recorded.
func (s *stepper) walk(ctx context.Context, b block, span *stretch, from int, state *charges) {
	s.place(state)
	for at := from; at < span.to; at++ {
		if at%256 == 0 && ctx.Err() != nil {
			return
		}
		if at == from || at&(1<<s.HoldShift-1) == 0 && b.shifts != nil {
			shifts := b.shiftsAt(at >> s.HoldShift)
			s.hold(&shifts)
		}
		s.step(s.keyOfStep(b.first + int64(at)))
		merged := span.recorded
		for i, record := range b.volts {
			merged = merged && record[at] == s.volts[i]
			record[at] = s.volts[i]
		}
		if merged {
			return
		}
	}
	span.exit = s.centre
}

// hold sets the thresholds' shifts for the steps to come.
func (s *stepper) hold(shifts *thresholds) {
	p, t := s.Process, s.tables
	s.shifts = *shifts
	s.strayed = !p.shiftsInRegion(shifts)
	for kind := range uint(kindsPerNode * p.nodes) {
		kind %= maxKinds // changes nothing, but spares the bounds checks
		scaled := shifts[kind/2] * p.perShift[kind/2]
		shift, size := float32(scaled), float32(math.Abs(scaled))
		s.s[kind/2] = shift
		s.margin[kind] = t.margin[0][kind] + t.margin[1][kind]*size
		s.factor[kind] = 1 + shift*(t.response[0][kind]+t.response[2][kind]*shift)
		s.slack[kind] = s.margin[kind] + p.envelope.tilt[kind]*size + cellSlack
		if !(s.slack[kind] < 1<<32 && s.factor[kind] > 0) { // the bounds are useless: leave every attempt in doubt
			s.factor[kind], s.slack[kind] = 0, 1<<33
		}
	}
}

// place centres the box on a state.
func (s *stepper) place(state *charges) {
	s.centre = *state
	clear(s.offset[:s.nodes])
	s.radius = 0
	s.recentre()
}

// recentre moves the box to where the state now is.
func (s *stepper) recentre() {
	p, e := s.Process, s.envelope
	var all [chip.MaxNodes]float64
	centre := all[:p.nodes]
	for i := range centre {
		s.centre[i] += s.offset[i] - s.radius
		centre[i] = float64(s.centre[i])
	}
	s.inside, s.radius = true, e.radius
	for i := range centre {
		volts := dot(p.perCharge[i], centre)
		x := (volts - p.Mean[i]) * p.perVolt[i]
		s.volts[i], s.x[i] = volts, x
		if !(math.Abs(x)+e.sway[i] <= edge) {
			s.radius = 0
			s.inside = s.inside && math.Abs(volts-p.Mean[i]) <= p.reach[i]
		}
	}
	for i := range centre {
		s.offset[i] = s.radius
	}
}

// dot adds in the same order as Process.voltage, and gives the same digits.
func dot(row, charges []float64) (volts float64) {
	row = row[:len(charges)]
	for j, charge := range charges {
		volts += float64(row[j] * charge)
	}
	return volts
}

// bound sets low and width for the box. Its centre must lie in the region.
func (s *stepper) bound() {
	ranges := s.envelope.ranges
	for node := range uint(len(ranges)) {
		strip := min(uint(int((s.x[node%chip.MaxNodes]+1)*(strips/2))), strips-1)
		own, first := &ranges[node][strip], node%chip.MaxNodes*kindsPerNode
		s.boundKind(first+nmosDown, own[nmosDown])
		s.boundKind(first+nmosUp, own[nmosUp])
		s.boundKind(first+pmosDown, own[pmosDown])
		s.boundKind(first+pmosUp, own[pmosUp])
	}
}

func (s *stepper) boundKind(kind uint, steady interval) {
	half := steady.half*s.factor[kind] + s.slack[kind]
	s.low[kind] = int64(steady.middle*s.factor[kind] - half)
	s.width[kind] = uint64(int64(half + half))
}

// step moves the state through one step, and leaves the box centred on it.
func (s *stepper) step(key random.Key) {
	if s.strayed || !s.inside {
		s.direct(&s.centre, key.Sub(0), &s.shifts, s.Step)
		s.recentre()
		return
	}
	s.bound()
	count, counter, salt := s.beginStep(key)
	end := counter + uint32(count)*counterStride
	for counter != end {
		var stopped stop
		counter, stopped = s.run(counter, salt, end)
		if stopped == ranOut || stopped == inDoubt && s.settle(word(counter, salt)) {
			continue
		}
		s.recentre()
		if !s.inside {
			left := int((end - counter) * inverseStride) // attempts
			s.leave(&s.centre, key, &s.shifts, count-left, count)
			break
		}
		s.bound()
	}
	s.recentre()
}

// stop says why run has returned.
type stop int

const (
	ranOut  stop = iota // of attempts
	inDoubt             // the last attempt is still to be settled
	leftBox             // by the last attempt's jump
)

// run is the inner loop. It makes the attempts after counter up to end, and returns the last one's counter.
// No branch depends on whether an attempt succeeds, as the processor could not predict it.
func (s *stepper) run(counter, salt, end uint32) (uint32, stop) {
	cells, diameter := s.envelope.cells[:], uint32(2*s.radius)
	for {
		counter += counterStride
		entry := cells[word(counter, salt)/cellWords]
		kind := uint8(entry)
		above := int64(entry) - s.low[kind]
		if uint64(above) < s.width[kind] {
			return counter, inDoubt
		}
		offset := &s.offset[kind/kindsPerNode]
		*offset += s.direction[kind] & int32(above>>63) // all ones if above is negative
		if uint32(*offset) > diameter {
			return counter, leftBox
		}
		if counter == end {
			return counter, ranOut
		}
	}
}

// settle decides an attempt by the surrogate, or failing that by the transistor model.
// It reports whether the state is still in the box.
func (s *stepper) settle(word uint32) bool {
	p := s.Process
	located, position := p.tables.locate(word)
	kind := uint8(located) % maxKinds
	node := kind / kindsPerNode
	row := p.perCharge[node]
	moved := 0.0
	for j, offset := range s.offset[:len(row)] {
		moved += row[j] * float64(offset-s.radius)
	}
	x := float32(s.x[node] + moved*p.perVolt[node])
	room := p.tables.steady(kind, x)*p.tables.shifted(kind, x, s.s[kind/2]) - float32(int64(position))
	if !(room*room > s.margin[kind]*s.margin[kind]) {
		state := s.centre
		for j := range s.nodes {
			state[j] += s.offset[j] - s.radius
		}
		room = -1
		if s.succeeds(located, position, &state, &s.shifts) {
			room = 1
		}
	}
	// The jump happens if room is positive. Its sign bit says so without a branch.
	s.offset[node] += s.direction[kind] &^ (int32(math.Float32bits(room)) >> 31)
	return uint32(s.offset[node]) <= uint32(2*s.radius)
}
