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
	from      [laneCount]int                  // each stretch's first step
	active    uint32                          // a bit for each lane that is still walking
	strayed   uint32                          // and for each whose shifts lie outside the region
	recorded  uint32                          // and for each that an earlier pass has recorded
	before    [chip.MaxNodes][laneCount]int32 // the charges when the step began
	single    *stepper                        // takes the steps that touch the region's edge, and the last few lanes
}

func newWalker(p *Process, b block, stretches []*stretch) *walker {
	w := &walker{
		lanes: new(lanes), Process: p, block: b, stretches: stretches, single: newStepper(p),
		active: math.MaxUint32 >> (laneCount - len(stretches)),
	}
	for lane, s := range stretches {
		w.from[lane] = s.from
		if s.recorded {
			w.recorded |= 1 << lane
		}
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

// A kernel costs as much for one lane as for all. With this few lanes left, the stepper is quicker.
const fewLanes = 10

func (w *walker) walk(ctx context.Context) {
	step := 0
	for ; bits.OnesCount32(w.active) > fewLanes; step++ {
		if step%256 == 0 && ctx.Err() != nil {
			return
		}
		w.advance(step)
	}
	for lane := range eachLane(w.active) {
		state, _ := w.exact(&w.charge, lane, step)
		w.single.walk(ctx, w.block, w.stretches[lane], w.from[lane]+step, &state)
	}
}

// advance takes each active lane through a step, counted from the start of its stretch.
func (w *walker) advance(step int) {
	if step&(1<<w.HoldShift-1) == 0 {
		w.loadShifts(step)
	}
	copy(w.before[:w.nodes], w.charge[:w.nodes])
	w.drawAttempts(step)
	for unsettled := w.kernel(w.tables, w.lanes); unsettled != 0; unsettled = w.kernel(w.tables, w.lanes) {
		for lane := range eachLane(unsettled) {
			w.settle(lane, step)
		}
	}
	for lane := range eachLane(w.active) {
		if w.strayed>>lane&1 != 0 || w.farthest[lane] > edge || w.reach[0] < 0 {
			w.redo(lane, step)
		}
	}
	w.record(step)
}

func (w *walker) drawAttempts(step int) {
	p, l := w.Process, w.lanes
	for lane := range eachLane(w.active &^ w.strayed) {
		count, counter, salt := p.beginStep(w.stepKey(lane, step))
		l.counter[lane] = counter
		l.salt[lane] = salt
		l.end[lane] = counter + uint32(count)*counterStride
	}
}

func (w *walker) stepKey(lane, step int) random.Key {
	return w.keyOfStep(w.first + int64(w.from[lane]+step))
}

func (w *walker) loadShifts(step int) {
	w.strayed = 0
	for i, shifts := range w.shifts {
		farthest := shiftReach * w.ShiftDeviation[i]
		for lane := range eachLane(w.active) {
			shift := shifts[(w.from[lane]+step)>>w.HoldShift]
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
	return state, w.shiftsAt((w.from[lane] + step) >> w.HoldShift)
}

// settle puts a lane's last attempt to the transistor model.
func (w *walker) settle(lane, step int) {
	state, shifts := w.exact(&w.charge, lane, step)
	kind, position := w.tables.locate(word(w.counter[lane], w.salt[lane]))
	if w.succeeds(kind, position, &state, &shifts) {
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
		x := float32((w.voltage(state, i) - w.Mean[i]) * w.perVolt[i])
		w.x[i][lane] = x
		if x*x > edge*edge {
			w.farthest[lane] = 1
		}
	}
}

// record stores the active lanes' voltages, and sets x from them, which clears it of its rounding.
// It ends the lanes that have merged or reached their exits.
func (w *walker) record(step int) {
	l := w.lanes
	l.farthest = [laneCount]float32{}
	merged := w.recorded
	for node, row := range w.perCharge {
		volts := l.voltages(row)
		record, x := w.volts[node][step:], &l.x[node]
		mean, perVolt := w.Mean[node], w.perVolt[node]
		for lane := range eachLane(merged & w.active) {
			if record[w.from[lane]] != volts[lane] {
				merged &^= 1 << lane
			}
		}
		for lane := range eachLane(w.active) {
			record[w.from[lane]] = volts[lane]
			x[lane] = float32((volts[lane] - mean) * perVolt)
			if x[lane]*x[lane] > edge*edge {
				l.farthest[lane] = 1
			}
		}
	}
	w.active &^= merged
	for lane := range eachLane(w.active) {
		if s := w.stretches[lane]; s.from+step+1 == s.to {
			s.exit, _ = w.exact(&l.charge, lane, step)
			w.active &^= 1 << lane
		}
	}
}

// voltages is Process.voltage for every lane, with the node's row of perCharge.
func (l *lanes) voltages(row []float64) (volts [laneCount]float64) {
	for j, perCharge := range row {
		for lane, charge := range &l.charge[j] {
			volts[lane] += float64(perCharge * float64(charge))
		}
	}
	return volts
}
