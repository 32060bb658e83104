package jump

import (
	"context"
	"slices"

	"acqd/internal/system/cores"
)

// Two trajectories that are fed the same attempts become one, as a rule within ten correlation times.
// These lengths are in correlation times.
const (
	// A stretch shorter than this would mostly have to be done again.
	shortestStretch = 8
	// If a core has less than this to do, a kernel's lanes spend more on merging than they save.
	shortestForLanes = 200
)

// stretch is a run of steps that is simulated by itself.
type stretch struct {
	from, to    int
	entry, exit charges
	recorded    bool // an earlier pass has filled its voltages, from another entry
}

// block is the arguments of Advance.
type block struct {
	first         int64
	shifts, volts [][]float64
}

// shiftsAt returns the thresholds' shifts during a tick: the 1<<HoldShift steps for which they are held.
func (b *block) shiftsAt(tick int) (shifts thresholds) {
	for i, row := range b.shifts {
		shifts[i] = row[tick]
	}
	return shifts
}

// Advance fills volts[node] with the voltages at the end of each step from first on.
//
// The block is cut into stretches that run side by side from a guessed state. Each whose guess was not the exit
// of the one before runs again from there, until it merges with what it recorded.
// So the result is that of a single sequential pass, however the block is cut.
func (p *Process) Advance(ctx context.Context, first int64, shifts, volts [][]float64) error {
	if p.refusal != nil {
		return p.refusal
	}
	b := block{first, shifts, volts}
	workers, lanes := cores.Count(), 1
	if p.kernel != nil && float64(len(volts[0]))*p.Step > float64(workers)*shortestForLanes*p.CorrelationTime {
		lanes = laneCount
	}
	stretches := p.cut(len(volts[0]), workers*lanes)
	for pending := slices.Clone(stretches); len(pending) > 0 && ctx.Err() == nil; {
		shares := slices.Collect(slices.Chunk(pending, min(lanes, (len(pending)+workers-1)/workers)))
		cores.Split(len(shares), func(i int) {
			if lanes == 1 {
				span := shares[i][0]
				newStepper(p).walk(ctx, b, span, span.from, &span.entry)
			} else {
				newWalker(p, b, shares[i]).walk(ctx)
			}
		})
		pending = pending[:0]
		for i, s := range stretches[1:] {
			if before := stretches[i].exit; s.entry != before {
				s.entry, s.recorded = before, true
				pending = append(pending, s)
			}
		}
	}
	p.state = stretches[len(stretches)-1].exit
	return context.Cause(ctx)
}

// cut makes at most the given number of stretches. They begin where the shifts change, so that all lanes change
// theirs together.
func (p *Process) cut(steps, most int) []*stretch {
	length := max((steps+most-1)/most, int(min(shortestStretch*p.CorrelationTime/p.Step, float64(steps))), 16)
	// An odd number of ticks keeps the lanes' outputs out of each other's cache sets.
	length = ((length-1)>>p.HoldShift + 1 | 1) << p.HoldShift
	var stretches []*stretch
	for from := 0; from < steps; from += length {
		stretches = append(stretches, &stretch{from: from, to: min(from+length, steps), entry: p.state})
	}
	return stretches
}
