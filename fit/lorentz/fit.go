package lorentz

import (
	"context"
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"acqd/fit"
	"acqd/fit/internal/lsq"
	"acqd/fit/internal/welch"
)

// Input is one signal of a capture.
type Input struct {
	Bands     *fit.Bands // without spurs
	Signal    int
	Bandwidth float64 // of the readout's single pole; 0 for no limit
	Duration  float64 // of the capture, in seconds
	// SlowVariance is the part of the signal's variance that lies below the lowest bin of a band.
	SlowVariance float64
	// Published asks for the paper's form, whose flicker does not roll off at the corner.
	Published bool
}

// ErrNoSpectrum is returned for a spectrum that has too few bands to fit, or no power in some.
var ErrNoSpectrum = errors.New("the spectrum is too short or empty")

const (
	minBands = 12
	// A coupled node is not quite a Lorentzian, so no band counts as more exact than this.
	// Otherwise the highest octave, which has half of all bins, would decide everything.
	shapeTolerance = 0.05
	// The few bands that flicker rules say little of its exponent, which is therefore drawn toward 1.
	exponentSpread = 0.15
	// cornerEvidence is the χ² that thermal noise must explain beyond what flicker and a floor do.
	cornerEvidence  = 25
	misfitChiSquare = 4
)

// The parameters. Densities are relative to the one measured at the pivot, and the floor to the least measured.
const (
	logPlateau = iota
	logCorner  // relative to the pivot
	flicker    // at the pivot
	exponent
	floor
	parameters
)

// curve is a measured spectrum, prepared for fitting.
type curve struct {
	Input
	pivot, level, least float64
	frequency, sine     []float64 // at which the model stands for each band
	density, weight     []float64
}

// Fit fits P0/(1 + (f/f0)²) + L/f^a + B to one signal's spectrum by its likelihood. It needs no starting values.
func Fit(ctx context.Context, in Input) (Result, error) {
	result, err := fitWithin(ctx, in, shapeTolerance)
	if err == nil && slices.Contains(result.Flags, FlagNoCorner) {
		// A corner beyond the Nyquist frequency tilts the spectrum by less than the tolerance.
		if exact, err := fitWithin(ctx, in, 0); err == nil && slices.Contains(exact.Flags, FlagCornerHigh) &&
			!slices.Contains(exact.Flags, FlagMisfit) {
			return exact, nil
		}
	}
	return result, err
}

func fitWithin(ctx context.Context, in Input, tolerance float64) (Result, error) {
	c, err := newCurve(in, tolerance)
	if err != nil {
		return Result{}, err
	}
	problem := lsq.Problem{
		Size: len(c.density) + 1, Residuals: c.residuals, Tolerance: 1e-3,
		Lower: []float64{-30, math.Log(c.frequency[0] / 30 / c.pivot), 0, 0.5, 0},
		Upper: []float64{30, math.Log(3 * in.Bands.Rate / c.pivot), math.Inf(1), 2, math.Inf(1)},
	}
	solution, err := lsq.Minimize(ctx, problem, c.start())
	if err != nil {
		return Result{}, err
	}
	result := c.describe(solution)

	// The rival has no thermal noise, and a corner too high to bend its flicker.
	problem.Lower = []float64{-30, 30, 0, 0.5, 0}
	problem.Upper = []float64{-30, 30, math.Inf(1), 1.5, math.Inf(1)}
	problem.Tolerance = 0.1
	rival, err := lsq.Minimize(ctx, problem, []float64{-30, 30, 0.5, 1, 1})
	if err != nil {
		return Result{}, err
	}
	flag := func(name string, condition bool) {
		if condition {
			result.Flags = append(result.Flags, name)
		}
	}
	hasCorner := rival.Cost-solution.Cost > cornerEvidence
	flag(FlagNoCorner, !hasCorner)
	flag(FlagCornerLow, hasCorner && result.Corner.Value < in.Bands.Frequency[0])
	flag(FlagCornerHigh, hasCorner && result.Corner.Value > in.Bands.Rate/2)
	flag(FlagDrift, c.drifts(&result))
	flag(FlagMisfit, result.ReducedChiSquare > misfitChiSquare)
	return result, nil
}

func newCurve(in Input, tolerance float64) (*curve, error) {
	b := in.Bands
	if b == nil || len(b.First) < minBands {
		return nil, ErrNoSpectrum
	}
	c := &curve{Input: in, density: b.Density[in.Signal][in.Signal]}
	c.least = slices.Min(c.density)
	if !(c.least > 0) || math.IsInf(slices.Max(c.density), 1) {
		return nil, ErrNoSpectrum
	}
	for band, centre := range b.Frequency {
		// Where a density that falls as 1/f to 1/f² equals its mean over the band.
		reach := welch.Reach(b.Width[band]) * b.Rate / float64(b.Window)
		f := centre - 1.25*reach*reach/centre
		c.frequency = append(c.frequency, f)
		c.sine = append(c.sine, math.Sin(math.Pi*f/b.Rate))
		c.weight = append(c.weight, 1/(1/welch.Weight(b.Pieces, b.Width[band])+tolerance*tolerance))
	}
	c.pivot = c.frequency[len(c.frequency)/8]
	c.level = c.density[len(c.frequency)/8]
	return c, nil
}

