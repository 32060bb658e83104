package network

import (
	"math"
	"math/cmplx"

	"acqd/chip"
)

// A capture's likelihood depends on the chip and the DC curves only through a few local values, on which it is
// nearly quadratic. First come these, for each node.
const (
	localConductance = iota // logarithm
	localThermal            // logarithm of the current noise
	localFlicker            // over the thermal noise, at the pivot
	localCapacitance        // logarithm of the node's total
	localsPerNode
)

// Then comes each coupling over the root of its nodes' totals, and then these, for each signal.
const (
	localSlope   = iota // logarithm of the DC curve's
	localFloor          // white, in the channel's unit
	localReading        // the mean, in mV
	localsPerSignal
)

// circuitLocals is the number of local values that describe the chip.
func (l *layout) circuitLocals() int {
	return localsPerNode*len(l.topology.Nodes) + len(l.topology.Couplings)
}

func (l *layout) locals() int { return l.circuitLocals() + localsPerSignal*len(l.signals) }

func (l *layout) signalLocal(j, which int) int { return l.circuitLocals() + localsPerSignal*j + which }

// circuit is the linear network at one point, and the space to solve it in.
type circuit struct {
	*layout
	maxwell                       []float64
	conductance, thermal, flicker []float64 // the last two are current noises, the flicker's at the pivot

	// After solve: each node's response to a current into each, and each signal's cross-spectrum with each node.
	response, cross []complex128
	noise           []float64
	// spectrum is the lower triangle of the signals' cross-spectral matrix, and changes its derivative by each local
	// value.
	spectrum []complex128
	changes  [][]complex128
}

func newCircuit(l *layout) *circuit {
	nodes, n := len(l.topology.Nodes), len(l.signals)
	c := &circuit{
		layout: l, maxwell: make([]float64, nodes*nodes), conductance: make([]float64, nodes),
		thermal: make([]float64, nodes), flicker: make([]float64, nodes), noise: make([]float64, nodes),
		response: make([]complex128, nodes*nodes), cross: make([]complex128, n*nodes),
		spectrum: make([]complex128, n*(n+1)/2),
	}
	for range l.circuitLocals() {
		c.changes = append(c.changes, make([]complex128, len(c.spectrum)))
	}
	return c
}

func (c *circuit) set(local []float64) {
	nodes := len(c.conductance)
	for i := range nodes {
		v := local[i*localsPerNode:]
		c.conductance[i] = math.Exp(v[localConductance])
		c.thermal[i] = math.Exp(v[localThermal])
		c.flicker[i] = c.thermal[i] * v[localFlicker]
		c.maxwell[i*nodes+i] = math.Exp(v[localCapacitance])
	}
	for i := range c.topology.Couplings {
		p := &c.parameters[c.coupling(i)]
		element := -local[nodes*localsPerNode+i] * c.meanTotal(p.node, p.other)
		c.maxwell[p.node*nodes+p.other] = element
		c.maxwell[p.other*nodes+p.node] = element
	}
}

func (c *circuit) meanTotal(a, b int) float64 {
	nodes := len(c.conductance)
	return math.Sqrt(c.maxwell[a*nodes+a] * c.maxwell[b*nodes+b])
}

// solve finds the spectrum at a frequency. shape gives each node's flicker there, over that at the pivot.
func (c *circuit) solve(frequency float64, shape []float64) {
	nodes, h := len(c.conductance), c.response
	for at, capacitance := range c.maxwell {
		h[at] = complex(0, 2*math.Pi*frequency*capacitance)
	}
	for i, conductance := range c.conductance {
		h[i*nodes+i] += complex(conductance, 0)
		c.noise[i] = c.thermal[i] + c.flicker[i]*shape[i]
	}
	invertInPlace(h, nodes)
	cell := 0
	for j, signal := range c.signals {
		for i := range nodes {
			var sum complex128
			for source, noise := range c.noise {
				sum += scale(noise, h[signal.Node*nodes+source]) * cmplx.Conj(h[i*nodes+source])
			}
			c.cross[j*nodes+i] = sum
		}
		for _, other := range c.signals[:j+1] {
			c.spectrum[cell] = c.cross[j*nodes+other.Node]
			cell++
		}
	}
}

