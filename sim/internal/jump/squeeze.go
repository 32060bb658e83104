package jump

import (
	"math"

	"acqd/chip"
	"acqd/sim/internal/random"
)

// Voltages are tracked in fixed point: a bin number, and fractionBits within the bin.
const (
	bins         = 1024
	fractionBits = 20
	levelRange   = bins << fractionBits
)

// squeeze settles nearly every attempt from a table that brackets rate/bound over a narrow bin of voltage.
// Only an attempt that falls inside the bracket needs the transistor model.
type squeeze struct {
	brackets    [][bins]bracket // by kind
	sensitivity []float64       // by kind: −∂ln(rate)/∂shift, which the brackets have divided out
	moves       [][chip.MaxNodes]int32
	low, scale  []float64 // level = (v − low)·scale
}

// bracket is in units of 2⁻³².
type bracket struct{ low, width uint32 }

func newSqueeze(p *Process) *squeeze {
	s := &squeeze{brackets: make([][bins]bracket, len(p.bound)), moves: make([][chip.MaxNodes]int32, len(p.bound))}
	for i, reach := range p.reach {
		reach *= 0.999 // so that rounding never puts a tabled level outside the region
		s.low, s.scale = append(s.low, p.Mean[i]-reach), append(s.scale, levelRange/(2*reach))
	}
	for kind := range p.bound {
		i, farthest := kind/kindsPerNode, shiftReach*p.ShiftDeviation[kind/2]
		for j := range p.nodes {
			s.moves[kind][j] = direction(kind) * int32(math.Round(p.perCharge[j][i]*s.scale[j]))
		}
		sensitivity := 0.0
		if farthest > 0 {
			sensitivity = math.Log(p.rate(kind, p.Mean[i], -farthest)/p.rate(kind, p.Mean[i], farthest)) / (2 * farthest)
		}
		s.sensitivity = append(s.sensitivity, sensitivity)
		width := (1 << fractionBits) / s.scale[i]
		extremes := func(edge int) (low, high float64) {
			low = math.Inf(1)
			for _, shift := range []float64{-farthest, 0, farthest} {
				share := p.rate(kind, s.low[i]+float64(edge)*width, shift) * math.Exp(sensitivity*shift) / p.bound[kind]
				low, high = min(low, share), max(high, share)
			}
			return low, high
		}
		lowLeft, highLeft := extremes(0)
		for bin := range bins {
			lowRight, highRight := extremes(bin + 1)
			low, high := min(lowLeft, lowRight), max(highLeft, highRight)
			// The margin covers the rounding of levels, and extremes that lie between the probes.
			margin := (high-low)/4 + high*p.curvature(width) + 1e-6
			low, high = max(low-margin, 0), min(high+margin, 1)
			s.brackets[kind][bin] = bracket{uint32(low * math.MaxUint32), uint32((high - low) * math.MaxUint32)}
			lowLeft, highLeft = lowRight, highRight
		}
	}
	return s
}

// stepper holds what a run of steps needs besides the state.
type stepper struct {
	*Process
	shifts  thresholds
	tabled  bool                                 // whether the shifts are in the region
	stretch [kindsPerNode * chip.MaxNodes]uint64 // exp(sensitivity·shift)·2²⁴
}

func (s *stepper) setShifts(shifts [][]float64, tick int) {
	for i := range shifts {
		s.shifts[i] = shifts[i][tick]
	}
	s.tabled = s.shiftsInRegion(&s.shifts)
	for kind, sensitivity := range s.squeeze.sensitivity {
		s.stretch[kind] = uint64(math.Exp(sensitivity*s.shifts[kind/2]) * (1 << 24))
	}
}

// step is plainStep, made quick.
func (s *stepper) step(state *charges, key random.Key) {
	if before := *state; !s.tabled || !s.tabledStep(state, key) {
		*state = before
		s.plainStep(state, key, &s.shifts)
	}
}

// tabledStep reports false, leaving the state undefined, if a voltage leaves the table.
func (s *stepper) tabledStep(state *charges, key random.Key) bool {
	table := s.squeeze
	var storage [chip.MaxNodes]int32
	levels := storage[:s.nodes]
	for i := range levels {
		level := (s.voltage(state, i) - table.low[i]) * table.scale[i]
		if !(level >= 0 && level < levelRange) {
			return false
		}
		levels[i] = int32(level)
	}
	var visited int32
	for range s.attempts.draw(key.Uint64()) {
		attempt := key.Uint64()
		kind := int(s.kindOf[slotOf(attempt)])
		node := kind / kindsPerNode
		b := table.brackets[kind][uint32(levels[node])>>fractionBits%bins]
		above := int64(uint64(uint32(attempt))*s.stretch[kind]>>24) - int64(b.low)
		accept := int32(above >> 63)
		if uint64(above) <= uint64(b.width) && s.succeeds(attempt, kind, state, &s.shifts) {
			accept = -1
		}
		state[node] += direction(kind) & accept
		move := &table.moves[kind]
		for j := range levels {
			levels[j] += move[j] & accept
			visited |= levels[j]
		}
	}
	return uint32(visited) < levelRange
}
