package network

import (
	"context"
	"fmt"
	"maps"
	"math"

	"acqd/chip"
	"acqd/fit/lorentz"
	"acqd/internal/invalid"
)

// Paper fits in the three published stages: each inverter's transistors, its flicker, and then the capacitances.
// For a faithful comparison, give it Lorentzians in the published form.
func Paper(ctx context.Context, in Input) (*Result, error) {
	d, err := newSweep(in, 0.5)
	if err != nil {
		return nil, err
	}
	if len(d.signals) < len(d.topology.Nodes) {
		return nil, invalid.Errorf("the paper's method needs a signal from every node, and chip %s has latent ones: use the joint method", d.topology.Name)
	}
	s := &stages{sweep: d, state: d.stateOf(d.topology), tolerance: 1e-3}
	result := &Result{
		Findings: []Finding{}, Readouts: d.signals, Stages: &Stages{}, Points: make([]PointResult, len(d.points)),
	}
	rows := map[int]Parameter{}
	var chiSquare float64
	var freedom int
	// keep takes in the result of one stage.
	keep := func(stage int, f *found, err error) (Goodness, error) {
		if err == nil && !f.solution.Converged {
			err = ErrNotConverged
		}
		if err != nil {
			return Goodness{}, fmt.Errorf("stage %d: %w: fix the parameters that you know, or use the joint method",
				stage, err)
		}
		goodness := f.goodness()
		maps.Copy(rows, f.rows(goodness.ReducedChiSquare, d))
		chiSquare, freedom = chiSquare+goodness.ChiSquare, freedom+goodness.DegreesOfFreedom
		return goodness, nil
	}
	for j, signal := range d.signals {
		inverter := InverterStages{Signal: d.topology.Nodes[signal.Node].Signal()}
		first, err := s.fitTransistors(ctx, j)
		if inverter.Transistors, err = keep(1, first, err); err != nil {
			return nil, err
		}
		delete(rows, signal.Node*placesPerNode+placeCapacitance) // that was C_eff
		inverter.EffectiveCapacitance = first.estimate(func(at state) float64 {
			return at.of(signal.Node)[placeCapacitance]
		}, inverter.Transistors)
		second, err := s.fitFlicker(ctx, j)
		if inverter.Flicker, err = keep(2, second, err); err != nil {
			return nil, err
		}
		variance := func(place int, band float64) lorentz.Estimate {
			return second.estimate(func(at state) float64 {
				return band * math.Pow(at.of(signal.Node)[place], 2)
			}, inverter.Flicker)
		}
		band := s.flickerBand(j)
		inverter.Sn = variance(placeNMOS+int(flickerAmplitude), band)
		inverter.Sp = variance(placePMOS+int(flickerAmplitude), band)
		inverter.S0 = variance(placeBackground, 1)
		result.Stages.Inverters = append(result.Stages.Inverters, inverter)
	}
	third, err := s.fitCapacitances(ctx)
	if result.Stages.Capacitances, err = keep(3, third, err); err != nil {
		return nil, err
	}
	result.Chip = s.state.chip()
	result.Parameters = s.state.table(rows)
	result.Goodness = newGoodness(chiSquare, freedom, goodChiSquare)
	return result, nil
}

func (f *found) estimate(of func(state) float64, goodness Goodness) lorentz.Estimate {
	deviation, _ := f.solution.Uncertainty().Of(func(x []float64) float64 { return of(f.decode(x)) }, 0)
	return lorentz.Estimate{Value: of(f.state), Error: deviation * math.Sqrt(max(1, goodness.ReducedChiSquare))}
}

// stages carries the paper's fit from one stage to the next. The joint fit takes its start from it.
type stages struct {
	*sweep
	state     state
	effective []float64 // C_eff of each signal fitted so far
	tolerance float64
	// slack is a relative error added to every Lorentzian's, which also makes outliers count less. It is 0 in the
	// paper's fit.
	slack float64
}

// compare returns the residual of a positive quantity, on a logarithmic scale.
func (s *stages) compare(model float64, measured lorentz.Estimate) float64 {
	return s.soften(math.Log(model/measured.Value) / math.Hypot(measured.Error/measured.Value, max(s.slack, 1e-6)))
}

func (s *stages) soften(residual float64) float64 {
	if s.slack == 0 {
		return residual
	}
	return 2 * math.Asinh(residual/2)
}

// fitTransistors is stage 1. The measured T_eff is C_eff times the Lorentzian variance over k, so it compares that
// variance.
func (s *stages) fitTransistors(ctx context.Context, signal int) (*found, error) {
	node, points := s.signals[signal].Node, s.withCorner(signal)
	// Here the node's capacitance stands for C_eff, which the user's bounds are not about.
	alone := &layout{topology: s.topology, signals: s.signals, parameters: append([]parameter{}, s.parameters...)}
	capacitance := &alone.parameters[node*placesPerNode+placeCapacitance]
	capacitance.lower = kinds[groundCapacitance].lower
	capacitance.upper = kinds[groundCapacitance].upper
	start := state{alone, s.state.clone().values}
	centre := state{alone, s.stateOf(s.topology).values}
	blind := s.slack > 0 && s.channels[signal].meansLost
	if blind {
		guessWithoutMeans(start, node, signal, points)
	} else {
		guessInverter(start, node, signal, points)
	}
	centre.of(node)[placeCapacitance] = start.of(node)[placeCapacitance]

	track := newTrack(node, points)
	f, err := (&search{
		start: start, centre: centre, size: 3 * len(points), tolerance: s.tolerance, iterations: 500,
		free: alone.pick(func(p *parameter) bool {
			return p.node == node && (p.kind <= dibl || p.kind == groundCapacitance)
		}),
		residuals: func(at state, r []float64) {
			inverter := at.node(node)
			for i, o := range track.at(inverter) {
				l := &points[i].Lorentzians[signal]
				r[3*i] = s.soften((o.mean - points[i].Summary.Mean[signal]) /
					math.Hypot(points[i].meanError(signal), s.slack*5*millivolt))
				if blind {
					r[3*i] = 0
				}
				r[3*i+1] = s.compare(o.conductance/(2*math.Pi*inverter.Capacitance), l.Corner)
				r[3*i+2] = s.compare(o.noise/(4*o.conductance*inverter.Capacitance), l.ThermalVariance)
			}
		},
	}).run(ctx)
	if err == nil {
		copy(s.state.of(node)[placeNMOS:], f.state.of(node)[placeNMOS:])
		s.effective = append(s.effective, f.state.of(node)[placeCapacitance])
	}
	return f, err
}

