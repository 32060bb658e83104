package network

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"acqd/fit/internal/lsq"
	"acqd/fit/internal/welch"
)

// capture is a point during the joint fit.
type capture struct {
	*point
	bands []int // the index in descent.bands of each fitted band
	// A band's weight is the number of independent periodograms in it. Alone, without the neighbours that share part
	// of what it knows, it would count that times alone.
	weights, alone []float64

	// own holds the unknowns of this capture alone: each signal's change of floor, each signal's error of the mean,
	// and each transistor's shift of threshold.
	own []float64

	// These follow the fit from one step to the next, and are held during a step.
	shifts    lsq.Matrix // what each own unknown adds to the local values
	variance  []float64  // of each own unknown's prior
	expected  []float64  // the part of that variance that the model explains
	meanError []float64  // by signal, in mV; infinite where the means are lost

	local               []float64 // without the own unknowns
	deviance, chiSquare float64   // the latter of the spectra alone
	expansion
}

// expansion is half the curvature and half the downhill gradient of a capture's deviance, with its own unknowns at
// their best. A row has a column for each free term that acts by frequency, one for each local value, and the gradient.
type expansion struct {
	rows lsq.Matrix // by local value
	// ownRows are those of the own unknowns, divided by ownFactor, the Cholesky factor of their curvature.
	ownRows, ownFactor lsq.Matrix
}

func newCapture(l *layout, p *point) *capture {
	n := len(l.signals)
	owns := 2*n + 2*len(l.topology.Nodes)
	c := &capture{
		point: p, own: make([]float64, owns), shifts: lsq.NewMatrix(owns, l.locals()),
		variance: make([]float64, owns), expected: make([]float64, owns), meanError: make([]float64, n),
	}
	for j := range n {
		c.shifts[j][l.signalLocal(j, localFloor)] = l.rate / p.Bands.Rate
		c.shifts[n+j][l.signalLocal(j, localReading)] = 1
	}
	for _, width := range p.Bands.Width[:p.fitted] {
		weight := welch.Weight(p.Bands.Pieces, width)
		c.weights = append(c.weights, weight)
		c.alone = append(c.alone, welch.Count(p.Bands.Pieces, width)/weight)
	}
	return c
}

func (c *capture) shifted(local, own []float64) []float64 {
	local = slices.Clone(local)
	for i, shift := range c.shifts {
		lsq.AddScaled(local, own[i], shift)
	}
	return local
}

// freedom is the number of a capture's spectral residuals.
func (c *capture) freedom() int { return len(c.meanError) * len(c.meanError) * c.fitted }

func (c *capture) reducedChiSquare() float64 { return c.chiSquare / float64(c.freedom()) }

func (c *capture) meanResidual(l *layout, shifted []float64, j int) float64 {
	return (c.Summary.Mean[j]/millivolt - shifted[l.signalLocal(j, localReading)]) / c.meanError[j]
}

// evaluate returns the deviance, and the χ² of the spectra. Each band is allowed a relative error of tolerance beyond
// its noise. If visit is given, it is called after each band's comparison, and may ask for derivatives.
func (c *capture) evaluate(
	w *whittle, paths []*path, shifted, own []float64, tolerance float64, visit func(band int),
) (deviance, chiSquare float64) {
	w.begin(shifted, c.Bands.Rate, visit != nil)
	for band, shared := range c.bands {
		w.model(paths[shared])
		deviance += w.compare(c.Bands, band, 1/(1/c.weights[band]+tolerance*tolerance))
		chiSquare += c.alone[band] * dot(w.residuals, w.residuals)
		if visit != nil {
			visit(band)
		}
	}
	for j := range c.meanError {
		residual := c.meanResidual(w.layout, shifted, j)
		deviance += residual * residual
	}
	for i, x := range own {
		deviance += x * x / c.variance[i]
	}
	return deviance, chiSquare
}

// expand finds the deviance's gradient and its expected curvature, which is Fisher's information. What concerns only
// the terms that act by frequency goes into the sums. It reports whether the model has a value.
func (c *capture) expand(e *descent, w *whittle, sums *sums) bool {
	terms, locals, cells := e.terms, e.locals(), len(w.residuals)
	c.rows = lsq.NewMatrix(locals, terms+locals+1)
	jacobian := lsq.NewMatrix(locals+1, c.freedom()) // the last row holds the residuals
	byTerm, withLocals := lsq.NewMatrix(terms, locals), lsq.NewMatrix(len(e.effects), locals)
	shifted := c.shifted(c.local, c.own)
	c.deviance, c.chiSquare = c.evaluate(w, e.paths, shifted, c.own, e.tolerance(), func(band int) {
		p := e.paths[c.bands[band]]
		w.differentiate(p, e.active)
		copy(jacobian[locals][band*cells:], w.residuals)
		for i, row := range w.byLocal {
			copy(jacobian[i][band*cells:], row)
		}
		for _, effect := range e.active {
			change, with := w.byEffect[effect], withLocals[effect]
			for i, row := range w.byLocal {
				with[i] = dot(row, change)
			}
		}
		for _, t := range p.terms {
			if column := e.column[t.parameter]; column >= 0 {
				lsq.AddScaled(byTerm[column], t.weight, withLocals[t.effect])
			}
		}
		sums.addBand(c.bands[band], w, e.active)
	})
	for i, row := range c.rows {
		for column := range terms {
			row[column] = byTerm[column][i]
		}
		for k := i; k <= locals; k++ {
			row[terms+k] = lsq.Dot(jacobian[i], jacobian[k])
		}
		for k := range i {
			row[terms+k] = c.rows[k][terms+i]
		}
	}
	for j, meanError := range c.meanError {
		i := e.signalLocal(j, localReading)
		c.rows[i][terms+i] = 1 / (meanError * meanError)
		c.rows[i][terms+locals] = c.meanResidual(e.layout, shifted, j) / meanError
	}
	return !math.IsNaN(c.deviance) && !math.IsInf(c.deviance, 0) && c.eliminateOwn(terms, sums)
}

