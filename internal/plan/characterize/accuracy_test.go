package characterize_test

import (
	"flag"
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"acqd/chip"
	"acqd/internal/acquire/runner"
	"acqd/internal/analysis/fitting"
	"acqd/internal/bench"
	"acqd/internal/config/configfile"
	"acqd/internal/plan"
	"acqd/internal/plan/characterize"
	"acqd/internal/plan/estimate"
	"acqd/internal/plan/program"
	"acqd/internal/store/record"
	. "acqd/internal/testkit"
)

var (
	firstChip = flag.Uint64("first", 100, "the seed of the first random chip of the -full tests")
	chips     = flag.Uint64("chips", 20, "how many random chips each -full test takes")
)

const (
	fullLength = 1 << 18
	jumpBench  = "[simulate]\nengine = \"mjp\"\n"
)

func onlyInFull(t *testing.T) {
	Heavy(t)
	if !*Full {
		t.Skip("takes minutes: runs with -full")
	}
}

func seeded(bench string, seed uint64) string { return fmt.Sprintf("%sseed = %d\n", bench, seed) }

func describe(values []float64) string {
	sorted := slices.Sorted(slices.Values(values))
	return fmt.Sprintf("median %.3g, from %.3g to %.3g", sorted[len(sorted)/2], sorted[0], sorted[len(sorted)-1])
}

// measureAt takes one capture at each setting, and fits them if asked. A fit that fails is nil.
func measureAt(
	t *testing.T, config *bench.Config, settings []chip.Controls, fit bool,
) ([]record.Point, *fitting.Result) {
	var text strings.Builder
	fmt.Fprintf(&text, "capture = { rate = 1e9, samples = %d }\n[[sweep]]\n", fullLength)
	for _, name := range slices.Sorted(maps.Keys(settings[0])) {
		fmt.Fprintf(&text, "%s = [", name)
		for _, setting := range settings {
			fmt.Fprintf(&text, "%v, ", setting[name])
		}
		text.WriteString("]\n")
	}
	p, err := plan.Parse(configfile.File{Name: "settings.toml", Text: text.String()})
	Check(t, err)
	job, err := runner.Start(t.Context(), p, config, runner.Options{DataDir: t.TempDir()})
	Check(t, err)
	defer func() { Check(t, job.Close()) }()
	Check(t, job.Execute(t.Context()))
	document, err := job.Run.Document()
	Check(t, err)
	if !fit {
		return document.Points, nil
	}
	result, err := fitting.Fit(t.Context(), job.Run, fitting.Options{})
	if err != nil {
		t.Log(err)
	}
	return document.Points, result
}

// reachTargets asks a twin for shapes that the chip has at random usable settings, and returns how many of them the
// first capture shows within 3% and 0.03 rad.
func reachTargets(t *testing.T, twin, truth *chip.Chip, config *bench.Config, count int, seed uint64) (reached int) {
	random := rand.New(rand.NewPCG(seed, 9))
	var goals []program.Goal
	var settings []chip.Controls
	for range count {
		shown, err := truth.Predict(usableSetting(t, truth, random), chip.DefaultLowestFrequency)
		Check(t, err)
		goal := program.Goal{Aspect: *shown.WithFlicker.Aspect, Angle: *shown.WithFlicker.Angle}
		solution, err := program.Solve(t.Context(), program.Request{
			Wish: program.Wish{Goal: goal}, Chip: twin, Rules: config.Rules, Readout: config.Readout(),
		})
		Check(t, err)
		goals = append(goals, goal)
		settings = append(settings, solution.Controls)
	}
	points, _ := measureAt(t, config, settings, false)
	for i, p := range points {
		if math.Abs(*p.Aspect/goals[i].Aspect-1) <= 0.03 && math.Abs(estimate.Wrap(*p.Angle-goals[i].Angle)) <= 0.03 {
			reached++
		} else {
			t.Logf("wanted %.3f at %.3f rad, and got %.3f ± %.3f at %.3f ± %.3f", goals[i].Aspect, goals[i].Angle,
				*p.Aspect, *p.AspectError, *p.Angle, *p.AngleError)
		}
	}
	return reached
}

