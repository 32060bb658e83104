package jump

import (
	"context"
	"math"
	"math/bits"

	"acqd/chip"
	"acqd/sim/internal/random"
)

// walker takes up to laneCount stretches through their steps in lockstep.
type walker struct {
	*lanes // by itself, where the allocator aligns it to cache lines
	*Process
	block
	stretches []*stretch
	active    uint32                          // a bit for each lane that is still walking
	strayed   uint32                          // and for each whose shifts lie outside the region
	before    [chip.MaxNodes][laneCount]int32 // the charges when the step began
	single    *stepper                        // takes the steps that touch the region's edge
}

func newWalker(p *Process, b block, stretches []*stretch) *walker {
	w := &walker{
		lanes: new(lanes), Process: p, block: b, stretches: stretches, single: newStepper(p),
		active: math.MaxUint32 >> (laneCount - len(stretches)),
	}
	for lane, s := range stretches {
		w.place(lane, &s.entry)
	}
	return w
}

// eachLane yields the lanes whose bits are set.
func eachLane(set uint32) func(func(int) bool) {
	return func(yield func(int) bool) {
		for ; set != 0 && yield(bits.TrailingZeros32(set)%laneCount); set &= set - 1 {
		}
	}
}

func (w *walker) walk(ctx context.Context) {
	for step := 0; w.active != 0 && (step%256 != 0 || ctx.Err() == nil); step++ {
		if step&(1<<w.HoldShift-1) == 0 {
			w.loadShifts(step)
		}
		copy(w.before[:w.nodes], w.charge[:w.nodes])
		for lane := range eachLane(w.active &^ w.strayed) {
			count, counter, salt := w.beginStep(w.stepKey(lane, step))
			w.counter[lane] = counter
			w.salt[lane] = salt
			w.end[lane] = counter + uint32(count)*counterStride
		}
		for unsettled := w.kernel(w.tables, w.lanes, w.nodes); unsettled != 0; unsettled = w.kernel(w.tables,
			w.lanes, w.nodes) {
			for lane := range eachLane(unsettled) {
				w.settle(lane, step)
			}
		}
		for lane := range eachLane(w.active) {
			if w.strayed>>lane&1 != 0 || w.farthest[lane] > edge || w.reach[0] < 0 {
				w.redo(lane, step)
			}
			w.record(lane, step)
		}
	}
}

func (w *walker) stepKey(lane, step int) random.Key {
	return w.keyOfStep(w.first + int64(w.stretches[lane].from+step))
}

func (w *walker) loadShifts(step int) {
	w.strayed = 0
	for i, shifts := range w.shifts {
		farthest := shiftReach * w.ShiftDeviation[i]
		for lane := range eachLane(w.active) {
			shift := shifts[(w.stretches[lane].from+step)>>w.HoldShift]
			w.shift[i][lane] = float32(shift * w.perShift[i])
			if math.Abs(shift) > farthest {
				w.strayed |= 1 << lane
			}
		}
	}
}

// exact returns a lane's state and shifts as plainStep takes them.
func (w *walker) exact(charge *[chip.MaxNodes][laneCount]int32, lane, step int) (state charges, shifts thresholds) {
	for i := range w.nodes {
		state[i] = charge[i][lane]
	}
	return state, w.shiftsAt((w.stretches[lane].from + step) >> w.HoldShift)
}

// settle puts a lane's last attempt to the transistor model.
func (w *walker) settle(lane, step int) {
	state, shifts := w.exact(&w.charge, lane, step)
	if kind, position := w.tables.locate(word(w.counter[lane], w.salt[lane])); w.succeeds(kind, position,
		&state, &shifts) {
		state[kind/kindsPerNode] += direction(kind)
		w.place(lane, &state)
	}
}

// redo takes a step that touched the region's edge again, by itself.
func (w *walker) redo(lane, step int) {
	state, shifts := w.exact(&w.before, lane, step)
	w.single.hold(&shifts)
	w.single.place(&state)
	w.single.step(w.stepKey(lane, step))
	w.place(lane, &w.single.centre)
}

func (w *walker) place(lane int, state *charges) {
	for i := range w.nodes {
		w.charge[i][lane] = state[i]
		w.setVoltage(lane, i, w.voltage(state, i))
	}
}

func (w *walker) setVoltage(lane, node int, v float64) {
	x := float32((v - w.Mean[node]) * w.perVolt[node])
	w.x[node][lane] = x
	if x*x > edge*edge {
		w.farthest[lane] = 1
	}
}

// record stores a lane's voltages, which also clears x of its rounding. It ends a lane that has merged or reached its
// exit.
func (w *walker) record(lane, step int) {
	s := w.stretches[lane]
	at, merged := s.from+step, s.recorded
	w.farthest[lane] = 0
	for i, row := range w.perCharge {
		v := 0.0
		for j, perCharge := range row {
			v += float64(perCharge * float64(w.charge[j%chip.MaxNodes][lane]))
		}
		merged = merged && w.volts[i][at] == v
		w.volts[i][at] = v
		w.setVoltage(lane, i, v)
	}
	if at+1 == s.to {
		s.exit, _ = w.exact(&w.charge, lane, step)
	}
	if merged || at+1 == s.to {
		w.active &^= 1 << lane
	}
}
