package sim

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"acqd/chip"
	"acqd/sim/internal/random"
)

// input is what one amplifier's first pole is fed: level + Σ weights·(node − the node's operating point).
type input struct {
	level   float64
	weights []float64 // by node
	pole    float64   // in Hz; 0 for none
}

// poles passes the simulated nodes through the first pole of every amplifier.
//
// An amplifier sees its node at all times, and the simulation has it only at the ends of each step. A straight line
// between the ends would lose the noise within the step, and a pole at 1 GHz would then look like one at 850 MHz.
// So each output is drawn from its exact law given the ends, in the chip's linear model: a weighted sum of them,
// plus Gaussian noise that stands for the path in between.
type poles struct {
	hop      int // steps from one output to the next
	channels []poleChannel
	between  square // the root of that noise's covariance; nil if no input has a pole
	keys     []random.Key

	nodes   [][]float64 // from the last output's step on
	outputs [][]float64
	normals []float64
}

type poleChannel struct {
	input
	taps   [][]float64 // by node, then by step from the last output's to this one's
	bias   float64     // what the operating point adds to an output
	decay  float64     // of an output over one hop
	output float64
}

func newPoles(c *chip.Chip, linear *chip.Linear, inputs []input, step float64, hop int, key random.Key) *poles {
	p := &poles{hop: hop, nodes: make([][]float64, len(linear.Nodes)), outputs: make([][]float64, len(inputs))}
	law := newStepLaw(c, linear, inputs, step)
	for i, in := range inputs {
		channel := poleChannel{input: in, decay: math.Pow(law.decay[i], float64(hop))}
		channel.bias = (1 - channel.decay) * in.level
		for node, point := range linear.Nodes {
			taps := make([]float64, hop+1)
			for j := range hop {
				faded := math.Pow(law.decay[i], float64(hop-1-j))
				taps[j] += faded * law.start.At(i, node)
				taps[j+1] += faded * law.end.At(i, node)
			}
			channel.taps = append(channel.taps, taps)
			channel.bias -= floats.Sum(taps) * point.Mean
		}
		p.channels = append(p.channels, channel)
		p.keys = append(p.keys, key.Sub(uint64(i)))
	}
	if slices.ContainsFunc(inputs, func(in input) bool { return in.pole > 0 }) {
		law.between.Apply(func(i, j int, variance float64) (sum float64) {
			for range hop {
				sum = sum*law.decay[i]*law.decay[j] + variance
			}
			return sum
		}, law.between)
		p.between = root(law.between)
	}
	return p
}

// stepLaw is the law of the poles' outputs z after one step in which the nodes went from x₀ to x₁:
//
//	z₁ = decay·z₀ + start·x₀ + end·x₁ + noise with the covariance between
type stepLaw struct {
	decay               []float64
	start, end, between *mat.Dense
}

// newStepLaw treats nodes and outputs as one linear system s = (x, z). Over a step, s₁ = Φ·s₀ + w, and the covariance
// of w is W = Σ − Φ·Σ·Φᵀ. The law is that of w's part in z, given its part in x.
func newStepLaw(c *chip.Chip, linear *chip.Linear, inputs []input, step float64) stepLaw {
	n := len(linear.Nodes)
	size := n + len(inputs)
	drift, covariance := jointSystem(c, linear, inputs)
	var phi, w mat.Dense
	drift.Scale(step, drift)
	phi.Exp(drift)
	w.Product(&phi, covariance, phi.T())
	w.Sub(covariance, &w)

	var gain mat.Dense
	// A node that hardly moves makes it ill-conditioned only.
	_ = gain.Solve(w.Slice(0, n, 0, n), w.Slice(0, n, n, size))
	law := stepLaw{start: &mat.Dense{}, end: mat.DenseCopyOf(gain.T()), between: &mat.Dense{}}
	law.start.Mul(law.end, phi.Slice(0, n, 0, n))
	law.start.Sub(phi.Slice(n, size, 0, n), law.start)
	law.between.Mul(law.end, w.Slice(0, n, n, size))
	law.between.Sub(w.Slice(n, size, n, size), law.between)
	for i, in := range inputs {
		if in.pole > 0 {
			law.decay = append(law.decay, math.Exp(-2*math.Pi*in.pole*step))
		} else {
			law.decay = append(law.decay, 0)
			law.end.SetRow(i, in.weights)
		}
	}
	return law
}