// judge holds a twin to a bound on its miss, and returns the miss.
func judge(t *testing.T, f finished, truth *chip.Chip, bound float64) float64 {
	t.Helper()
	twin := f.twin(t)
	miss := missOf(t, twin, truth)
	t.Logf("%d captures, stopped by %s: precision %.2g%%, true miss %.2g%%, reduced χ² %.3f; %+v", len(f.Points),
		f.Stopped, 100*f.Precision, 100*miss, f.fit.Goodness.ReducedChiSquare, f.Findings)
	if f.Check != nil {
		t.Log(f.Check.Verdict())
	}
	if miss > bound || f.Check == nil || !f.Check.Passed || twin.Unreliable != nil {
		t.Errorf("the twin misses by %.2g%%, and is doubted for %+v", 100*miss, twin.Unreliable)
	}
	return miss
}

func TestRandomChipsOnTheJumpEngine(t *testing.T) {
	onlyInFull(t)
	const targets = 10
	var misses, captures []float64
	reached := 0
	for seed := *firstChip; seed < *firstChip+*chips; seed++ {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			truth := randomChip(t, "neat2", seed)
			f := carryOut(t, planOf(t, fullLength, nil), benchOf(t, truth, seeded(jumpBench, seed)))
			misses = append(misses, 100*judge(t, f, truth, 0.04))
			captures = append(captures, float64(len(f.Points)))
			reached += reachTargets(t, f.twin(t), truth, benchOf(t, truth, seeded(jumpBench, seed+1000)), targets, seed)
		})
	}
	t.Logf("miss in %%: %s; captures: %s; %d of %d targets", describe(misses), describe(captures), reached,
		targets*len(misses))
	if 10*reached < 9*targets*len(misses) {
		t.Error("that is under nine targets in ten")
	}
}

// The rival gets as many captures as the characterization took, all at full length and all fitted. On the linear
// engine the model is exact, so the errors are those of the choice of settings alone.
func TestItBeatsRandomSettings(t *testing.T) {
	onlyInFull(t)
	var ratios []float64
	for seed := *firstChip; seed < *firstChip+*chips; seed++ {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			truth := randomChip(t, "neat2", seed)
			config := benchOf(t, truth, seeded(linearBench, seed))
			f := carryOut(t, planOf(t, fullLength, nil), config)
			ours := judge(t, f, truth, 0.04)
			random := rand.New(rand.NewPCG(seed, 3))
			var settings []chip.Controls
			for range f.Points {
				settings = append(settings, anySetting(truth, random))
			}
			theirs := math.Inf(1)
			if _, rival := measureAt(t, config, settings, true); rival != nil {
				theirs = missOf(t, rival.Chip, truth)
			}
			t.Logf("random settings miss by %.2g%%", 100*theirs)
			ratios = append(ratios, theirs/ours)
		})
	}
	t.Logf("their miss over ours: %s", describe(ratios))
	if slices.Sort(ratios); ratios[len(ratios)/2] <= 1 {
		t.Error("random settings do as well")
	}
}

// The chip is compared at the temperature that the bench really has, which the twin is not told.
func TestRandomChipsOnTheRoughBench(t *testing.T) {
	onlyInFull(t)
	rough, err := configfile.Shipped("rough-bench")
	Check(t, err)
	var misses []float64
	for seed := *firstChip; seed < *firstChip+*chips; seed++ {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			truth := randomChip(t, "neat2", seed)
			config := benchOf(t, truth, strings.Replace(rough.Text, "seed = 1", fmt.Sprint("seed = ", seed), 1))
			f := carryOut(t, planOf(t, fullLength, nil), config)
			truth.Temperature = 298.5
			misses = append(misses, 100*judge(t, f, truth, 0.06))
		})
	}
	t.Logf("miss in %%: %s", describe(misses))
}

// The twin is given neat3 for its topology, while the chip's values are others.
func TestALatentNode(t *testing.T) {
	onlyInFull(t)
	for seed := *firstChip; seed < *firstChip+*chips; seed++ {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			truth := randomChip(t, "neat3", seed)
			f := carryOut(t, planOf(t, fullLength, Chip(t, "neat3")), benchOf(t, truth, seeded(jumpBench, seed)))
			judge(t, f, truth, 0.04)
			if message := f.found(characterize.FindingLatent); message != "" {
				t.Error(message)
			}
		})
	}
}
