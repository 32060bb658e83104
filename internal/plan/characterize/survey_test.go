package characterize_test

import (
	"context"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"acqd/chip"
	"acqd/chip/guard"
	"acqd/fit"
	"acqd/internal/analysis/fitting"
	"acqd/internal/config/configfile"
	"acqd/internal/plan/characterize"
	"acqd/internal/store/record"
	. "acqd/internal/testkit"
	"acqd/sim"
)

const shortLength = 1 << 14

func TestWrongWiringIsNamed(t *testing.T) {
	Heavy(t)
	for _, c := range []struct{ wiring, kind, want string }{
		{"[simulate.readout]\nv2 = { dead = true }", characterize.FindingDead, "node 2 looks dead"},
		{"[simulate.controls]\nvdd1 = { stuck = 0 }", characterize.FindingDead, "node 1 looks dead"},
		{"[simulate.controls]\nvn2 = { stuck = 0.076 }", characterize.FindingDead, "v2 does not answer vn2"},
		{"[simulate.controls]\nvp1 = { stuck = 0.08 }", characterize.FindingDead, "v1 does not answer vp1"},
		{"[simulate.readout]\nv1 = { gain = -10 }", characterize.FindingSwapped, "give it a negative gain"},
		{"[simulate.readout]\nv1.from = 'v2'\nv2.from = 'v1'", characterize.FindingSwapped, "v2 answers vdd1"},
		{"[simulate.controls]\nvdd1.from = 'vdd2'\nvdd2.from = 'vdd1'", characterize.FindingSwapped, "v1 answers vdd2"},
		{"[simulate.controls]\nvn1.from = 'vn2'\nvn2.from = 'vn1'", characterize.FindingSwapped, "answers vn"},
		{"[simulate.controls]\nvn1.from = 'vp1'\nvp1.from = 'vn1'", characterize.FindingSwapped,
			"v1 speeds up with vp1"},
	} {
		f := carryOut(t, planOf(t, shortLength, nil), benchOf(t, Chip(t, "neat2"), linearBench+c.wiring))
		if f.Stopped != characterize.AtFault || f.fit != nil || !strings.Contains(f.found(c.kind), c.want) {
			t.Errorf("%s\nstopped by %s, and found %+v", c.wiring, f.Stopped, f.Findings)
		}
	}
}

// direct gives a course the points of a simulated chip with no instruments between, and reads the supplies' current.
type direct struct {
	*characterize.Course
	truth  *chip.Chip
	points []record.Point
}

var plainReadout = []record.Signal{{Name: "v1", Gain: 1}, {Name: "v2", Gain: 1}}

func newDirect(t *testing.T, truth *chip.Chip, given *chip.Chip, bench characterize.Bench) *direct {
	bench.Readout = plainReadout
	bench.Examine = func(ctx context.Context, p record.Point, bands *fit.Bands) (fitting.Capture, error) {
		return fitting.FromBands(ctx, plainReadout, p, bands)
	}
	if bench.Rules.Controls == nil {
		bench.Rules = benchOf(t, truth, linearBench).Rules
	}
	course, err := characterize.New(characterize.Settings{
		Chip: given, Captures: 100, Precision: 0.01, Rate: 1e9, Samples: shortLength,
	}, bench)
	Check(t, err)
	return &direct{Course: course, truth: truth}
}

// until takes points up to the first of a role, or to the end, and returns the step that would follow.
func (d *direct) until(t *testing.T, role string) characterize.Step {
	for {
		step, _, err := d.Next(t.Context())
		Check(t, err)
		if step.Controls == nil || step.Role == role {
			return step
		}
		volts, err := sim.Record(t.Context(), sim.Spec{
			Chip: d.truth, Controls: step.Controls, Engine: sim.Linear, Rate: step.Rate, Samples: step.Samples,
			Seed: uint64(len(d.points)),
		})
		Check(t, err)
		analysis, err := fit.Analyze(t.Context(), fit.FromSlices(volts[:2], step.Rate))
		Check(t, err)
		point := record.Point{
			Index: len(d.points), Role: step.Role, Controls: step.Controls, Samples: step.Samples,
			SampleRate: step.Rate, Summary: analysis.Summary,
			Readings: map[string]float64{"idd": current(t, d.truth, step.Controls)},
		}
		d.points = append(d.points, point)
		d.Add(point, analysis.Spectrum.Bands(16, nil))
	}
}

func current(t *testing.T, c *chip.Chip, controls chip.Controls) (sum float64) {
	linear, err := c.Linearize(controls)
	Check(t, err)
	for _, node := range linear.Nodes {
		sum += node.Current
	}
	return sum
}

// requireBalanced checks that a survey went through, and that each node came well between its rails.
func (d *direct) requireBalanced(t *testing.T, name string) {
	if step := d.until(t, record.RoleCalibration); step.Controls == nil {
		outcome, err := d.Outcome(t.Context())
		t.Errorf("%s: %+v %v", name, outcome.Findings, err)
		return
	}
	for signal, supply := range []string{"vdd1", "vdd2"} {
		if !slices.ContainsFunc(d.points, func(p record.Point) bool {
			return p.Role == characterize.RoleBalance && math.Abs(p.Mean[signal]/p.Controls[supply]-0.5) < 0.35
		}) {
			t.Errorf("%s: node %d was never balanced", name, signal+1)
		}
	}
}

