package network

import (
	"math"
	"math/cmplx"
	"slices"

	"acqd/fit/internal/welch"
)

// slotBands returns a narrow band at the centre of each slot between two frequencies.
func (l *layout) slotBands(low, high float64) (bands []*band) {
	for slot := slotOf(low); slotEdge(float64(slot)+0.5) <= high; slot++ {
		centre := slotEdge(float64(slot) + 0.5)
		bands = append(bands, l.bandAt(bandKey{rate: l.rate, centre: centre, width: centre / 100}))
	}
	return bands
}

// gradientOf returns that of a quantity in a band, given its derivative by each effect.
func (u *posterior) gradientOf(b *band, slope func(effect) float64) []float64 {
	gradient := make([]float64, u.count)
	for _, t := range b.terms {
		if column := u.column[t.parameter]; column >= 0 {
			gradient[column] += t.weight * slope(u.effects[t.effect])
		}
	}
	return gradient
}

func (u *posterior) errorOf(b *band, slope func(effect) float64) float64 {
	return u.deviation(u.gradientOf(b, slope))
}

func (u *posterior) floorError(b *band, j int) float64 {
	gradient := u.gradientOf(b, func(e effect) float64 {
		if e.what == commonFloorEffect || e.what == floorEffect && e.j == j ||
			e.what == sharedFloorEffect && (e.j == j || e.k == j) {
			return 1
		}
		return 0
	})
	gradient[slices.Index(u.free, u.channels[j].floor)] = u.channels[j].floorUnit
	return u.deviation(gradient)
}

// responseError returns the error of the logarithm of a signal's amplitude.
func (u *posterior) responseError(p *path, j int) float64 {
	return u.errorOf(p.band, func(e effect) float64 {
		if e.j != j {
			return 0
		}
		return real(p.logSlope(e))
	})
}

func (u *posterior) phaseError(p *path, j int) float64 {
	return u.errorOf(p.band, func(e effect) float64 {
		switch {
		case j == 0:
			return 0
		case e.j == j:
			return imag(p.logSlope(e))
		case e.j == 0:
			return -imag(p.logSlope(e))
		}
		return 0
	})
}

// floorOf returns a signal's floor in a typical capture at the highest rate.
func (s state) floorOf(p *path, j int) float64 {
	return s.values[s.channels[j].floor]*s.channels[j].floorUnit + real(p.floor[j*len(s.signals)+j])
}

func (u *posterior) channel(j int) Channel {
	c, n := Channel{Signal: u.signalName(j)}, len(u.signals)
	for _, b := range u.slotBands(u.bottom, u.top) {
		p := u.state.pathAt(b)
		delay := 2 * math.Pi * b.frequency * (p.skew[j] - p.skew[0]) // taken out, so that the phase does not wrap
		shared := 0.0
		for k := range n {
			if k != j {
				shared = max(shared, cmplx.Abs(p.floor[j*n+k]))
			}
		}
		c.Frequency = append(c.Frequency, b.frequency)
		c.Response = append(c.Response, cmplx.Abs(p.response[j]))
		c.ResponseError = append(c.ResponseError, cmplx.Abs(p.response[j])*u.responseError(p, j))
		c.Phase = append(c.Phase, cmplx.Phase(p.response[j]*cmplx.Conj(p.response[0])*cmplx.Rect(1, delay))-delay)
		c.PhaseError = append(c.PhaseError, u.phaseError(p, j))
		c.Floor = append(c.Floor, max(0, u.state.floorOf(p, j)))
		c.FloorError = append(c.FloorError, u.floorError(b, j))
		c.SharedFloor = append(c.SharedFloor, min(shared, max(0, u.state.floorOf(p, j))))
	}
	if u.channels[j].meansLost {
		for _, p := range u.points {
			c.Level += p.Summary.Mean[j] / float64(len(u.points))
		}
		return c
	}
	low, high := u.swing(j)
	const steps = 32
	for step := range steps + 1 {
		volts := low + (high-low)*float64(step)/steps
		read, deviation := u.estimate(func(at state) float64 {
			read, _ := at.dcCurve(j).at(volts)
			return read + at.values[u.channels[j].offset]
		}, u.dcTerms(j)...)
		c.Node, c.Read, c.ReadError = append(c.Node, volts), append(c.Read, read), append(c.ReadError, deviation)
	}
	return c
}

func (l *layout) dcTerms(j int) []int {
	c := &l.channels[j]
	return []int{c.gain, c.offset, c.compression, c.curvature}
}

// swing returns the range of the mean that the twin gives a signal's node.
func (e *descent) swing(j int) (low, high float64) {
	low, high = math.Inf(1), math.Inf(-1)
	node := e.signals[j].Node
	for _, o := range e.tracks[node].at(e.state.node(node)) {
		low, high = min(low, o.mean), max(high, o.mean)
	}
	return low, high
}

