package network

import (
	"cmp"
	"math"
	"math/cmplx"
	"slices"

	"gonum.org/v1/gonum/floats"

	"acqd/chip"
	"acqd/fit/internal/lsq"
)

const (
	// misfitChiSquare is the reduced χ² above which a capture is flagged. Noise alone stays far below it.
	misfitChiSquare = 2
	// leastResponse is the response below which a band says too little of the nodes, so that the model stands in.
	leastResponse = 0.25
	// stepsPerDecade is the resolution of the integral over the model's spectrum.
	stepsPerDecade = 16
)

// describePoints fills in the results of the points that were fitted, left out and withheld.
func (u *posterior) describePoints(r *Result) error {
	for _, p := range u.points {
		var floor []float64
		for _, c := range u.channels {
			floor = append(floor, u.state.values[c.floor]*c.floorUnit*u.rate/p.Bands.Rate)
		}
		r.Points[p.index] = PointResult{Floor: floor, Misfit: true, Outlier: true}
	}
	u.describeCaptures(u.surrogate, r)
	if len(u.withheld) == 0 {
		return nil
	}
	others := *u.descent
	var captures []*capture
	for i := range u.withheld {
		captures = append(captures, newCapture(u.layout, &u.withheld[i]))
	}
	others.setCaptures(captures)
	const steps = 4 // that their own unknowns get, while the chip and the readout stay
	for range steps {
		if err := others.expand(); err != nil {
			return err
		}
		for _, c := range captures {
			c.own = c.follow(make([]float64, u.terms+u.locals()), 0.3)
		}
	}
	s := others.newSurrogate(0)
	s.moveTo(s.start)
	s.differentiate()
	u.describeCaptures(s, r)
	return nil
}

func (u *posterior) describeCaptures(s *surrogate, r *Result) {
	workspaces, grid := s.workspaces(), s.integrationGrid()
	s.each(len(s.captures), func(part, i int) {
		c, w := s.captures[i], workspaces[part]
		point := PointResult{
			ReducedChiSquare: c.reducedChiSquare(), Corrected: u.correct(s, i, w, grid),
			Misfit: c.reducedChiSquare() > misfitChiSquare+4*math.Sqrt(2/float64(c.freedom())),
		}
		point.Floor = slices.Clone(w.white)
		for n := range r.Chip.Nodes {
			node := &r.Chip.Nodes[n]
			o := operate(node, c.biases[n], r.Chip.ThermalVoltage(), math.NaN())
			by := Adjustment{w.conductance[n] / o.conductance, w.thermal[n] / o.noise, 1}
			if o.flicker(node) > 0 {
				by.Flicker = w.flicker[n] * chip.FlickerPivot / o.flicker(node)
			}
			point.Adjustments = append(point.Adjustments, by)
			gradient := make([]float64, s.terms+s.locals())
			gradient[s.terms+n*localsPerNode+localConductance] = -1
			point.ConductanceError = append(point.ConductanceError, o.conductance*u.deviation(s.chain(i, gradient)))
			gradient[s.terms+n*localsPerNode+localThermal] = 1
			point.TemperatureError = append(point.TemperatureError,
				o.noise/(4*chip.Boltzmann*o.conductance)*u.deviation(s.chain(i, gradient)))
		}
		r.Points[c.index] = point
	})
}

// integrationGrid returns bands from below one over the longest capture's length to far above the sample rate.
func (e *descent) integrationGrid() (grid []*path) {
	longest := 0.0
	for _, c := range e.captures {
		longest = max(longest, c.Duration)
	}
	step := math.Ln10 / stepsPerDecade
	for f := 1 / longest; f < 300*e.rate; f *= math.Exp(step) {
		grid = append(grid, e.state.pathAt(e.bandAt(bandKey{rate: e.rate, centre: f, width: f * step})))
	}
	return grid
}