// meanError is the scatter of a mean: from the thermal noise, and from flicker slower than the capture.
func (p *point) meanError(signal int) float64 {
	l := &p.Lorentzians[signal]
	const eFolds = 7 // of flicker in a typical capture
	thermal := min(l.Plateau.Value/(2*p.Duration), p.Summary.Covariance[signal][signal])
	return math.Sqrt(thermal + slowFlicker*l.FlickerVariance.Value/eFolds + meanTolerance*meanTolerance)
}

// flickerBand returns the variance that a spectrum of 1/f has in a signal's captures, on average. It turns S_n into A².
func (s *stages) flickerBand(signal int) float64 {
	points, sum := s.withCorner(signal), 0.0
	for _, p := range points {
		sum += math.Log(math.Hypot(1, p.Lorentzians[signal].Corner.Value*p.Duration))
	}
	return sum / float64(len(points))
}

// fitFlicker is stage 2.
func (s *stages) fitFlicker(ctx context.Context, signal int) (*found, error) {
	node := s.signals[signal].Node
	points := s.withCorner(signal)
	band := s.flickerBand(signal)
	operations := newTrack(node, points).at(s.state.node(node))
	f, err := (&search{
		start: s.state, centre: s.state, size: len(points), tolerance: s.tolerance,
		free: s.pick(func(p *parameter) bool {
			return p.node == node && (p.kind == flickerAmplitude || p.kind == flickerBackground)
		}),
		residuals: func(at state, r []float64) {
			inverter := at.node(node)
			background := at.of(node)[placeBackground]
			for i, o := range operations {
				measured := points[i].Lorentzians[signal].FlickerVariance
				model := band*o.flicker(&inverter)/(o.conductance*o.conductance) + background*background
				r[i] = s.soften((model - measured.Value) /
					max(measured.Error, 1e-6*points[i].Summary.Covariance[signal][signal]))
			}
		},
	}).run(ctx)
	if err == nil {
		s.state = f.state
	}
	return f, err
}

// fitCapacitances is stage 3.
func (s *stages) fitCapacitances(ctx context.Context) (*found, error) {
	s.guessCapacitances()
	n, size := len(s.signals), 0
	// each visits the variances and covariances that were measured.
	each := func(p *point, visit func(j, k int)) {
		for j := range n {
			for k := j; k < n; k++ {
				if k > j || !p.flagged(j, lorentz.FlagNoCorner) {
					visit(j, k)
				}
			}
		}
	}
	var points []*point
	for i := range s.points {
		points = append(points, &s.points[i])
		each(points[i], func(int, int) { size++ })
	}
	operations := make([][]operation, len(s.topology.Nodes))
	for i := range operations {
		operations[i] = newTrack(i, points).at(s.state.node(i))
	}
	network := newModes(len(operations))
	noise := make([]float64, len(operations))
	f, err := (&search{
		start: s.state, centre: s.state, size: size, tolerance: s.tolerance,
		free: s.pick((*parameter).isCapacitance),
		residuals: func(at state, r []float64) {
			maxwell := at.chip().Maxwell()
			for i, p := range points {
				for node := range operations {
					network.conductance[node], noise[node] = operations[node][i].conductance, operations[node][i].noise
				}
				network.solve(maxwell)
				residues := network.residues(noise, s.signals, nil)
				each(p, func(j, k int) {
					model := covariance(residues, n, j, k)
					if j == k {
						r[0] = s.compare(model, p.Lorentzians[j].ThermalVariance)
					} else {
						r[0] = s.soften((model - p.Summary.Covariance[j][k]) / p.covarianceError(j, k, s.slack))
					}
					r = r[1:]
				})
			}
		},
	}).run(ctx)
	if err == nil {
		s.state = f.state
	}
	return f, err
}

func (p *point) covarianceError(j, k int, slack float64) float64 {
	scale := math.Sqrt(p.Summary.Covariance[j][j] * p.Summary.Covariance[k][k])
	if p.Summary.CovarianceError == nil {
		return scale
	}
	return math.Hypot(p.Summary.CovarianceError[j][k], max(slack, 1e-6)*scale)
}

// EffectiveCapacitances returns 1/(C⁻¹)_ii for each node of a valid chip.
func EffectiveCapacitances(c *chip.Chip) []float64 {
	inverse := invert(c.Maxwell())
	effective := make([]float64, len(c.Nodes))
	for i := range effective {
		effective[i] = 1 / inverse.At(i, i)
	}
	return effective
}