// jointSystem returns F in ds/dt = F·s + noise, and the stationary covariance Σ. An input with no pole has zeros.
func jointSystem(c *chip.Chip, linear *chip.Linear, inputs []input) (drift, covariance *mat.Dense) {
	n := len(linear.Nodes)
	size := n + len(inputs)
	conductance := mat.NewDense(n, n, nil)
	for i, node := range linear.Nodes {
		conductance.Set(i, i, -node.Conductance)
	}
	var nodeDrift mat.Dense
	_ = nodeDrift.Solve(c.Maxwell(), conductance) // a valid chip's matrix is positive definite
	nodeCovariance := dense(linear.Covariance())
	drift = mat.NewDense(size, size, nil)
	drift.Copy(&nodeDrift)
	covariance = mat.NewDense(size, size, nil)
	covariance.Copy(nodeCovariance)

	withNodes := make([][]float64, len(inputs)) // cov(x, z) = (1 − F/a)⁻¹·cov(x)·weights, for a pole at the rate a
	for i, in := range inputs {
		withNodes[i] = make([]float64, n)
		if in.pole <= 0 {
			continue
		}
		rate := 2 * math.Pi * in.pole
		var system mat.Dense
		system.Scale(-1/rate, &nodeDrift)
		for j, weight := range in.weights {
			system.Set(j, j, system.At(j, j)+1)
			drift.Set(n+i, j, rate*weight)
		}
		drift.Set(n+i, n+i, -rate)
		var fed mat.VecDense
		fed.MulVec(nodeCovariance, mat.NewVecDense(n, in.weights))
		_ = mat.NewVecDense(n, withNodes[i]).SolveVec(&system, &fed) // its eigenvalues are all above 1
		for j, value := range withNodes[i] {
			covariance.Set(j, n+i, value)
			covariance.Set(n+i, j, value)
		}
	}
	for i, a := range inputs {
		for j, b := range inputs {
			if a.pole > 0 && b.pole > 0 {
				sum := a.pole*floats.Dot(a.weights, withNodes[j]) + b.pole*floats.Dot(b.weights, withNodes[i])
				covariance.Set(n+i, n+j, sum/(a.pole+b.pole))
			}
		}
	}
	return drift, covariance
}

// pass returns each pole's outputs among the next steps, valid until the next call.
// The record's first step only starts the poles: the outputs are at steps hop, 2·hop and so on.
func (p *poles) pass(block [][]float64) [][]float64 {
	if len(p.nodes[0]) == 0 {
		p.start(block)
	}
	for node, volts := range block {
		p.nodes[node] = append(p.nodes[node], volts...)
	}
	count := (len(p.nodes[0]) - 1) / p.hop
	for i := range p.channels {
		p.outputs[i] = resize(p.outputs[i], count)
		clear(p.outputs[i])
		for node, taps := range p.channels[i].taps {
			addFiltered(p.outputs[i], taps, p.nodes[node])
		}
	}
	if p.between != nil {
		for i := range p.keys {
			p.normals = p.keys[i].Normals(resize(p.normals, count))
			p.between.spread(p.outputs, i, p.normals)
		}
	}
	for i := range p.channels {
		p.channels[i].follow(p.outputs[i])
	}
	for node := range p.nodes {
		p.nodes[node] = p.nodes[node][:copy(p.nodes[node], p.nodes[node][count*p.hop:])]
	}
	return p.outputs
}

// start sets each output to where it would rest if the nodes stayed at their first voltages.
func (p *poles) start(block [][]float64) {
	for i := range p.channels {
		channel := &p.channels[i]
		push := channel.bias
		for node, taps := range channel.taps {
			push += floats.Sum(taps) * block[node][0]
		}
		channel.output = push / (1 - channel.decay)
	}
}

// addFiltered adds to each output the taps' sum over its steps. Neighbouring outputs share one step.
func addFiltered(outputs, taps, steps []float64) {
	switch hop := len(taps) - 1; hop {
	case 1:
		floats.AddScaled(outputs, taps[0], steps[:len(outputs)])
		floats.AddScaled(outputs, taps[1], steps[1:len(outputs)+1])
	case 4: // the usual bench, with its taps in registers
		a, b, c, d, e := taps[0], taps[1], taps[2], taps[3], taps[4]
		for k := range outputs {
			x := (*[5]float64)(steps[4*k:])
			outputs[k] += a*x[0] + b*x[1] + c*x[2] + d*x[3] + e*x[4]
		}
	default:
		for k := range outputs {
			outputs[k] += floats.Dot(taps, steps[k*hop:][:hop+1])
		}
	}
}

// follow turns what each hop adds into the output after it.
func (c *poleChannel) follow(pushes []float64) {
	output, decay, bias := c.output, c.decay, c.bias
	for k, push := range pushes {
		output = decay*output + (push + bias)
		pushes[k] = output
	}
	c.output = output
}