func TestTheSurveyRaisesNoFalseAlarm(t *testing.T) {
	Heavy(t)
	count := uint64(12)
	if *Full {
		count = 300
	}
	var records []float64
	for seed := range count {
		d := newDirect(t, randomChip(t, "neat2", seed), nil, characterize.Bench{})
		d.requireBalanced(t, fmt.Sprint("chip ", seed))
		records = append(records, float64(len(d.points)))
	}
	t.Logf("records: %s", describe(records))
}

func TestTheSurveyFindsChipsThatAreFarFromTheExamples(t *testing.T) {
	Heavy(t)
	for name, change := range map[string]func(*chip.Node){
		"slow":  func(n *chip.Node) { n.NMOS.Vth, n.PMOS.Vth = 0.50, 0.47 },
		"fast":  func(n *chip.Node) { n.NMOS.Vth, n.PMOS.Vth = 0.17, 0.15 },
		"large": func(n *chip.Node) { n.Capacitance = 50e-15 },
		"soft":  func(n *chip.Node) { n.NMOS.Slope, n.PMOS.Slope, n.NMOS.DIBL, n.PMOS.DIBL = 1.8, 1.9, 0.2, 0.15 },
		"noisy": func(n *chip.Node) { n.NMOS.Flicker, n.PMOS.Flicker = 0.8e-3, 0.8e-3 },
	} {
		truth := Chip(t, "neat2")
		for i := range truth.Nodes {
			change(&truth.Nodes[i])
		}
		d := newDirect(t, truth, nil, characterize.Bench{})
		d.requireBalanced(t, name)
		if step := d.until(t, characterize.RoleSpread); name == "slow" && step.Rate > 1e8 {
			t.Errorf("the slow chip is sampled at %g S/s", step.Rate)
		}
	}
}

// A corner that is far off makes every later setting too fast or too slow.
func TestTheSurveyFindsTheCornersBehindARoughReadout(t *testing.T) {
	Heavy(t)
	rough, err := configfile.Shipped("rough-bench")
	Check(t, err)
	seeds := []uint64{10} // a strong coupling to a neighbour that begins far faster
	if *Full {
		seeds = []uint64{1, 2, 5, 10, 11}
	}
	for _, seed := range seeds {
		findsCorners(t, rough, randomChip(t, "neat2", seed))
	}
}

func findsCorners(t *testing.T, rough configfile.File, truth *chip.Chip) {
	config := benchOf(t, truth, strings.Replace(rough.Text, `engine = "mjp"`, `engine = "linear"`, 1))
	f := carryOut(t, planOf(t, 1<<15, nil, "captures = 20"), config)
	if len(f.Surveyed) != 2 || f.found(characterize.FindingSpeed) != "" {
		t.Fatalf("%+v", f.Findings)
	}
	for i, found := range f.Surveyed {
		linear, err := truth.Linearize(f.Points[found.Point].Controls)
		Check(t, err)
		corner := linear.Nodes[i].Conductance / (2 * math.Pi * truth.Maxwell().At(i, i))
		// A slow neighbour floats, which leaves the node less capacitance than its whole.
		if found.Corner < corner/3 || found.Corner > 5*corner {
			t.Errorf("node %s has a corner of %g Hz, and %g Hz was found", found.Node, corner, found.Corner)
		}
		t.Logf("point %d: %.2f times the node's own corner", found.Point, found.Corner/corner)
	}
}

func TestALatentNodesGatesAreSeenInTheSpectra(t *testing.T) {
	Heavy(t)
	loose := Chip(t, "neat3")
	for i := range loose.Couplings {
		loose.Couplings[i].Capacitance = 0
	}
	for truth, want := range map[*chip.Chip]int{Chip(t, "neat3"): 0, loose: 2} {
		d := newDirect(t, truth, Chip(t, "neat3"), characterize.Bench{})
		d.until(t, record.RoleCalibration)
		_, notice, err := d.Next(t.Context())
		Check(t, err)
		if got := strings.Count(notice, "no signal's noise answers"); got != want {
			t.Errorf("%d gates were missed, not %d: %s", got, want, notice)
		}
	}
}

func TestItKeepsToTheLimitsAndAwayFromAnInterlock(t *testing.T) {
	Heavy(t)
	const limit = 20e-9
	truth := Chip(t, "neat2")
	rules := benchOf(t, truth, linearBench).Rules
	rules.Relations = []guard.Relation{{Low: "vp1", High: "vdd1"}, {Low: "vn2", High: "vdd2", Margin: 0.1}}
	for i := range rules.Controls {
		rules.Controls[i].Max = 0.160
	}
	largest := func(limits ...characterize.Limit) (most float64, d *direct) {
		d = newDirect(t, truth, nil, characterize.Bench{
			Rules: rules, Limits: limits, Held: chip.Controls{"vdd2": 0.14},
		})
		last := characterize.RoleDesign
		if limits != nil {
			last = ""
			d.Captures = 48
		}
		d.until(t, last)
		for _, p := range d.points {
			_, err := rules.Resolve(p.Controls)
			Check(t, err)
			Near(t, "the held supply", p.Controls["vdd2"], 0.14, 0.4e-3)
			most = max(most, p.Readings["idd"])
		}
		return most, d
	}
	if most, _ := largest(); most < limit {
		t.Fatalf("the limit is no test: without it the chip draws only %g A", most)
	}
	most, d := largest(characterize.Limit{Reading: "idd", Unit: "A", Min: math.Inf(-1), Max: limit})
	if most > limit || d.Fit() == nil {
		t.Fatalf("the chip drew %g A, and a twin was made: %t", most, d.Fit() != nil)
	}
	t.Logf("the chip drew %.2g A at the most, and the twin misses by %.2g", most, missOf(t, d.Fit().Chip, truth))
}