// invertInPlace is Gauss and Jordan's elimination. An admittance matrix needs no pivoting.
func invertInPlace(m []complex128, n int) {
	for k := range n {
		pivotRow := m[k*n:][:n]
		pivot := reciprocal(pivotRow[k])
		pivotRow[k] = 1
		for j := range pivotRow {
			pivotRow[j] *= pivot
		}
		for i := range n {
			if i == k {
				continue
			}
			row := m[i*n:][:n]
			by := row[k]
			row[k] = 0
			for j, x := range pivotRow {
				row[j] -= by * x
			}
		}
	}
}

// differentiate finds the changes after a solve. A change dA of the admittance gives dT = −H·dA·T and its adjoint.
func (c *circuit) differentiate(frequency float64, shape []float64) {
	nodes, omega, cell := len(c.conductance), 2*math.Pi*frequency, 0
	for j, a := range c.signals {
		hj, tj := c.response[a.Node*nodes:][:nodes], c.cross[j*nodes:][:nodes]
		for k, b := range c.signals[:j+1] {
			hk, tk := c.response[b.Node*nodes:][:nodes], c.cross[k*nodes:][:nodes]
			for i := range nodes {
				changes := c.changes[i*localsPerNode:][:localsPerNode]
				left, right := hj[i]*cmplx.Conj(tk[i]), tj[i]*cmplx.Conj(hk[i])
				source := hj[i] * cmplx.Conj(hk[i])
				changes[localConductance][cell] = scale(-c.conductance[i], left+right)
				changes[localThermal][cell] = scale(c.noise[i], source)
				changes[localFlicker][cell] = scale(c.thermal[i]*shape[i], source)
				changes[localCapacitance][cell] = complex(0, omega*c.maxwell[i*nodes+i]) * (right - left)
			}
			for i := range c.topology.Couplings {
				p := &c.parameters[c.coupling(i)]
				u, v := p.node, p.other
				left := hj[u]*cmplx.Conj(tk[v]) + hj[v]*cmplx.Conj(tk[u])
				right := tj[u]*cmplx.Conj(hk[v]) + tj[v]*cmplx.Conj(hk[u])
				byElement := complex(0, omega) * (right - left)
				c.changes[nodes*localsPerNode+i][cell] = scale(-c.meanTotal(u, v), byElement)
				// The element also grows with the root of each node's total.
				half := scale(c.maxwell[u*nodes+v]/2, byElement)
				c.changes[u*localsPerNode+localCapacitance][cell] += half
				c.changes[v*localsPerNode+localCapacitance][cell] += half
			}
			cell++
		}
	}
}

// anchored holds a circuit's spectrum at the anchors, by cell, and likewise its changes.
type anchored struct {
	spectrum [][anchors]complex128
	changes  [][][anchors]complex128
	shape    []float64
}

func newAnchored(c *circuit) *anchored {
	far := &anchored{spectrum: make([][anchors]complex128, len(c.spectrum)), shape: make([]float64, len(c.noise))}
	for range c.changes {
		far.changes = append(far.changes, make([][anchors]complex128, len(c.spectrum)))
	}
	return far
}

// solve takes the flicker for 1/f, since hardly any is left above half the sample rate.
func (far *anchored) solve(c *circuit, rate float64, withChanges bool) {
	for a, u := range anchorAt {
		for i := range far.shape {
			far.shape[i] = chip.FlickerPivot * u / rate
		}
		c.solve(rate/u, far.shape)
		for cell, z := range c.spectrum {
			far.spectrum[cell][a] = z
		}
		if !withChanges {
			continue
		}
		c.differentiate(rate/u, far.shape)
		for local, change := range c.changes {
			for cell, z := range change {
				far.changes[local][cell][a] = z
			}
		}
	}
}
