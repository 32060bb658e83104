package jump

import (
	"math"

	"gonum.org/v1/gonum/stat/distuv"

	"acqd/chip"
	"acqd/sim/internal/random"
)

// thresholds holds each transistor's threshold shift during one step.
type thresholds [2 * chip.MaxNodes]float64

// succeeds decides an attempt that lies at the given position among its kind's words.
func (p *Process) succeeds(kind int, position uint32, state *charges, shifts *thresholds) bool {
	return (float64(position)+0.5)*p.unitRate < p.rate(kind, p.voltage(state, kind/kindsPerNode), shifts[kind/2])
}

// beginStep draws a step's number of attempts, and the start and salt of their words.
func (p *Process) beginStep(key random.Key) (count int, counter, salt uint32) {
	first, second := key.Uint64(), key.Uint64()
	return p.attempts.draw(first), uint32(second), uint32(second >> 32)
}

// plainStep moves the state through one step, whose random numbers are key's.
func (p *Process) plainStep(state *charges, key random.Key, shifts *thresholds) {
	if !p.shiftsInRegion(shifts) || !p.inRegion(state) {
		p.direct(state, key.Sub(0), shifts, p.Step)
		return
	}
	count, counter, salt := p.beginStep(key)
	for made := 1; made <= count; made++ {
		counter += counterStride
		kind, position := p.tables.locate(word(counter, salt))
		if !p.succeeds(kind, position, state, shifts) {
			continue
		}
		state[kind/kindsPerNode] += direction(kind)
		if !p.inRegion(state) {
			p.leave(state, key, shifts, made, count)
			return
		}
	}
}

// leave finishes a step in which the state has left the region, at attempt number made out of count.
// The attempts lie uniformly in the step, so that one's time follows a beta law.
// The process has no memory, so the attempts after it may be forgotten.
func (p *Process) leave(state *charges, key random.Key, shifts *thresholds, made, count int) {
	when := distuv.Beta{Alpha: float64(made), Beta: float64(count - made + 1), Src: key.Sub(1).Rand()}
	p.direct(state, key.Sub(0), shifts, p.Step*(1-when.Rand()))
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
	rates := make([]float64, kindsPerNode*p.nodes)
	for {
		total := 0.0
		for kind := range rates {
			rates[kind] = p.rate(kind, p.voltage(state, kind/kindsPerNode), shifts[kind/2])
			total += rates[kind]
		}
		duration -= noise.ExpFloat64() / total
		if !(duration > 0) {
			return
		}
		kind := 0
		for left := noise.Float64() * total; kind < len(rates)-1 && left >= rates[kind]; kind++ {
			left -= rates[kind]
		}
		state[kind/kindsPerNode] += direction(kind)
	}
}

// keyOfStep spaces the steps' sequences two numbers apart, which is all that beginStep draws.
func (p *Process) keyOfStep(step int64) random.Key { return p.Key.Skip(2 * uint64(step)) }