// moments accumulates integrals over the nodes' spectrum: each cell of the covariance's lower triangle, and then the
// circulation of the first two signals.
type moments struct {
	window   float64 // of the gyration
	values   []float64
	flicker  []float64
	gradient lsq.Matrix  // by the terms and the local values
	noise    [][]float64 // the independent parts of the error that the capture's length causes
}

// circulationKernel returns the mean over a band of the weight that Im⟨V_2·V_1*⟩ has in the circulation.
func (m *moments) circulationKernel(b *band) float64 {
	phase := 2 * math.Pi * b.centre * m.window
	return -2 * (1 - math.Cos(phase)*sinc(math.Pi*b.width*m.window)) / phase
}

// each visits the moments with the cell that they integrate: they are the real part of that cell times the weight.
func (m *moments) each(b *band, width float64, n int, visit func(moment, cell, j, k int, weight complex128)) {
	for j, cell := 0, 0; j < n; j++ {
		for k := 0; k <= j; k, cell = k+1, cell+1 {
			visit(cell, cell, j, k, complex(width, 0))
		}
	}
	if n > 1 {
		visit(len(m.values)-1, 1, 1, 0, complex(0, -width*m.circulationKernel(b)))
	}
}

// addNoise adds the error of a band whose spectrum scatters as B·r·Bᴴ, for residuals r of variance 1. It returns the
// weight of each residual in the moment.
func (m *moments) addNoise(moment, j, k int, weight complex128, conjugateB []complex128, n int) []float64 {
	at := len(m.noise[moment])
	m.noise[moment] = append(m.noise[moment], make([]float64, n*n)...)
	weights := m.noise[moment][at:]
	outer(weights, weight/2, conjugateB[k*n:][:n], conjugateB[j*n:][:n])
	return weights
}

// correct integrates the model's spectrum, and adds what the capture measured beyond it, referred to the nodes.
func (u *posterior) correct(s *surrogate, i int, w *whittle, grid []*path) *Corrected {
	c, count := s.captures[i], len(w.spectrum)+1
	m := &moments{
		window: cmp.Or(u.in.GyrationWindow, chip.GyrationWindow), values: make([]float64, count),
		flicker: make([]float64, count), gradient: lsq.NewMatrix(count, s.terms+s.locals()),
		noise: make([][]float64, count),
	}
	c.evaluate(w, s.paths, c.shifted(c.local, c.own), c.own, 0, func(band int) {
		m.addResiduals(s, w, s.paths[c.bands[band]], c.weights[band])
	})
	for _, p := range grid {
		m.addModel(w, p, c, s.terms)
	}
	for moment, gradient := range m.gradient {
		floats.Scale(u.widen, m.noise[moment])
		m.noise[moment] = append(m.noise[moment], u.scatterVector(s.chain(i, gradient))...)
	}
	return m.corrected(w.n)
}

func (m *moments) addResiduals(s *surrogate, w *whittle, p *path, periodograms float64) {
	n := w.n
	if slices.ContainsFunc(p.response, func(z complex128) bool { return cmplx.Abs(z) < leastResponse }) {
		return
	}
	w.differentiate(p, s.active)
	inverse, b := slices.Clone(w.mixing), make([]complex128, n*n)
	invertInPlace(inverse, n)
	for j := range n {
		for k := range n {
			for l := k; l < n; l++ {
				b[j*n+k] += cmplx.Conj(inverse[j*n+l] * w.factor[l*n+k])
			}
		}
	}
	m.each(p.band, p.width/math.Sqrt(periodograms), n, func(moment, _, j, k int, weight complex128) {
		weights, gradient := m.addNoise(moment, j, k, weight, b, n), m.gradient[moment]
		m.values[moment] += dot(weights, w.residuals)
		for local, row := range w.byLocal {
			gradient[s.terms+local] -= dot(weights, row)
		}
		for _, t := range p.terms {
			// The flicker's shape is the chip's own, so it takes here what it adds to the model.
			if column := s.column[t.parameter]; column >= 0 && s.effects[t.effect].what != flickerEffect {
				gradient[column] -= t.weight * dot(weights, w.byEffect[t.effect])
			}
		}
	})
}