func (c *curve) model(x []float64) *Result {
	return &Result{
		Plateau:  Estimate{Value: c.level * math.Exp(x[logPlateau])},
		Corner:   Estimate{Value: c.pivot * math.Exp(x[logCorner])},
		Flicker:  Estimate{Value: c.level * x[flicker] * math.Pow(c.pivot, x[exponent])},
		Exponent: Estimate{Value: x[exponent]},
		Floor:    Estimate{Value: c.least * x[floor]}, Filtered: !c.Published, Rate: c.Bands.Rate,
		Bandwidth: c.Bandwidth,
		Flags:     []string{},
	}
}

// residuals are the signed roots of the bands' deviances, whose squares sum to the likelihood.
func (c *curve) residuals(x, r []float64) {
	m := c.model(x)
	thermal := sampledLorentzian(m.Corner.Value, m.Bandwidth, m.Rate)
	if x[logPlateau] <= -30 {
		m.Plateau.Value = 0
	}
	for band, f := range c.frequency {
		excess := c.density[band]/(m.Plateau.Value*thermal(c.sine[band])+m.flickerAt(f)*lowpass(f,
			m.Bandwidth)+m.Floor.Value) - 1
		r[band] = math.Copysign(math.Sqrt(2*c.weight[band]*max(0, excess-math.Log1p(excess))), excess)
	}
	r[len(c.frequency)] = (x[exponent] - 1) / exponentSpread
}

// start tries corners an octave apart. For each, the three heights follow from linear least squares.
func (c *curve) start() []float64 {
	best, bestCost := []float64{0, 0, 0, 1, 1}, math.Inf(1)
	design := mat.NewDense(len(c.density), 3, nil)
	target := mat.NewVecDense(len(c.density), nil)
	r := make([]float64, len(c.density)+1)
	for corner := c.frequency[0] / 2; corner < c.Bands.Rate; corner *= 2 {
		x := []float64{0, math.Log(corner / c.pivot), 1, 1, 1}
		unit := c.model(x)
		for band, f := range c.frequency {
			thermal, slow, white := unit.Density(f)
			w := math.Sqrt(c.weight[band]) / c.density[band]
			design.SetRow(band, []float64{w * thermal, w * slow, w * white})
			target.SetVec(band, w*c.density[band])
		}
		var heights mat.VecDense
		if heights.SolveVec(design, target) != nil {
			continue
		}
		x[logPlateau] = math.Log(max(heights.AtVec(0), 1e-3))
		x[flicker] = max(heights.AtVec(1), 0)
		x[floor] = max(heights.AtVec(2), 0)
		c.residuals(x, r)
		if cost := mat.Norm(mat.NewVecDense(len(r), r), 2); cost < bestCost {
			best, bestCost = x, cost
		}
	}
	return best
}

func (c *curve) describe(solution *lsq.Solution) Result {
	result := *c.model(solution.X)
	result.ReducedChiSquare = solution.Cost / float64(len(solution.Residuals)-parameters)
	uncertainty := solution.Uncertainty()
	widen := math.Sqrt(max(1, result.ReducedChiSquare))
	estimate := func(of func(*Result) float64) Estimate {
		deviation, _ := uncertainty.Of(func(x []float64) float64 { return of(c.model(x)) }, 0)
		if math.IsNaN(deviation) || math.IsInf(deviation, 0) {
			deviation = 1e6 * of(&result) // JSON has no infinity
		}
		return Estimate{of(&result), widen * deviation}
	}
	result.Plateau = estimate(func(r *Result) float64 { return r.Plateau.Value })
	result.Corner = estimate(func(r *Result) float64 { return r.Corner.Value })
	result.Flicker = estimate(func(r *Result) float64 { return r.Flicker.Value })
	result.Exponent = estimate(func(r *Result) float64 { return r.Exponent.Value })
	result.Floor = estimate(func(r *Result) float64 { return r.Floor.Value })
	result.ThermalVariance = estimate(func(r *Result) float64 { return r.Plateau.Value * r.Corner.Value * math.Pi / 2 })
	result.FlickerVariance = estimate(func(r *Result) float64 { return c.flickerVariance(r, r.Rate/2) })
	result.FloorVariance = estimate(func(r *Result) float64 { return r.Floor.Value * r.Rate / 2 })
	return result
}

// flickerVariance integrates the flicker from one over the capture's length up to a frequency.
// Below the measured band it continues as 1/f, since an uncertain exponent must not be extrapolated.
func (c *curve) flickerVariance(r *Result, highest float64) float64 {
	const steps = 48
	span, sum := math.Log(highest*c.Duration), 0.0
	for i := range steps {
		f := math.Exp(span*(float64(i)+0.5)/steps) / c.Duration
		sum += f * r.flickerAt(f) * math.Pow(min(1, f/c.frequency[0]), r.Exponent.Value-1)
	}
	return max(0, sum*span/steps)
}

// drifts compares the variance below the measured band with what the fit leads one to expect there.
// That is the sum of a few periodograms only, so it scatters widely.
func (c *curve) drifts(r *Result) bool {
	const scatter, negligible = 6, 0.1
	edge := 1.5 * r.Rate / float64(c.Bands.Window)
	expected := c.flickerVariance(r, edge) + r.Plateau.Value*r.Corner.Value*math.Atan(edge/r.Corner.Value) +
		r.Floor.Value*edge
	inBand := 0.0
	for band, density := range c.density {
		inBand += density * float64(c.Bands.Width[band]) * r.Rate / float64(c.Bands.Window)
	}
	return c.SlowVariance > scatter*expected+negligible*inBand
}
