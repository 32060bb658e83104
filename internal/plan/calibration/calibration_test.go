package calibration

import (
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"acqd/chip"
	"acqd/chip/guard"
	. "acqd/internal/testkit"
)

const code = 0.175 / 256

func rulesFor(nodes ...string) (rules guard.Rules) {
	levels := make([]float64, 256)
	for i := range levels {
		levels[i] = float64(i) * code
	}
	for _, node := range nodes {
		for _, name := range controlsOf(node) {
			rules.Controls = append(rules.Controls,
				guard.Control{Name: name, Levels: levels, Max: 0.175, MaxStep: 0.002, Slew: 1})
		}
	}
	return rules
}

func TestThePointsPutTheChipAtRestAndAtItsRails(t *testing.T) {
	for name, count := range map[string]int{"tiny1": 10, "neat2": 12, "neat3": 13} {
		model, err := chip.Load(name)
		Check(t, err)
		nodes := Nodes(model.ControlNames())
		points, warnings, err := Request{Rules: rulesFor(nodes...), Nodes: nodes}.Points()
		Check(t, err)
		if len(points) != count || len(warnings) > 0 {
			t.Fatalf("%s: %d points, and the warnings %q", name, len(points), warnings)
		}
		for i, point := range points {
			prediction, err := model.Linearize(point.Controls)
			Check(t, err)
			for j, node := range model.Nodes {
				supply := point.Controls[node.ControlNames()[0]]
				atRail := point.Kind == AtRail || point.Node == node.Name
				if atRail != (supply > 0.04) || math.Abs(prediction.Nodes[j].Mean-supply) > 0.005 {
					t.Errorf("%s, point %d (%s): node %s is at %g V of %g V", name, i, point.Kind, node.Name,
						prediction.Nodes[j].Mean, supply)
				}
			}
		}
	}
}

func TestAKnownChipsCornersStayInsideTheBand(t *testing.T) {
	model, err := chip.Load("neat2")
	Check(t, err)
	nodes := []string{"1", "2"}
	for _, rate := range []float64{2.5e8, 1e9, 2.5e9} {
		points, _, err := Request{Rules: rulesFor(nodes...), Nodes: nodes, Drives: DrivesFor(model, rate)}.Points()
		Check(t, err)
		fastest := 0.0
		for _, point := range points {
			prediction, err := model.Linearize(point.Controls)
			Check(t, err)
			for j, node := range model.Nodes {
				fastest = max(fastest, prediction.Nodes[j].Conductance/(2*math.Pi*node.Capacitance))
			}
		}
		if fastest < rate/10 || fastest > rate/4 {
			t.Errorf("at %g S/s the fastest corner is %g Hz", rate, fastest)
		}
	}
}

func TestEveryPointKeepsToRandomLimits(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	nodes := []string{"0", "1", "2"}
	tried := 0
	for range 600 {
		rules := rulesFor(nodes...)
		for i := range rules.Controls {
			control := &rules.Controls[i]
			control.Min = max(0, 0.12*random.Float64()-0.08)
			control.Max = 0.1 + 0.075*random.Float64()
			control.Park = control.Min + (control.Max-control.Min)*random.Float64()
		}
		for range 3 {
			pair := random.Perm(len(rules.Controls))
			rules.Relations = append(rules.Relations, guard.Relation{
				Low: rules.Names()[pair[0]], High: rules.Names()[pair[1]], Margin: 0.1*random.Float64() - 0.02,
			})
		}
		if rules.Validate() != nil {
			continue
		}
		tried++
		points, _, err := Request{Rules: rules, Nodes: nodes}.Points()
		Check(t, err)
		for _, point := range points {
			levels, err := rules.Resolve(point.Controls)
			if err != nil || len(levels) != 9 || len(rules.Breaches(levels)) > 0 {
				t.Fatalf("%v breaks %v: %v", point.Controls, rules.Relations, err)
			}
		}
	}
	if tried < 100 {
		t.Errorf("only %d benches were valid", tried)
	}
}

func TestControlsThatAreSetByHand(t *testing.T) {
	request := Request{Rules: rulesFor("1", "2"), Nodes: []string{"1", "2"}}
	request.Rules.Controls[0] = guard.Control{Name: "vdd1", Manual: true, Max: 1}
	_, _, err := request.Points()
	Fails(t, err, "must know vdd1")

	request.Held = chip.Controls{"vdd1": 0.137, "vdd2": 0.142}
	points, warnings, err := request.Points()
	Check(t, err)
	rest := points[0].Controls
	if rest["vdd1"] != 0.137 || math.Abs(rest["vp1"]-0.137) > code || rest["vdd2"] != 0 {
		t.Errorf("at rest the controls are %v", rest)
	}
	if len(warnings) != 1 || !strings.Contains(warnings[0], "vdd1 is set by hand") {
		t.Errorf("the warnings are %q", warnings)
	}

	request.Rules.Controls[1] = guard.Control{Name: "vn1", Manual: true, Max: 1}
	_, _, err = request.Points()
	Fails(t, err, "must move vn1")
}

func TestNodesAreKnownByTheirControls(t *testing.T) {
	if got := Nodes([]string{"vpump", "vddb", "vnb", "vn1", "vp1", "vdd1"}); !slices.Equal(got, []string{"1", "b"}) {
		t.Errorf("the nodes are %q", got)
	}
}
