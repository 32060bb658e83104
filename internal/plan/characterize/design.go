package characterize

import (
	"context"
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"acqd/chip"
	"acqd/internal/analysis/fitting"
)

// design chooses captures that reduce the mean variance of the twin's predictions over the usable settings, which
// statisticians call an I-optimal design. If the parameters have the covariance Σ, a prediction with the gradient g
// has the variance gᵀΣg, and a capture with the Fisher information F turns Σ into (Σ⁻¹ + F)⁻¹.
//
// Σ spans many decades and is nearly singular, so the work is done on the independent errors z of unit variance, with
// parameters = root·z.
type design struct {
	*menu
	*variation
	root *mat.Dense
	// weight is the sum of ggᵀ by z over a sample of usable settings, so its trace is what is to be reduced.
	weight    *mat.SymDense
	precision float64 // see Outcome.Precision
	shunned   float64 // the share of that sample that the interlocks are not known to allow
}

// The sizes of the samples of usable settings.
const (
	targets    = 200 // over which the uncertainty is averaged
	candidates = 200 // from which captures are chosen
)

// design returns the design for a fit of the points that were read.
func (p *pass) design(result *fitting.Result) (*design, error) {
	if d := p.designs[p.read]; d != nil {
		return d, nil
	}
	if result.Covariance == nil {
		return nil, errors.New("the fit gives no covariance of its parameters")
	}
	// Later passes read on, and a design must see the interlocks as they were at its fit.
	frozen := *p
	// The same numbers in every round make the rounds' precisions comparable.
	random := (&pass{Course: p.Course}).random(forDesign)
	d := &design{menu: frozen.newMenu(result.Chip, random)}
	var err error
	if d.variation, d.root, err = newVariation(result.Chip, result.Covariance); err != nil {
		return nil, err
	}
	d.weight = mat.NewSymDense(len(d.names), nil)
	var worst []float64
	for range targets {
		setting, err := d.draw(random, 0)
		if err != nil {
			return nil, err
		}
		if !p.safe(setting) {
			d.shunned += 1.0 / targets
		}
		if models, err := d.at(setting); err == nil {
			worst = append(worst, d.addTarget(models))
		}
	}
	if len(worst) == 0 {
		return nil, p.fail(FindingFit,
			"the fitted chip conducts at none of the usable settings: check the readout's gain")
	}
	slices.Sort(worst)
	d.precision = worst[len(worst)*9/10]
	p.designs[p.read] = d
	return d, nil
}

// addTarget counts the thermal covariance at one setting, and returns the largest relative error of its elements.
func (d *design) addTarget(models []*chip.Linear) (worst float64) {
	covariances := make([][][]float64, len(models))
	for i, model := range models {
		covariances[i] = model.Covariance()
	}
	centre := covariances[0]
	gradient := mat.NewVecDense(len(d.names), nil)
	var byZ mat.VecDense
	for signal, j := range d.nodeOf {
		for _, k := range d.nodeOf[:signal+1] {
			scale := math.Sqrt(centre[j][j] * centre[k][k])
			for i, varied := range covariances[1:] {
				gradient.SetVec(i, (varied[j][k]-centre[j][k])/scale/smallStep)
			}
			byZ.MulVec(d.root.T(), gradient)
			d.weight.SymRankOne(d.weight, 1, &byZ)
			worst = max(worst, byZ.Norm(2))
		}
	}
	return worst
}

type candidate struct {
	step        Step
	information *mat.SymDense // by z
}

// choose returns captures one after another, each the best given those before it.
func (d *design) choose(ctx context.Context, count int) ([]Step, error) {
	offers, err := d.candidates(ctx, max(candidates, 2*count))
	if err != nil {
		return nil, err
	}
	known := mat.NewSymDense(len(d.names), nil) // the information on z
	for i := range d.names {
		known.SetSym(i, i, 1)
	}
	var steps []Step
	for len(steps) < count && len(offers) > 0 && ctx.Err() == nil {
		best, least := 0, math.Inf(1)
		for i, offer := range offers[:min(len(offers), candidates)] {
			if remaining := d.remaining(known, offer.information); remaining < least {
				best, least = i, remaining
			}
		}
		known.AddSym(known, offers[best].information)
		steps = append(steps, offers[best].step)
		offers = slices.Delete(offers, best, best+1)
	}
	return steps, context.Cause(ctx)
}

// remaining returns the summed variance of the predictions after one more capture.
func (d *design) remaining(known, more *mat.SymDense) float64 {
	var total mat.SymDense
	total.AddSym(known, more)
	var factor mat.Cholesky
	var product mat.Dense
	if !factor.Factorize(&total) || factor.SolveTo(&product, d.weight) != nil {
		return math.Inf(1)
	}
	return product.Trace()
}

// candidates returns captures at random usable settings. Half of the nodes are balanced, since only there do both
// transistors show.
func (d *design) candidates(ctx context.Context, count int) (offers []candidate, _ error) {
	random := d.random(forSettings)
	floors := d.floors()
	for range count {
		setting, err := d.drawSafe(random, 0.5)
		if err = errors.Join(err, context.Cause(ctx)); err != nil {
			return nil, err
		}
		step := d.step(d.twin, setting, RoleDesign)
		information := mat.NewDense(len(d.names), len(d.names), nil)
		if models, err := d.at(setting); err == nil {
			information = d.information(models, d.nodeOf, step, floors)
		}
		var byZ mat.Dense
		byZ.Product(d.root.T(), information, d.root)
		offers = append(offers, candidate{step, mat.NewSymDense(len(d.names), byZ.RawMatrix().Data)})
	}
	return offers, nil
}

// floors returns the variance that each signal's readout adds in a typical capture.
func (p *pass) floors() []float64 {
	floors := make([]float64, len(p.nodeOf))
	for signal := range floors {
		var seen []float64
		for _, capture := range p.captures[:p.read] {
			if signal < len(capture.Lorentzians) {
				seen = append(seen, capture.Lorentzians[signal].FloorVariance.Value)
			}
		}
		if len(seen) > 0 {
			slices.Sort(seen)
			floors[signal] = max(seen[len(seen)/2], 0)
		}
	}
	return floors
}
