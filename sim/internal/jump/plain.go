package jump

import (
	"math"

	"gonum.org/v1/gonum/stat/distuv"

	"acqd/chip"
	"acqd/sim/internal/random"
)

// thresholds holds each transistor's threshold shift during one step.
type thresholds [2 * chip.MaxNodes]float64

// An attempt is 64 random bits: the top ones choose the slot, and the low 32 are compared with rate/bound.
func slotOf(attempt uint64) uint64 { return attempt >> (64 - slotBits) }

func (p *Process) succeeds(attempt uint64, kind int, state *charges, shifts *thresholds) bool {
	rate := p.rate(kind, p.voltage(state, kind/kindsPerNode), shifts[kind/2])
	return (float64(uint32(attempt))+0.5)/(1<<32) < rate/p.bound[kind]
}

// plainStep moves the state through one step, whose random numbers are key's.
func (p *Process) plainStep(state *charges, key random.Key, shifts *thresholds) {
	if !p.shiftsInRegion(shifts) || !p.inRegion(state) {
		p.direct(state, key.Sub(0), shifts, p.Step)
		return
	}
	sequence := key
	count := p.attempts.draw(sequence.Uint64())
	for made := 1; made <= count; made++ {
		attempt := sequence.Uint64()
		kind := int(p.kindOf[slotOf(attempt)])
		if !p.succeeds(attempt, kind, state, shifts) {
			continue
		}
		if state[kind/kindsPerNode] += direction(kind); !p.inRegion(state) {
			// The attempts lie uniformly in the step, so this one's time follows a beta law.
			// The process has no memory, so the attempts after it may be forgotten.
			when := distuv.Beta{Alpha: float64(made), Beta: float64(count - made + 1), Src: key.Sub(1).Rand()}
			p.direct(state, key.Sub(0), shifts, p.Step*(1-when.Rand()))
			return
		}
	}
}

func (p *Process) inRegion(state *charges) bool {
	for i := range p.nodes {
		if math.Abs(p.voltage(state, i)-p.Mean[i]) > p.reach[i] {
			return false
		}
	}
	return true
}

func (p *Process) shiftsInRegion(shifts *thresholds) bool {
	for i, deviation := range p.ShiftDeviation {
		if math.Abs(shifts[i]) > shiftReach*deviation {
			return false
		}
	}
	return true
}

// direct runs Gillespie's direct method for the given time. It needs no bounds.
func (p *Process) direct(state *charges, key random.Key, shifts *thresholds, duration float64) {
	noise := key.Rand()
	rates := make([]float64, len(p.bound))
	for {
		total := 0.0
		for kind := range rates {
			rates[kind] = p.rate(kind, p.voltage(state, kind/kindsPerNode), shifts[kind/2])
			total += rates[kind]
		}
		if duration -= noise.ExpFloat64() / total; !(duration > 0) {
			return
		}
		kind := 0
		for left := noise.Float64() * total; kind < len(rates)-1 && left >= rates[kind]; kind++ {
			left -= rates[kind]
		}
		state[kind/kindsPerNode] += direction(kind)
	}
}