// eliminateOwn takes the Schur complement of the own unknowns.
func (c *capture) eliminateOwn(terms int, sums *sums) bool {
	locals := len(c.rows)
	last := terms + locals
	c.ownRows = lsq.NewMatrix(len(c.own), last+1)
	curvature := lsq.NewMatrix(len(c.own), len(c.own))
	for i, row := range c.ownRows {
		for local, by := range c.shifts[i] {
			if by != 0 {
				lsq.AddScaled(row, by, c.rows[local])
			}
		}
		row[last] -= c.own[i] / c.variance[i]
		for k := range i + 1 {
			curvature[i][k] = lsq.Dot(row[terms:last], c.shifts[k])
		}
		curvature[i][i] += 1 / c.variance[i]
	}
	if c.ownFactor = curvature.Factor(); c.ownFactor == nil {
		return false
	}
	for i, row := range c.ownRows {
		for k := range i {
			lsq.AddScaled(row, -c.ownFactor[i][k], c.ownRows[k])
		}
		floats.Scale(1/c.ownFactor[i][i], row)
		for local := range locals {
			lsq.AddScaled(c.rows[local], -row[terms+local], row)
		}
		for column, x := range row[:terms] {
			if x != 0 {
				lsq.AddScaled(sums.curvature[column][:column+1], -x, row[:column+1])
			}
		}
		lsq.AddScaled(sums.pull, -row[last], row[:terms])
		sums.ownFall += row[last] * row[last]
	}
	return true
}

// follow returns the best own unknowns after a change of the terms and the local values. Damping shortens their step.
func (c *capture) follow(change []float64, damping float64) []float64 {
	step := make([]float64, len(c.own))
	for i, row := range c.ownRows {
		step[i] = row[len(change)]/(1+damping) - lsq.Dot(row[:len(change)], change)
	}
	c.ownFactor.Backward(step)
	floats.Add(step, c.own)
	return step
}

// sums collects what captures know of the terms that act by frequency.
type sums struct {
	// byBand holds half the curvature by the active effects, and in a last row half the downhill gradient.
	byBand    []lsq.Matrix
	curvature lsq.Matrix // by the terms
	pull      []float64
	ownFall   float64 // what the deviance gains by the own unknowns alone
}

func newSums(bands, terms int) *sums {
	return &sums{
		byBand: make([]lsq.Matrix, bands), curvature: lsq.NewMatrix(terms, terms), pull: make([]float64, terms),
	}
}

func (s *sums) addBand(band int, w *whittle, active []int) {
	if s.byBand[band] == nil {
		s.byBand[band] = lsq.NewMatrix(len(active)+1, len(active))
	}
	m := s.byBand[band]
	for a, effect := range active {
		change, row := w.byEffect[effect], m[a]
		for b, other := range active[:a+1] {
			row[b] += dot(change, w.byEffect[other])
		}
		m[len(active)][a] += dot(change, w.residuals)
	}
}

func (s *sums) merge(other *sums) {
	for band, m := range other.byBand {
		if s.byBand[band] == nil {
			s.byBand[band] = m
			continue
		}
		for i, row := range m {
			floats.Add(s.byBand[band][i], row)
		}
	}
	for i, row := range other.curvature {
		floats.Add(s.curvature[i], row)
	}
	floats.Add(s.pull, other.pull)
	s.ownFall += other.ownFall
}

// spread carries each band's sums over to the terms.
func (s *sums) spread(e *descent) {
	place := make([]int, len(e.effects))
	for a, effect := range e.active {
		place[effect] = a
	}
	var free []termWeight
	for band, m := range s.byBand {
		m[:len(e.active)].Mirror()
		free = free[:0]
		for _, t := range e.bands[band].terms {
			if column := e.column[t.parameter]; column >= 0 {
				free = append(free, termWeight{column, place[t.effect], t.weight})
			}
		}
		for _, t := range free {
			s.pull[t.parameter] += t.weight * m[len(e.active)][t.effect]
			from, to := m[t.effect], s.curvature[t.parameter]
			for _, u := range free {
				if u.parameter <= t.parameter {
					to[u.parameter] += t.weight * u.weight * from[u.effect]
				}
			}
		}
	}
}
