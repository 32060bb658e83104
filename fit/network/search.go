package network

import (
	"context"
	"math"
	"slices"

	"acqd/fit/internal/lsq"
)

// search varies some parameters of a state. The optimiser sees each on a scale on which it is of order one
// and acts about linearly. In place of i0 it sees the current at the mean gate drive, which the data
// determine whatever the threshold is.
type search struct {
	start  state
	centre state // of the priors
	free   []int
	size   int // of the residuals of the data
	// residuals fills r with those of the data.
	residuals  func(s state, r []float64)
	tolerance  float64
	iterations int
}

// scaled is parameter.scaled, but measures a coupling against the capacitances that it joins.
func (s *search) scaled(i int, value float64) float64 {
	if s.start.parameters[i].kind == couplingCapacitance {
		return value / s.centre.couplingScale(i)
	}
	return s.start.parameters[i].scaled(value)
}

func (s *search) unscaled(i int, x float64) float64 {
	if s.start.parameters[i].kind == couplingCapacitance {
		return x * s.centre.couplingScale(i)
	}
	return s.start.parameters[i].unscaled(x)
}

// byDrive is whether the optimiser sees the current at the mean drive. Bounds on i0 itself rule that out.
func (p *parameter) byDrive() bool { return p.kind == specificCurrent && !p.constrained }

// encode returns the start and the bounds, as the optimiser sees them.
func (s *search) encode() (x, lower, upper []float64) {
	for _, i := range s.free {
		p := &s.start.parameters[i]
		value := s.scaled(i, s.start.values[i])
		ends := []float64{s.scaled(i, p.lower), s.scaled(i, p.upper)}
		if p.byDrive() {
			value += s.start.logDrive(i)
			ends = []float64{math.Inf(-1), math.Inf(1)}
		}
		x = append(x, value)
		lower = append(lower, slices.Min(ends))
		upper = append(upper, slices.Max(ends))
	}
	return x, lower, upper
}

func (s *search) decode(x []float64) state {
	at := s.start.clone()
	for k, i := range slices.Backward(s.free) { // so that threshold and slope come before i0
		p, value := &at.parameters[i], x[k]
		if p.byDrive() {
			value -= at.logDrive(i)
		}
		at.values[i] = min(max(s.unscaled(i, value), p.lower), p.upper)
	}
	return at
}

// prior returns the residual of parameter i's prior.
func (s *search) prior(at state, i int) float64 {
	// Below threshold only the sum of an inverter's two flicker variances shows, so the second prior shares it out
	// evenly.
	if p, nmos := &at.parameters[i], i-placePMOS+placeNMOS; p.kind == flickerAmplitude && p.pmos && !p.constrained &&
		!at.parameters[nmos].constrained {
		a := s.scaled(i, at.values[i])
		b := s.scaled(nmos, at.values[nmos])
		return 2 * (a - b) / (a + b + 10*kinds[flickerAmplitude].useful)
	}
	return (s.scaled(i, at.values[i]) - s.scaled(i, s.centre.values[i])) / at.parameters[i].width
}

// found is the end of a search.
type found struct {
	*search
	state    state
	solution *lsq.Solution
}

func (s *search) run(ctx context.Context) (*found, error) {
	problem := lsq.Problem{Size: s.size + len(s.free), Tolerance: s.tolerance, MaxIterations: s.iterations}
	problem.Residuals = func(x, r []float64) {
		at := s.decode(x)
		s.residuals(at, r[:s.size])
		for k, i := range s.free {
			r[s.size+k] = s.prior(at, i)
		}
	}
	var x []float64
	x, problem.Lower, problem.Upper = s.encode()
	solution, err := lsq.Minimize(ctx, problem, x)
	if err != nil {
		return nil, err
	}
	return &found{s, s.decode(solution.X), solution}, nil
}

// goodness judges the residuals of the data.
func (f *found) goodness() Goodness {
	chiSquare := 0.0
	for _, r := range f.solution.Residuals[:f.size] {
		chiSquare += r * r
	}
	return newGoodness(chiSquare, f.size-len(f.free), goodChiSquare)
}

// goodChiSquare is the largest reduced χ² of a good fit, beyond its own scatter. The paper's stages are only
// approximate, so there the model's errors may be as large as half the noise's variance.
const goodChiSquare = 1.5

func newGoodness(chiSquare float64, freedom int, limit float64) Goodness {
	freedom = max(freedom, 1)
	reduced := chiSquare / float64(freedom)
	return Goodness{chiSquare, freedom, reduced, reduced < limit+4*math.Sqrt(2/float64(freedom))}
}

// rows describes the free parameters, by their index in the layout. Errors are widened by a reduced χ² above 1.
func (f *found) rows(reducedChiSquare float64, d *sweep) map[int]Parameter {
	rows := map[int]Parameter{}
	uncertainty := f.solution.Uncertainty()
	for _, i := range f.free {
		deviation, priorShare := uncertainty.Of(func(x []float64) float64 {
			return f.scaled(i, f.decode(x).values[i])
		}, len(f.free))
		rows[i] = f.row(d, i, f.state.values[i], deviation*math.Sqrt(max(1, reducedChiSquare)), priorShare)
	}
	return rows
}

// row describes a parameter, given its error on the optimiser's scale and the share of that which the priors cause.
func (s *search) row(d *sweep, i int, value, deviation, priorShare float64) Parameter {
	p, x := &s.start.parameters[i], s.scaled(i, value)
	useful := kinds[p.kind].useful
	switch p.kind {
	case flickerAmplitude, couplingCapacitance, readoutBandwidth, readoutHighPass:
		useful = max(useful, 0.5*x)
	default:
	}
	row := Parameter{Name: p.name, Unit: kinds[p.kind].unit.Symbol(), Value: value, Status: Fitted}
	// An error that comes mostly from the priors is not the data's, unless it is too small to matter.
	if !(deviation <= useful) || priorShare > 0.5 && deviation > useful/4 {
		row.Status = Undetermined
		row.Sweep, row.Advice = d.advise(p)
		return row
	}
	row.Error = new(deviation * s.steepness(i, value, deviation))
	if min(math.Abs(x-s.scaled(i, p.lower)), math.Abs(s.scaled(i, p.upper)-x)) < 1e-6*deviation {
		row.Status = AtBound
	}
	return row
}

// steepness converts an error on the optimiser's scale to the parameter's unit.
func (s *search) steepness(i int, value, deviation float64) float64 {
	switch x := s.scaled(i, value); s.start.parameters[i].kind {
	case specificCurrent, groundCapacitance, readoutGain:
		return value
	case readoutBandwidth:
		return value / x
	case flickerAmplitude, flickerBackground: // a chord, since a root has no slope at zero
		return millivolt / (math.Sqrt(x+deviation) + math.Sqrt(x))
	default:
		return s.unscaled(i, 1) - s.unscaled(i, 0)
	}
}

// table puts rows in order, capacitances first, and adds the fixed parameters.
func (s state) table(rows map[int]Parameter) []Parameter {
	var capacitances, others []Parameter
	for i, p := range s.parameters {
		row, ok := rows[i]
		if p.fixed() {
			row = Parameter{Name: p.name, Unit: kinds[p.kind].unit.Symbol(), Value: s.values[i], Status: Fixed}
			ok = true
		}
		switch {
		case !ok || p.name == "":
		case p.isCapacitance():
			capacitances = append(capacitances, row)
		default:
			others = append(others, row)
		}
	}
	return append(capacitances, others...)
}
