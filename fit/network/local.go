package network

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"acqd/fit/lorentz"
)

// The likelihood of one capture depends on the chip only through a few local values, on which it is nearly quadratic.
// Each node has these. After all nodes come each coupling over the root of its nodes' totals, the common floor and the
// flicker's exponent.
const (
	localMean        = iota // in mV, as measured
	localConductance        // logarithm
	localThermal            // logarithm of the current noise
	localFlicker            // over the thermal noise, at the pivot
	localCapacitance        // logarithm of the node's total
	localBandwidth          // of its readout, over the given one: a logarithm
	localSkew               // in its unit
	localsPerNode
)

const (
	// slowFlicker is the variance of a threshold's mean over a capture, in units of A², for flicker that reaches down
	// to the capture's length.
	slowFlicker = 0.5
	// meanTolerance covers what the model neglects in a mean.
	meanTolerance = 20e-6
	// A floor may scatter below zero, since a bound would bias the fit where there is none,
	// but hardly by more than this share of the lowest density.
	negativeFloor = 0.03
)

func (l *layout) locals() int {
	return localsPerNode*len(l.topology.Nodes) + len(l.topology.Couplings) + 2
}

func (l *layout) localFloor() int { return l.locals() - 2 }

func (l *layout) circuitOf(local []float64) *circuit {
	nodes := len(l.topology.Nodes)
	c := &circuit{maxwell: mat.NewSymDense(nodes, nil), exponent: local[len(local)-1]}
	for i := range nodes {
		v := local[i*localsPerNode:]
		thermal := math.Exp(v[localThermal])
		c.conductance = append(c.conductance, math.Exp(v[localConductance]))
		c.thermal = append(c.thermal, thermal)
		c.flicker = append(c.flicker, thermal*v[localFlicker]*flickerPivot)
		c.maxwell.SetSym(i, i, math.Exp(v[localCapacitance]))
	}
	for i := range l.topology.Couplings {
		p := &l.parameters[l.coupling(i)]
		c.maxwell.SetSym(p.node, p.other,
			-local[nodes*localsPerNode+i]*math.Sqrt(c.maxwell.At(p.node, p.node)*c.maxwell.At(p.other, p.other)))
	}
	return c
}

func (l *layout) readoutsOf(local []float64) []Signal {
	signals := slices.Clone(l.signals)
	for j, signal := range signals {
		v := local[signal.Node*localsPerNode:]
		signals[j].Bandwidth = signal.Bandwidth * math.Exp(v[localBandwidth])
		signals[j].Skew = signal.Skew + v[localSkew]*l.skewUnit(signal.Node)
	}
	return signals
}

// shapesSpectrum is whether a local value is free to change a spectrum above its floor.
func (l *layout) shapesSpectrum(local int) bool {
	node := local / localsPerNode
	switch {
	case node >= len(l.topology.Nodes):
		return local != l.localFloor()
	case local%localsPerNode == localBandwidth:
		return !l.parameters[node*placesPerNode+placeBandwidth].fixed()
	case local%localsPerNode == localSkew:
		return !l.parameters[node*placesPerNode+placeSkew].fixed()
	}
	return local%localsPerNode != localMean
}

// capture is a point during the joint fit.
type capture struct {
	*point
	// own holds the unknowns of this capture alone: each signal's floor over its lowest density,
	// and then each transistor's slow threshold shift over its standard deviation.
	own    []float64
	lowest []float64
	// tolerance is a relative error that every band is allowed beyond its noise.
	tolerance float64
	// pooled holds its own floors at zero, and leaves it the common one.
	pooled bool

	// These follow the fit from one step to the next, and are held during a step.
	shifts    [][]float64 // what each threshold's shift adds to the local values
	meanError []float64   // by signal, in mV, given the shifts; infinite for a drifting one

	// The expansion about the local values: half the Hessian and half the downhill gradient of the deviance,
	// by the own unknowns and then the local values.
	local     []float64
	curvature *mat.SymDense
	pull      []float64
	deviance  float64
	chiSquare float64 // of the spectra
	// factor is the upper Cholesky factor of the damped curvature, and target is pull divided by its transpose.
	factor mat.TriDense
	target []float64
}

func newCapture(d *sweep, p *point) *capture {
	c := &capture{
		point: p, own: make([]float64, len(d.signals)+2*len(d.topology.Nodes)),
		meanError: make([]float64, len(d.signals)),
	}
	for j := range d.signals {
		c.lowest = append(c.lowest, slices.Min(p.Bands.Density[j][j]))
		if !p.flagged(j, lorentz.FlagNoCorner) {
			c.own[j] = min(p.Lorentzians[j].Floor.Value/c.lowest[j], 1)
		}
	}
	for range 2 * len(d.topology.Nodes) {
		c.shifts = append(c.shifts, make([]float64, d.locals()))
	}
	return c
}

func (c *capture) shifted(local, own []float64) []float64 {
	local = slices.Clone(local)
	for i, shift := range c.shifts {
		floats.AddScaled(local, own[len(c.lowest)+i], shift)
	}
	return local
}

func (c *capture) floors(own []float64, common float64) []float64 {
	floors := floats.MulTo(make([]float64, len(c.lowest)), c.lowest, own[:len(c.lowest)])
	floats.AddConst(common, floors)
	return floors
}

// priorWeight is one over the standard deviation of an own unknown about zero.
func (c *capture) priorWeight(own []float64, i int) float64 {
	switch {
	case i >= len(c.lowest):
		return 1
	case c.pooled:
		return 1e6
	case own[i] < 0:
		return 1 / negativeFloor
	}
	return 0
}

