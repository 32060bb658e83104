package explore_test

import (
	"maps"
	"math"
	"math/rand/v2"
	"testing"

	"acqd/chip"
	"acqd/chip/guard"
	"acqd/internal/bench"
	"acqd/internal/plan/estimate"
	. "acqd/internal/plan/explore"
	"acqd/internal/store/record"
	. "acqd/internal/testkit"
)

// modelBench stands in for a bench: it answers with the linear model and the scatter of the shipped plans' captures.
type modelBench struct {
	chip     *chip.Chip
	rules    guard.Rules
	hold     chip.Controls
	settings Settings
	noise    *rand.Rand
}

const captureTime = 20000 / 1e9

func newModelBench(t testing.TB, name string, iterations int, seed uint64) *modelBench {
	config, err := bench.Load("sim-" + name)
	Check(t, err)
	b := &modelBench{
		chip: config.Simulation.Chip, rules: config.Rules, hold: chip.Controls{},
		noise: rand.New(rand.NewPCG(seed, 99)),
	}
	b.settings = Settings{Iterations: iterations, Seed: seed, MinTau: 1e-9 / math.Pi, MaxTau: captureTime / 100}
	for _, node := range b.chip.Nodes {
		names := node.ControlNames()
		b.hold[names[0]] = 0.142
		if node.Latent {
			b.hold[names[0]] = 0.181
		}
		b.settings.Ranges = append(b.settings.Ranges, Range{Control: names[1], High: 0.175},
			Range{Control: names[2], High: 0.175})
	}
	return b
}

func (b *modelBench) linearize(t testing.TB, controls chip.Controls) *chip.Linear {
	linear, err := b.chip.Linearize(controls)
	Check(t, err)
	return linear
}

func (b *modelBench) apply(t testing.TB, target chip.Controls) chip.Controls {
	levels, err := b.rules.Resolve(target)
	Check(t, err)
	return b.rules.Volts(levels)
}

func (b *modelBench) measure(t testing.TB, index int, target chip.Controls, role string) record.Point {
	p := record.Point{Index: index, Controls: b.apply(t, target), Role: role}
	linear := b.linearize(t, p.Controls)
	total := linear.TotalCovariance(1 / captureTime)
	thermal := linear.Covariance()
	next := linear.Delayed(b.settings.MinTau)
	aspect, angle := estimate.Ellipse(total)
	flicker := 1 - min(thermal[0][0]/total[0][0], thermal[1][1]/total[1][1])
	scatter := math.Sqrt((linear.CorrelationTime()/2+1e-9)/captureTime + 0.01*flicker*flicker)
	aspectError, angleError := aspect*scatter, min(scatter*aspect/(aspect*aspect-1), 1)
	aspect = max(1, aspect+aspectError*b.noise.NormFloat64())
	angle = estimate.Wrap(angle + angleError*b.noise.NormFloat64())
	sin, cos := math.Sincos(angle)
	excess := aspect*aspect - 1
	p.Covariance = [][]float64{{1 + excess*sin*sin, excess * sin * cos}, {excess * sin * cos, 1 + excess*cos*cos}}
	p.Aspect, p.Angle, p.AspectError, p.AngleError = &aspect, &angle, &aspectError, &angleError
	if role == RoleSearch && linear.CorrelationTime() > b.settings.MaxTau {
		p.Role = RoleTooSlow
	} else if role == RoleSearch && min(next[0][0]/total[0][0], next[1][1]/total[1][1]) < 1/math.E {
		p.Role = RoleTooFast
	}
	return p
}

// explore runs a search to its end, after giving it the points that it has already.
func (b *modelBench) explore(t testing.TB, points []record.Point) []record.Point {
	search, err := NewSearch(b.settings, b.rules, b.hold)
	Check(t, err)
	for added := 0; ; {
		for ; added < search.Needs(len(points)); added++ {
			search.Add(points[added])
		}
		target, role, err := search.Next(len(points))
		Check(t, err)
		if target == nil {
			return points
		}
		points = append(points, b.measure(t, len(points), target, role))
	}
}

// uniform returns settings drawn evenly over the ranges.
func (b *modelBench) uniform(t testing.TB, count int) []record.Point {
	points := make([]record.Point, count)
	for i := range points {
		target := maps.Clone(b.hold)
		for _, r := range b.settings.Ranges {
			target[r.Control] = r.Low + b.noise.Float64()*(r.High-r.Low)
		}
		points[i].Controls = b.apply(t, target)
	}
	return points
}

// cover adds up, over the bins, the span of the model's aspect ratios at the points' settings: without flicker, and
// with.
func (b *modelBench) cover(t testing.TB, points []record.Point) (cover [2]float64) {
	var low, high [2][Bins]float64
	for _, p := range points {
		linear := b.linearize(t, p.Controls)
		for i, covariance := range [][][]float64{linear.Covariance(), linear.TotalCovariance(1 / captureTime)} {
			aspect, angle := estimate.Ellipse(covariance)
			if bin := Bin(angle); high[i][bin] == 0 {
				low[i][bin], high[i][bin] = aspect, aspect
			} else {
				low[i][bin], high[i][bin] = min(low[i][bin], aspect), max(high[i][bin], aspect)
			}
		}
	}
	for i := range cover {
		for bin := range Bins {
			cover[i] += high[i][bin] - low[i][bin]
		}
	}
	return cover
}
