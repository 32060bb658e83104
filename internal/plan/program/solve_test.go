package program

import (
	"maps"
	"math"
	"math/rand/v2"
	"testing"
	"time"

	"acqd/chip"
	"acqd/internal/plan/estimate"
	. "acqd/internal/testkit"
)

// modelAt returns what the chip's model says, with flicker.
func modelAt(t testing.TB, c *chip.Chip, controls chip.Controls) (covariance [][]float64, goal Goal) {
	p, err := c.Predict(controls, chip.DefaultLowestFrequency)
	Check(t, err)
	for _, i := range c.Visible() {
		covariance = append(covariance, []float64{
			p.WithFlicker.Covariance[i][c.Visible()[0]], p.WithFlicker.Covariance[i][c.Visible()[1]],
		})
	}
	goal.Aspect, goal.Angle = estimate.Ellipse(covariance)
	return covariance, goal
}

// reachable returns requests for the shapes at random codes. Every other one holds the supplies.
func reachable(t testing.TB, name string, count int) (requests []Request) {
	c, random := Chip(t, name), rand.New(rand.NewPCG(1, 2))
	for i := range count {
		controls, hold := chip.Controls{}, chip.Controls{}
		for _, name := range c.ControlNames() {
			controls[name] = float64(random.IntN(256)) * 0.175 / 256
			if i%2 == 0 && name[:3] == "vdd" {
				controls[name], hold[name] = 208*0.175/256, 0.142
			}
		}
		_, goal := modelAt(t, c, controls)
		requests = append(requests, Request{Wish: Wish{Goal: goal}, Chip: c, Hold: hold})
	}
	return requests
}

func solve(t testing.TB, request Request) *Solution {
	solution, err := Solve(t.Context(), request)
	Check(t, err)
	return solution
}

func TestFiftyReachableTargetsAreReached(t *testing.T) {
	Heavy(t)
	count := 6
	if *Full {
		count = 50
	}
	for _, name := range []string{"neat2", "neat3"} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			for _, request := range reachable(t, name, count) {
				solution := solve(t, request)
				_, got := modelAt(t, request.Chip, solution.Controls)
				Close(t, "aspect", got.Aspect, request.Goal.Aspect, 0.02)
				Near(t, "angle", estimate.Wrap(got.Angle-request.Goal.Angle), 0, 0.02)
				for control, volts := range solution.Controls {
					Near(t, control, volts, float64(solution.Codes[control])*0.175/256, 1e-12)
				}
				if !solution.Reached || len(request.Hold) > 0 && solution.Codes["vdd1"] != 208 {
					t.Errorf("%+v", solution)
				}
			}
		})
	}
}

func TestATargetOutOfReachIsCalledSo(t *testing.T) {
	// Two coupled nodes cannot be much longer than 1.8 along the diagonal.
	solution := solve(t, Request{Chip: Chip(t, "neat2"), Wish: Wish{Goal: Goal{Aspect: 5, Angle: math.Pi / 4}}})
	if solution.Reached || *solution.Aspect < 1.7 || solution.KL < 0.1 {
		t.Errorf("%+v", solution)
	}
}

func TestACovarianceIsReachedWithItsSize(t *testing.T) {
	c := Chip(t, "neat2")
	want, _ := modelAt(t, c, PaperControls(0.09))
	solution := solve(t, Request{Chip: c, Wish: Wish{Goal: Goal{Covariance: want}}})
	got, _ := modelAt(t, c, solution.Controls)
	// The divergence of the prediction from the target, written out for two dimensions.
	determinant := func(m [][]float64) float64 { return m[0][0]*m[1][1] - m[0][1]*m[1][0] }
	trace := (want[1][1]*got[0][0] + want[0][0]*got[1][1] - 2*want[0][1]*got[0][1]) / determinant(want)
	Near(t, "KL", solution.KL, (trace-2+math.Log(determinant(want)/determinant(got)))/2, 1e-9)
	for i := range want {
		Close(t, "a deviation", math.Sqrt(got[i][i]), math.Sqrt(want[i][i]), 0.02)
	}
}

func TestBoundsOnTimeAndAPreferenceForLowEnergy(t *testing.T) {
	Heavy(t)
	plain := Request{Chip: Chip(t, "neat2"), Wish: Wish{Goal: Goal{Aspect: 2, Angle: 1.1}}}
	slow, fast, cheap := plain, plain, plain
	slow.MinTau, fast.MaxTau, cheap.LowEnergy = 100e-9, 5e-9, true
	usual := solve(t, plain)
	if a, b, c := solve(t, slow), solve(t, fast), solve(t, cheap); !a.Reached || !b.Reached || !c.Reached ||
		a.Tau < 100e-9 || b.Tau > 5e-9 || c.Energy >= usual.Energy {
		t.Errorf("slow %+v\nfast %+v\ncheap %+v\nusual %+v", a, b, c, usual)
	}
	if !maps.Equal(usual.Controls, solve(t, plain).Controls) {
		t.Error("the same request has another answer")
	}
}

func TestRefusals(t *testing.T) {
	c, fine := Chip(t, "neat2"), Wish{Goal: Goal{Aspect: 2, Angle: 1}}
	for phrase, request := range map[string]Request{
		"aspect":   {Chip: c, Wish: Wish{Goal: Goal{Aspect: 0.5}}},
		"positive": {Chip: c, Wish: Wish{Goal: Goal{Covariance: [][]float64{{1e-6, 2e-6}, {2e-6, 1e-6}}}}},
		"widen":    {Chip: c, Wish: Wish{Goal: fine.Goal, MinTau: 2e-9, MaxTau: 1e-9}},
		"vdd9":     {Chip: c, Wish: fine, Hold: chip.Controls{"vdd9": 0.1}},
		"signals":  {Chip: Chip(t, "tiny1"), Wish: fine},
	} {
		_, err := Solve(t.Context(), request)
		Fails(t, err, phrase)
	}
}

// BenchmarkProgram gives the slowest of 50 targets on each example chip.
func BenchmarkProgram(b *testing.B) {
	var slowest time.Duration
	for b.Loop() {
		for _, request := range append(reachable(b, "neat2", 50), reachable(b, "neat3", 50)...) {
			start := time.Now()
			solve(b, request)
			slowest = max(slowest, time.Since(start))
		}
	}
	b.ReportMetric(slowest.Seconds(), "s-slowest")
}