// evaluation is a capture's likelihood at one set of values.
type evaluation struct {
	*whittle
	shifted             []float64
	spectra             []complex128
	residuals           []float64 // of the spectra, then of the means
	deviance, chiSquare float64
}

func (c *capture) evaluate(d *sweep, local, own []float64) *evaluation {
	e := &evaluation{whittle: newWhittle(len(d.signals), c.Bands), shifted: c.shifted(local, own)}
	e.spectra, e.residuals = make([]complex128, e.size()), make([]float64, e.size()+len(d.signals))
	e.model(d.circuitOf(e.shifted), d.readoutsOf(e.shifted), e.spectra)
	e.deviance, e.chiSquare = e.compare(e.spectra, c.floors(own, local[d.localFloor()]*d.floorUnit),
		c.tolerance, e.residuals)
	for j, signal := range d.signals {
		r := (c.Summary.Mean[j]/millivolt - e.shifted[signal.Node*localsPerNode+localMean]) / c.meanError[j]
		e.residuals[e.size()+j], e.deviance = r, e.deviance+r*r
	}
	for i, x := range own {
		e.deviance += math.Pow(x*c.priorWeight(own, i), 2)
	}
	return e
}

// expand finds the deviance's gradient and its expected curvature, which is Fisher's information.
func (c *capture) expand(d *sweep, local []float64) {
	e := c.evaluate(d, local, c.own)
	if math.IsNaN(e.deviance) { // a negative floor, and a model that has since been refreshed
		for j := range d.signals {
			c.own[j] = math.Abs(c.own[j])
		}
		e = c.evaluate(d, local, c.own)
	}
	c.local = slices.Clone(local)
	c.deviance = e.deviance
	c.chiSquare = e.chiSquare
	n, owns := len(d.signals), len(c.own)
	jacobian := mat.NewDense(owns+len(local), len(e.residuals), nil)
	change := make([]complex128, e.size())
	for i, value := range e.shifted {
		if !d.shapesSpectrum(i) {
			continue
		}
		const h = 1e-6
		e.shifted[i] += h
		e.model(d.circuitOf(e.shifted), d.readoutsOf(e.shifted), change)
		e.shifted[i] = value
		for at := range change {
			change[at] = scale(1/h, change[at]-e.spectra[at])
		}
		e.whiten(change, jacobian.RawRowView(owns+i))
	}
	for j, signal := range d.signals {
		jacobian.Set(owns+signal.Node*localsPerNode+localMean, e.size()+j, 1/c.meanError[j])
		clear(change)
		for at := j*n + j; at < len(change); at += n * n {
			change[at] = complex(c.lowest[j], 0)
		}
		e.whiten(change, jacobian.RawRowView(j))
		floats.AddScaled(jacobian.RawRowView(owns+d.localFloor()), d.floorUnit/c.lowest[j], jacobian.RawRowView(j))
	}
	for i, shift := range c.shifts {
		for k, by := range shift {
			if by != 0 {
				floats.AddScaled(jacobian.RawRowView(n+i), by, jacobian.RawRowView(owns+k))
			}
		}
	}
	c.curvature = mat.NewSymDense(owns+len(local), nil)
	c.pull = make([]float64, owns+len(local))
	for i := range c.pull {
		row := jacobian.RawRowView(i)
		c.pull[i] = floats.Dot(row, e.residuals)
		for k := range i + 1 {
			c.curvature.SetSym(k, i, floats.Dot(row, jacobian.RawRowView(k)))
		}
		if i < owns {
			weight := c.priorWeight(c.own, i)
			c.pull[i] -= weight * weight * c.own[i]
			c.curvature.SetSym(i, i, c.curvature.At(i, i)+weight*weight)
		}
	}
}

// factorize prepares residuals and follow. Damping shortens the steps that they lead to.
func (c *capture) factorize(damping float64) bool {
	size := len(c.pull)
	damped := mat.NewSymDense(size, nil)
	damped.CopySym(c.curvature)
	for i := range size {
		const least = 1e-4 // for what a capture does not see, such as a latent node's mean
		damped.SetSym(i, i, damped.At(i, i)*(1+1e-11+damping)+least+100*damping)
	}
	var cholesky mat.Cholesky
	if !cholesky.Factorize(damped) {
		return false
	}
	cholesky.UTo(&c.factor)
	c.target = slices.Clone(c.pull)
	for i := range size {
		row := c.row(i)
		c.target[i] /= row[0]
		floats.AddScaled(c.target[i+1:], -c.target[i], row[1:])
	}
	return true
}

// row returns a row of the factor from its diagonal on.
func (c *capture) row(i int) []float64 {
	raw := c.factor.RawTriangular()
	return raw.Data[i*raw.Stride+i : i*raw.Stride+raw.N]
}

// residuals gives the expansion as a sum of squares, with the own unknowns at their best for these local values.
func (c *capture) residuals(local, r []float64) {
	floats.SubTo(r, local, c.local)
	for i := range r {
		r[i] = floats.Dot(c.row(len(c.own)+i), r[i:]) - c.target[len(c.own)+i]
	}
}

// follow returns those best own unknowns.
func (c *capture) follow(local []float64) []float64 {
	step := make([]float64, len(c.pull))
	floats.SubTo(step[len(c.own):], local, c.local)
	for i := len(c.own) - 1; i >= 0; i-- {
		row := c.row(i)
		step[i] = (c.target[i] - floats.Dot(row[1:], step[i+1:])) / row[0]
	}
	return floats.AddTo(make([]float64, len(c.own)), c.own, step[:len(c.own)])
}