// addModel counts a band from one over the capture's length upward.
func (m *moments) addModel(w *whittle, p *path, c *capture, terms int) {
	n := w.n
	width := p.width * min(max(0.5+math.Log(p.centre*c.Duration)*p.centre/p.width, 0), 1)
	w.solve(p.centre, p.flicker)
	w.circuit.differentiate(p.centre, p.flicker)
	// Below its lowest band a capture is not measured, but differs from the model by as much as if it were.
	unmeasured := p.centre < 0.75*c.Bands.Frequency[0] && width > 0
	if unmeasured {
		for j, cell := 0, 0; j < n; j++ {
			for k := 0; k <= j; k, cell = k+1, cell+1 {
				w.folded[j*n+k] = cmplx.Conj(w.spectrum[cell])
			}
			w.folded[j*n+j] *= 1 + 1e-9
		}
		cholesky(w.folded, w.factor, n)
	}
	m.each(p.band, width, n, func(moment, cell, j, k int, weight complex128) {
		m.values[moment] += real(weight * w.spectrum[cell])
		for local, change := range w.changes {
			m.gradient[moment][terms+local] += real(weight * change[cell])
		}
		for node, flicker := range w.flicker {
			m.flicker[moment] += flicker / w.thermal[node] *
				real(weight*w.changes[node*localsPerNode+localFlicker][cell])
		}
		if unmeasured {
			m.addNoise(moment, j, k, scale(1/math.Sqrt(width*c.Duration), weight), w.factor, n)
		}
	})
}

func (m *moments) corrected(n int) *Corrected {
	c := &Corrected{
		Covariance: lsq.NewMatrix(n, n), CovarianceError: lsq.NewMatrix(n, n), FlickerCovariance: lsq.NewMatrix(n, n),
	}
	for j, cell := 0, 0; j < n; j++ {
		for k := 0; k <= j; k, cell = k+1, cell+1 {
			c.Covariance[j][k] = m.values[cell]
			c.FlickerCovariance[j][k] = m.flicker[cell]
			c.CovarianceError[j][k] = floats.Norm(m.noise[cell], 2)
		}
	}
	for _, matrix := range []lsq.Matrix{c.Covariance, c.CovarianceError, c.FlickerCovariance} {
		matrix.Mirror()
	}
	if n < 2 {
		return c
	}
	c.Aspect, c.AspectError = m.estimate(func(v []float64) float64 {
		aspect, _ := chip.Ellipse(v[0], v[1], v[2])
		return aspect
	})
	c.Angle, c.AngleError = m.estimate(func(v []float64) float64 {
		_, angle := chip.Ellipse(v[0], v[1], v[2])
		return angle
	})
	if c.AngleError != nil {
		*c.AngleError = min(*c.AngleError, math.Pi/2)
	}
	c.Gyration, c.GyrationError = m.estimate(func(v []float64) float64 { return v[len(v)-1] / math.Sqrt(v[0]*v[2]) })
	return c
}

// estimate returns a function of the first two signals' moments with its error, or nil where it has no value.
func (m *moments) estimate(of func(values []float64) float64) (value, deviation *float64) {
	values, parts := slices.Clone(m.values), make([]float64, len(m.noise[0]))
	step, centre := 1e-7*math.Sqrt(values[0]*values[2]), of(values)
	for _, moment := range []int{0, 1, 2, len(values) - 1} {
		values[moment] += step
		floats.AddScaled(parts, (of(values)-centre)/step, m.noise[moment])
		values[moment] = m.values[moment]
	}
	spread := floats.Norm(parts, 2)
	if math.IsNaN(centre+spread) || math.IsInf(centre+spread, 0) {
		return nil, nil
	}
	return &centre, &spread
}
