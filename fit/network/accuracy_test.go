package network

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/stat"

	"acqd/fit"
	. "acqd/internal/testkit"
	"acqd/sim"
)

// The joint fit of exact sweeps, with no guess. With -full it takes 40 more chips, and sets the paper's method beside
// it.
func TestAccuracyOnStrangeChips(t *testing.T) {
	Heavy(t)
	chips := uint64(0)
	if *Full {
		chips = 40
	}
	for seed := range chips + 1 {
		x := experiment{
			truth: Chip(t, "neat2"), engine: sim.MJP, controls: paperSweep(17), samples: 1 << 18, seed: 100 + seed,
		}
		if seed > 0 {
			x.truth = strangeChip(t, x.seed)
		}
		in := x.input(t)
		r := joint(t, in)
		m := x.judge(t, r.Chip)
		c := capacitancesOf(x.truth)
		t.Logf("%s, correlation %.2f, joint: %v, %v", x.truth.Name, c[2]/math.Sqrt((c[0]+c[2])*(c[1]+c[2])),
			m, r.Findings)
		if m.capacitance > 0.03 || m.conductance > 0.06 || m.temperature > 0.06 || m.covariance > 0.05 ||
			!r.Goodness.Good {
			t.Errorf("%s misses a target: %v, %+v", x.truth.Name, m, r.Goodness)
		}
		if !*Full {
			continue
		}
		if r, err := Paper(t.Context(), withLorentzians(t, in, true)); err != nil {
			t.Logf("%s, paper: %v", x.truth.Name, err)
		} else {
			t.Logf("%s, paper: %v", x.truth.Name, x.judge(t, r.Chip))
		}
	}
}

// Two-sigma intervals of the raw statistics must cover the truth 90 to 99% of the time. A short test allows for its own
// scatter about 95%. TestCoverageUnderRandomFaults does the same for the capacitances.
func TestCoverage(t *testing.T) {
	Heavy(t)
	x, seeds := quick(t, "neat2"), 20
	if *Full {
		x.controls, x.samples, seeds = paperSweep(17), 1<<18, 150
	}
	scores := map[string][]float64{}
	summaries := make([][]fit.Summary, len(x.controls))
	for seed := range seeds {
		x.seed = uint64(1000 + seed)
		in := x.input(t)
		for i, p := range in.Points {
			summaries[i] = append(summaries[i], p.Summary)
		}
	}
	for name, of := range map[string]func(fit.Summary) (value, deviation *float64){
		"aspect":   func(s fit.Summary) (_, _ *float64) { return s.Aspect, s.AspectError },
		"angle":    func(s fit.Summary) (_, _ *float64) { return s.Angle, s.AngleError },
		"gyration": func(s fit.Summary) (_, _ *float64) { return s.Gyration, s.GyrationError },
	} {
		for _, repeats := range summaries {
			var values, deviations []float64
			for _, s := range repeats {
				value, deviation := of(s)
				values, deviations = append(values, *value), append(deviations, *deviation)
			}
			for i, value := range values {
				scores[name] = append(scores[name],
					(value-stat.Mean(values, nil))/deviations[i]/math.Sqrt(1-1/float64(seeds)))
			}
		}
	}
	for name, all := range scores {
		covered, squares := 0.0, 0.0
		for _, score := range all {
			squares += score * score / float64(len(all))
			if math.Abs(score) <= 2 {
				covered += 1 / float64(len(all))
			}
		}
		t.Logf("%s: %.1f%% of %d intervals, rms score %.2f", name, 100*covered, len(all), math.Sqrt(squares))
		if *Full {
			Near(t, "coverage of "+name, covered, 0.945, 0.045)
			continue
		}
		independent := float64(len(all)) / 2 // the statistics of one capture scatter together
		Near(t, "coverage of "+name, covered, 0.95, 3*math.Sqrt(0.95*0.05/independent))
		Near(t, "rms score of "+name, math.Sqrt(squares), 1, 3/math.Sqrt(2*independent))
	}
}