// estimate returns a function of some terms of the readout, with its error.
func (u *posterior) estimate(of func(state) float64, terms ...int) (value, deviation float64) {
	value = of(u.state)
	gradient := make([]float64, u.count)
	for _, i := range terms {
		if column := slices.Index(u.free, i); column >= 0 {
			at, step := u.nudged(column)
			gradient[column] = (of(at) - value) / step
		}
	}
	return value, u.deviation(gradient)
}

// excess is how one signal differs from the model in a slot above the fitted band.
type excess struct {
	power, powerError float64 // the factor by which the chip's noise does
	floor, floorError float64 // V²/Hz
}

// beyondBand compares the captures of the highest rate with the model above the band, by signal and slot.
// Some captures have more of the chip's noise than others, which tells the response from the floor.
func (u *posterior) beyondBand() []map[int]excess {
	type sums struct{ aa, ab, bb, ar, br float64 }
	all, paths, w := make([]map[int]*sums, len(u.signals)), map[bandKey]*path{}, newWhittle(u.layout)
	for j := range all {
		all[j] = map[int]*sums{}
	}
	for _, c := range u.captures[:min(len(u.captures), searchPoints)] {
		w.begin(c.shifted(c.local, c.own), c.Bands.Rate, false)
		for band := c.fitted; band < len(c.Bands.First) && c.Bands.Rate == u.rate; band++ {
			key := keyOf(c.Bands, band)
			if paths[key] == nil {
				paths[key] = u.foldedPath(u.state, key)
			}
			w.model(paths[key])
			for j, bySlot := range all {
				at, measured := j*w.n+j, c.Bands.Density[j][j][band]
				const tolerance = 0.03
				noise := measured * math.Sqrt(1/welch.Weight(c.Bands.Pieces, c.Bands.Width[band])+tolerance*tolerance)
				a := (real(w.expected[at]-paths[key].floor[at]) - w.white[j]) / noise
				b, r := u.channels[j].floorUnit/noise, (measured-real(w.expected[at]))/noise
				if bySlot[slotOf(key.centre)] == nil {
					bySlot[slotOf(key.centre)] = &sums{aa: 1, bb: 0.1} // weak priors
				}
				s := bySlot[slotOf(key.centre)]
				*s = sums{s.aa + a*a, s.ab + a*b, s.bb + b*b, s.ar + a*r, s.br + b*r}
			}
		}
	}
	beyond := make([]map[int]excess, len(all))
	for j, bySlot := range all {
		beyond[j] = map[int]excess{}
		for slot, s := range bySlot {
			if determinant := s.aa*s.bb - s.ab*s.ab; determinant > 0 && !math.IsInf(determinant, 1) {
				beyond[j][slot] = excess{
					power: max(1e-6, 1+(s.bb*s.ar-s.ab*s.br)/determinant), powerError: math.Sqrt(s.bb / determinant),
					floor:      u.channels[j].floorUnit * (s.aa*s.br - s.ab*s.ar) / determinant,
					floorError: u.channels[j].floorUnit * math.Sqrt(s.aa/determinant),
				}
			}
		}
	}
	return beyond
}

// foldedPath returns the readout in a band that is not fitted, with the weights of its aliases.
func (l *layout) foldedPath(at state, key bandKey) *path {
	p := at.pathAt(l.bandAt(key))
	p.listAliases()
	p.folding = p.fold(p.band, l.rate)
	return p
}

// curves tabulates the effects that no named parameter gives.
func (u *posterior) curves(beyond []map[int]excess) *Curves {
	at := u.state.clone()
	at.values[u.exponent] = 1
	curves, table := &Curves{Rate: u.rate}, make([][]float64, len(u.effects))
	for _, b := range u.slotBands(u.bottom, u.rate/2) {
		curves.Frequency = append(curves.Frequency, b.frequency)
		for i, value := range at.effectsAt(b) {
			if e := u.effects[i]; e.what == amplitudeEffect || e.what == floorEffect {
				if more, ok := beyond[e.j][slotOf(b.frequency)]; ok && e.what == amplitudeEffect {
					value += math.Log(more.power) / 2
				} else {
					value += more.floor
				}
			}
			table[i] = append(table[i], value)
		}
	}
	for i, e := range u.effects {
		if e.what != poleEffect && e.what != skewEffect &&
			slices.ContainsFunc(table[i], func(x float64) bool { return x != 0 }) {
			curves.Effects = append(curves.Effects, Curve{effectNames[e.what], [2]int{e.j, e.k}, table[i]})
		}
	}
	return curves
}
