package runner_test

import (
	"encoding/json"
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"

	"acqd/chip"
	"acqd/internal/config/configfile"
	"acqd/internal/plan"
	"acqd/internal/plan/estimate"
	"acqd/internal/plan/explore"
	"acqd/internal/plan/program"
	"acqd/internal/store/record"
	. "acqd/internal/testkit"
)

func outcome[T any](t testing.TB, run record.Document) (o T) {
	t.Helper()
	Check(t, json.Unmarshal(run.Outcome, &o))
	return o
}

// afresh measures a setting on a bench with other random numbers.
func afresh(t *testing.T, bench configfile.File, controls chip.Controls, capture string) estimate.Shape {
	text := "capture = { " + capture + " }\n[hold]\n"
	for _, name := range slices.Sorted(maps.Keys(controls)) {
		text += fmt.Sprintf("%s = %v\n", name, controls[name])
	}
	return estimate.Pool(carryOut(t, parsePlan(t, configfile.File{Name: "afresh.toml", Text: text}),
		parseBench(t, bench)).Points)
}

func TestAnExplorationResumesAndKeepsNoSamples(t *testing.T) {
	p := parsePlan(t, shipped(t, "explore-neat2", "iterations = 8000", "iterations = 60", "confirm = 8", "confirm = 1",
		"20000", "4000"))
	before, whole := interruptAndResume(t, p, parseBench(t, shipped(t, "sim-neat2")), 5)
	if o := outcome[explore.Outcome](t, whole); o.Searched != 60 || o.TooSlow == 0 ||
		!reflect.DeepEqual(whole.Points[:len(before.Points)], before.Points) {
		t.Errorf("%+v", o)
	}
	for _, point := range whole.Points {
		if point.Capture.File != "" || point.Controls["vdd1"] != whole.Points[0].Controls["vdd1"] {
			t.Errorf("%+v", point)
		}
	}
}

func TestThreeNodesReachWhatTwoCannot(t *testing.T) {
	Heavy(t)
	if !*Full {
		t.Skip("the two frontiers part only after hundreds of iterations: runs with -full")
	}
	const checked = 8
	var spans []*explore.Span
	for _, name := range []string{"neat2", "neat3"} {
		p := parsePlan(t, shipped(t, "explore-"+name))
		o := outcome[explore.Outcome](t, carryOut(t, p, parseBench(t, shipped(t, "sim-"+name))))
		spans = append(spans, o.Diagonal)
		if !o.Confirmed || o.Diagonal == nil {
			t.Fatalf("%+v", o)
		}
		t.Logf("%s: cover %.1f, near π/4 %+v", name, o.Cover, *o.Diagonal)
		for i := range checked {
			edge := o.Frontier[(2*i+1)*len(o.Frontier)/(4*checked)*2+i%2]
			exact := afresh(t, shipped(t, "sim-"+name, `"linear"`, `"mjp"`), edge.Controls,
				"rate = 1e9, samples = 20000, repeats = 8")
			t.Logf("%s edge at %.2f rad: %.3f ± %.3f, and by jumps %.3f ± %.3f", edge.Side, edge.Angle, edge.Aspect,
				edge.AspectError, exact.Aspect, exact.AspectError)
			const nonlinearity = 0.03
			Near(t, "the aspect ratio by jumps", exact.Aspect, edge.Aspect,
				4*math.Hypot(exact.AspectError, edge.AspectError)+nonlinearity*edge.Aspect)
		}
	}
	two, three := spans[0], spans[1]
	if three.High-three.Low-2*three.Error < 3*(two.High-two.Low+2*two.Error) {
		t.Errorf("near π/4 two nodes span %+v, and three %+v", two, three)
	}
}

// wrongTwin returns neat2 with every threshold 5 mV off, either way.
func wrongTwin(t *testing.T, random *rand.Rand) configfile.File {
	twin := Chip(t, "neat2")
	for i := range twin.Nodes {
		twin.Nodes[i].NMOS.Vth += float64(2*random.IntN(2)-1) * 0.005
		twin.Nodes[i].PMOS.Vth += float64(2*random.IntN(2)-1) * 0.005
	}
	text, err := twin.Format("")
	Check(t, err)
	return configfile.File{Text: string(text)}
}

func TestTheLoopMendsAWrongTwin(t *testing.T) {
	Heavy(t)
	targets, reached, captures := 5, 0, 0
	if *Full {
		targets = 200
	}
	random := rand.New(rand.NewPCG(3, 4))
	for i := range targets {
		controls := chip.Controls{"vdd1": 0.142, "vdd2": 0.142}
		for _, gate := range []string{"vn1", "vn2", "vp1", "vp2"} {
			controls[gate] = 0.174 * random.Float64()
		}
		linear, err := Chip(t, "neat2").Linearize(controls)
		Check(t, err)
		aspect, angle := estimate.Ellipse(linear.TotalCovariance(500e6 / 262144))
		text := shipped(t, "target-neat2", "aspect = 2.0", fmt.Sprint("aspect = ", aspect), "angle = 1.0",
			fmt.Sprint("angle = ", angle))
		p, err := plan.Bundle{Plan: text, Twin: wrongTwin(t, random)}.Parse()
		Check(t, err)
		bench := func(seed int) configfile.File {
			return shipped(t, "sim-neat2", "seed = 1", fmt.Sprint("seed = ", seed))
		}
		o := outcome[program.Outcome](t, carryOut(t, p, parseBench(t, bench(2*i))))
		judged := afresh(t, bench(2*i+1), o.Controls, "rate = 500e6, samples = 262144")
		captures += o.Captures
		if o.Captures <= 15 && math.Abs(judged.Aspect/aspect-1) <= 0.03 &&
			math.Abs(estimate.Wrap(judged.Angle-angle)) <= 0.03 {
			reached++
		} else {
			t.Logf("wanted %.3f at %.3f rad, and got %.3f ± %.3f at %.3f after %d captures", aspect, angle,
				judged.Aspect, judged.AspectError, judged.Angle, o.Captures)
		}
	}
	t.Logf("%d of %d targets, in %.1f captures on average", reached, targets, float64(captures)/float64(targets))
	if allowed := (targets + 9) / 10; targets-reached > allowed {
		t.Error("that is under nine in ten")
	}
}

func TestATargetRunResumesWithItsOwnTwin(t *testing.T) {
	text := shipped(t, "target-neat2", "262144", "5000", "captures = 15", "captures = 12\naspect_tolerance = 0.001")
	p, err := plan.Bundle{Plan: text, Twin: wrongTwin(t, rand.New(rand.NewPCG(1, 1)))}.Parse()
	Check(t, err)
	_, whole := interruptAndResume(t, p, parseBench(t, shipped(t, "sim-neat2")), 0)
	if o := outcome[program.Outcome](t, whole); o.Captures != len(whole.Points) || o.Captures > 12 ||
		whole.Points[0].Role != program.RoleModel || whole.Starts != 2 {
		t.Errorf("%+v", o)
	}
}
