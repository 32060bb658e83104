package jump

import (
	"context"
	"math"
	"runtime"
	"sync"
)

// mergeTimes is how many correlation times a stretch starts early. Two trajectories that are fed
// the same attempts become one, as a rule well within that time.
const mergeTimes = 24

// stretch is a run of steps that is simulated by itself, from a guessed start.
type stretch struct {
	from, to    int
	entry, exit charges
}

// Advance fills volts[node] with the voltages at the end of each step from first on.
// Stretches run side by side, and one whose guess proves wrong is done again,
// so the result is that of a single sequential pass.
func (p *Process) Advance(ctx context.Context, first int64, shifts, volts [][]float64) error {
	steps := len(volts[0])
	lead := int(min(math.Ceil(mergeTimes*p.CorrelationTime/p.Step)+1, float64(steps)))
	stretches := make([]stretch, max(1, min(runtime.GOMAXPROCS(0), steps/(2*lead))))
	var group sync.WaitGroup
	for i := range stretches {
		s := &stretches[i]
		s.from, s.to = i*steps/len(stretches), (i+1)*steps/len(stretches)
		group.Go(func() {
			s.entry = p.walk(ctx, p.state, first, max(0, s.from-lead), s.from, shifts, nil)
			s.exit = p.walk(ctx, s.entry, first, s.from, s.to, shifts, volts)
		})
	}
	group.Wait()
	for _, s := range stretches {
		if s.entry != p.state {
			s.exit = p.walk(ctx, p.state, first, s.from, s.to, shifts, volts)
		}
		p.state = s.exit
	}
	return context.Cause(ctx)
}

// walk takes the steps from..to of a block, and records them unless volts is nil.
func (p *Process) walk(ctx context.Context, state charges, first int64, from, to int, shifts, volts [][]float64) charges {
	s := stepper{Process: p}
	for t := from; t < to; t++ {
		if t%1024 == 0 && ctx.Err() != nil {
			break
		}
		if t == from || shifts != nil && t&(1<<p.HoldShift-1) == 0 {
			s.setShifts(shifts, t>>p.HoldShift)
		}
		s.step(&state, p.Key.Sub(uint64(first)+uint64(t)))
		for i := range volts {
			volts[i][t] = p.voltage(&state, i)
		}
	}
	return state
}
