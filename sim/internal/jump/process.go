// Package jump simulates the chip's Markov jump process exactly, by uniformization.
//
// Each kind of jump has a bound on its rate that holds within a region around the operating point.
// Attempts arrive as a Poisson stream at the sum of the bounds, and succeed with probability rate/bound.
// Outside the region the direct method takes over, so the bounds affect only the speed.
//
// plain.go defines the process. The rest runs it faster, with the same result bit for bit:
//   - surrogate.go replaces the transistor model by a polynomial with known error, which decides nearly every attempt.
//   - stepper.go, with envelope.go, follows one trajectory in plain Go, on any processor and for any number of nodes.
//   - walker.go follows 32 at once, with the vector kernels that ./generate writes for amd64.
//   - stretches.go cuts a record into trajectories for the cores and the lanes, and joins them.
package jump

import (
	"math"

	"gonum.org/v1/gonum/mat"

	"acqd/chip"
	"acqd/internal/invalid"
	"acqd/sim/internal/random"
)

// Config describes a process. Mean, Deviation, ShiftDeviation and CorrelationTime are
// estimates that tune the speed; the process is exact whatever they are.
type Config struct {
	Chip      *chip.Chip
	Biases    []chip.Bias
	Key       random.Key
	Step      float64 // seconds
	HoldShift uint    // threshold shifts change every 1<<HoldShift steps
	Start     []float64

	Mean, Deviation []float64 // of each node's voltage
	ShiftDeviation  []float64 // of each transistor's threshold
	CorrelationTime float64
}

// The region in which the bounds hold, in standard deviations.
const (
	voltageReach = 5
	shiftReach   = 4.75
)

// A node has four kinds of jump, numbered 4·node + one of these. Kind k belongs to transistor k/2.
const (
	nmosDown = iota
	nmosUp
	pmosDown
	pmosUp
	kindsPerNode
)

const maxKinds = kindsPerNode * chip.MaxNodes

// charges is the state: the excess of elementary charges on each node.
type charges [chip.MaxNodes]int32

// maxCharge leaves a charge room to fluctuate within an int32.
const maxCharge = 1e9

// Process is a trajectory in progress.
type Process struct {
	Config
	nodes     int
	vt        float64
	perCharge [][]float64            // q·C⁻¹
	reach     []float64              // the region's half-width around each Mean
	perVolt   [chip.MaxNodes]float64 // scales a voltage's distance from Mean to x, which is ±1 at the region's edges
	perShift  thresholds             // scales a threshold's shift to s, likewise
	unitRate  float64                // the attempts a second that one of the 2³² words stands for
	attempts  *poisson               // in a step
	tables    *tables
	envelope  *envelope
	kernel    kernel // nil where the stepper is to be used
	state     charges
	refusal   error // why the process cannot run, if it cannot
}

// New starts a process at the charges nearest to config.Start.
func New(config Config) *Process {
	p := &Process{Config: config, nodes: len(config.Biases), vt: config.Chip.ThermalVoltage()}
	var inCharges, inverse mat.Dense
	inCharges.Scale(1/chip.Charge, config.Chip.Maxwell())
	_ = inverse.Inverse(&inCharges) // diagonally dominant, so never singular
	for i := range p.nodes {
		p.perCharge = append(p.perCharge, inverse.RawRowView(i))
		charge := math.Round(mat.Dot(inCharges.RowView(i), mat.NewVecDense(p.nodes, config.Start)))
		if !(math.Abs(charge) < maxCharge) {
			p.refusal = invalid.Errorf("node %s holds %.1e elementary charges, and the mjp engine counts up to 1e9: use the diffusion engine, which is as good for so many",
				config.Chip.Nodes[i].Name, math.Abs(charge))
			return p
		}
		p.state[i] = int32(charge)
		p.reach = append(p.reach, voltageReach*config.Deviation[i]+p.perCharge[i][i])
	}
	p.tables = new(tables)
	p.dealWords(p.findBounds())
	for i, reach := range p.reach {
		p.perVolt[i] = 1 / reach
	}
	for i, deviation := range p.ShiftDeviation {
		p.perShift[i] = 1 / max(shiftReach*deviation, math.SmallestNonzeroFloat32)
	}
	p.fitSurrogate()
	p.envelope = p.newEnvelope()
	if available := kernels(p.nodes); len(available) > 0 {
		p.kernel = available[0]
	}
	return p
}

// rate returns how often a jump happens from voltage v. It is taken midway through the jump,
// which makes detailed balance exact.
func (p *Process) rate(kind int, v, shift float64) float64 {
	i := kind / kindsPerNode
	node, bias := &p.Chip.Nodes[i], p.Biases[i]
	v += float64(direction(kind)) * p.perCharge[i][i] / 2
	var up, down float64
	if kind%kindsPerNode < pmosDown {
		down, up = node.NMOS.Rates(bias.Vn-shift, v, p.vt)
	} else {
		up, down = node.PMOS.Rates(bias.Vdd-bias.Vp-shift, bias.Vdd-v, p.vt)
	}
	if direction(kind) > 0 {
		return up
	}
	return down
}

func direction(kind int) int32 { return int32(kind&1)*2 - 1 }

func (p *Process) voltage(state *charges, node int) float64 {
	v := 0.0
	for j, step := range p.perCharge[node] {
		v += float64(step * float64(state[j])) // not fused, so that every caller gets the same digits
	}
	return v
}
