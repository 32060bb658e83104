package network

import (
	"context"
	"errors"
	"maps"
	"math"
	"math/rand/v2"
	"reflect"
	"runtime"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"acqd/chip"
	"acqd/internal/invalid"
	. "acqd/internal/testkit"
	"acqd/sim"
)

func quick(t testing.TB, name string) experiment {
	return experiment{truth: Chip(t, name), engine: sim.Linear, controls: paperSweep(9), samples: 1 << 16, seed: 1}
}

func joint(t testing.TB, in Input) *Result {
	t.Helper()
	r, err := Joint(t.Context(), in)
	Check(t, err)
	return r
}

// recovers checks that the fit is good, and that each capacitance is within four errors of the truth.
// The error covers every readout that the sweep allows. The precision applies to its part from noise, and to the value.
func recovers(t *testing.T, r *Result, want []float64, precision float64) {
	t.Helper()
	if !r.Goodness.Good {
		t.Errorf("goodness %+v", r.Goodness)
	}
	for i, capacitance := range want {
		p := r.Parameters[i]
		if p.Status == Fixed {
			continue
		}
		budget := slices.IndexFunc(r.Budget, func(row BudgetRow) bool { return row.Name == p.Name })
		if p.Error == nil || noiseError(p, r.Budget, budget) > precision*slices.Max(want) {
			t.Fatalf("%+v is not determined to %v", p, precision)
		}
		Near(t, p.Name, p.Value, capacitance, 4*min(*p.Error, precision*slices.Max(want)))
	}
}

func noiseError(p Parameter, budget []BudgetRow, row int) float64 {
	if row < 0 { // the paper's method has no other
		return *p.Error
	}
	return budget[row].Noise
}

func TestNamesWhatTheSweepCannotTell(t *testing.T) {
	Heavy(t)
	x := quick(t, "neat2")
	r := joint(t, x.input(t))
	recovers(t, r, capacitancesOf(x.truth), 0.03)
	Near(t, "reduced χ²", r.Goodness.ReducedChiSquare, 1, 4*math.Sqrt(3/float64(r.Goodness.DegreesOfFreedom)))
	for name, control := range map[string]string{"nmos1.slope": "vn1", "nmos2.vth": "vn2", "pmos1.flicker": "vp1"} {
		if p := row(t, r, name); p.Status != Undetermined || p.Error != nil ||
			!slices.Equal(p.Sweep, []string{control}) {
			t.Errorf("%+v should be undetermined for want of %s", p, control)
		}
	}
	slope := row(t, r, "pmos1.slope")
	Near(t, "the slope of a swept gate", slope.Value, 1.15, 4**slope.Error)

	for i, controls := range x.controls {
		controls["vn1"] += 0.02 * float64(i%3-1)
	}
	slope = row(t, joint(t, x.input(t)), "nmos1.slope")
	if slope.Status != Fitted {
		t.Fatalf("after following the advice: %+v", slope)
	}
	Near(t, "the slope after following the advice", slope.Value, 1.15, 4**slope.Error)
}

func TestConstraints(t *testing.T) {
	Heavy(t)
	in := quick(t, "neat2").input(t)
	in.Constraints = []Constraint{
		{"nmos1.slope", 1.15, 1.15}, {"nmos1.i0", 1.7e-6, 1.7e-6}, {"c1", math.Inf(-1), 600e-18},
		{"pmos2.i0", 1e-6, 2e-6},
	}
	for name, method := range map[string]func(context.Context, Input) (*Result, error){"joint": Joint, "paper": Paper} {
		r, err := method(t.Context(), in)
		Check(t, err)
		if p := row(t, r, "nmos1.slope"); p.Status != Fixed || r.Chip.Nodes[0].NMOS.Slope != 1.15 {
			t.Errorf("%s: %+v", name, p)
		}
		if p := row(t, r, "c1"); p.Status != AtBound || p.Value > 600e-18 {
			t.Errorf("%s: %+v", name, p)
		}
		Near(t, "the bounded i0", r.Chip.Nodes[1].PMOS.I0, 1.5e-6, 0.5e-6*(1+1e-9))
		if p := row(t, r, "nmos1.vth"); p.Status != Fitted {
			t.Errorf("%s: with i0 and the slope known: %+v", name, p)
		}
	}
	for phrase, constraints := range map[string][]Constraint{
		"nmos1.vth":        {{"nmos1.vht", 0, 1}},
		"write the unit":   {{"c1", 650, 650}},
		"lower one first":  {{"c1", 2e-15, 1e-15}},
		"fixed or bounded": {{"c1", 0, 1}, {"c1", 0, 1}},
	} {
		in.Constraints = constraints
		_, err := Joint(t.Context(), in)
		Fails(t, err, phrase)
	}
}

// ringSweep moves each PMOS gate of a ring of nodes through nine settings.
func ringSweep(t testing.TB, nodes int) experiment {
	truth, base := Ring(t, nodes)
	if nodes == 1 {
		truth.Couplings = nil
	}
	x := quick(t, "neat2")
	x.truth, x.noFlicker = truth, true
	for i := range x.controls {
		x.controls[i] = maps.Clone(base)
		for k, node := range truth.Nodes {
			x.controls[i]["vp"+node.Name] = 0.06 + 0.01*float64((i+3*k)%9)
		}
	}
	return x
}

func TestOtherTopologies(t *testing.T) {
	Heavy(t)
	for _, nodes := range []int{1, 4} {
		x := ringSweep(t, nodes)
		want := capacitancesOf(x.truth)[:nodes]
		if nodes == 4 {
			want = append(want, 300e-18, 0, 300e-18, 300e-18, 0, 300e-18)
		}
		recovers(t, joint(t, x.input(t)), want, 0.03)
	}
}

func TestLatentNode(t *testing.T) {
	Heavy(t)
	x := quick(t, "neat3")
	x.controls, x.samples = nil, 1<<17
	for i := range 16 {
		controls := latentControls(0.07 + 0.02*float64(i%4))
		controls["vp0"] = 0.08 + 0.02*float64(i/4)
		x.controls = append(x.controls, controls)
	}
	in := x.input(t)
	in.Chip = Chip(t, "neat3")
	for i := range in.Chip.Nodes { // a poor guess
		node := &in.Chip.Nodes[i]
		node.Capacitance, node.NMOS.Vth, node.PMOS.Vth = 1e-15, 0.29, 0.19
	}
	in.Chip.Couplings[0].Capacitance = 700e-18
	r := joint(t, in)
	for _, p := range r.Parameters[:5] {
		if p.Status != Undetermined || !strings.Contains(p.Advice, "fix c0") {
			t.Errorf("nothing gives the latent voltage a scale, yet %+v", p)
		}
	}
	if m := x.judge(t, r.Chip); m.covariance > 0.05 {
		t.Errorf("the twin misses: %v", m)
	}
	in.Constraints = []Constraint{{"c0", 400e-18, 400e-18}}
	recovers(t, joint(t, in), capacitancesOf(x.truth), 0.03)
	_, err := Paper(t.Context(), in)
	Fails(t, err, "latent", "joint")
}

func TestACaptureWithInterferenceIsLeftOut(t *testing.T) {
	Heavy(t)
	x, random := quick(t, "neat2"), rand.New(rand.NewPCG(1, 1))
	x.spoil = func(point int, volts [][]float64) {
		envelope := 0.0
		for i := 0; point == 3 && i < len(volts[0]); i++ {
			envelope = 0.9*envelope + 5e-4*random.NormFloat64()
			volts[0][i] += envelope * math.Cos(float64(i))
		}
	}
	r := joint(t, x.input(t))
	recovers(t, r, capacitancesOf(x.truth), 0.03)
	for i, p := range r.Points {
		if p.Outlier != (i == 3) || p.Misfit != (i == 3) {
			t.Errorf("point %d: %+v", i, p)
		}
	}
}

func TestAWrongModelIsNeverCalledGood(t *testing.T) {
	Heavy(t)
	x := quick(t, "neat2")
	x.spoil = func(point int, volts [][]float64) { // a loose contact, which no readout can describe
		floats.Scale(1+0.1*float64(point%3), volts[1])
		floats.AddConst(-0.1*float64(point%3)*stat.Mean(volts[1], nil)/(1+0.1*float64(point%3)), volts[1])
	}
	r := joint(t, x.input(t))
	if r.Goodness.Good || r.Parameters[0].Status == Fitted || r.Chip.Unreliable == nil ||
		r.Findings[len(r.Findings)-1].Kind != FindingMisfit {
		t.Errorf("%+v, %+v, %+v", r.Goodness, r.Parameters[0], r.Findings)
	}
}

func TestRefusals(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	white := func(signals ...int) func(int, [][]float64) {
		return func(_ int, volts [][]float64) {
			for _, j := range signals {
				for i := range volts[j] {
					volts[j][i] = 1e-3 * random.NormFloat64()
				}
			}
		}
	}
	for phrase, change := range map[string]func(*experiment){
		"too few points": func(x *experiment) { x.controls = x.controls[:4] },
		"different settings": func(x *experiment) {
			x.controls = slices.Repeat([]chip.Controls{PaperControls(0.1)}, 6)
		},
		"v2 looks like a dead channel": func(x *experiment) { x.spoil = white(1) },
		"only white noise":             func(x *experiment) { x.spoil = white(0, 1) },
	} {
		x := quick(t, "neat2")
		x.samples = 1 << 13
		change(&x)
		in := x.input(t)
		for _, method := range []func(context.Context, Input) (*Result, error){Joint, Paper} {
			_, err := method(t.Context(), in)
			Fails(t, err, phrase)
			if !invalid.Is(err) {
				t.Errorf("%v is not marked as bad input", err)
			}
		}
	}
}

func TestSameFitOnAnyNumberOfCores(t *testing.T) {
	x := quick(t, "neat2")
	x.samples = 1 << 13
	in := x.input(t)
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	one := joint(t, in)
	runtime.GOMAXPROCS(5)
	if !reflect.DeepEqual(one, joint(t, in)) {
		t.Error("the fits differ")
	}
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := Joint(ctx, in); !errors.Is(err, context.Canceled) {
		t.Errorf("a cancelled fit gives %v", err)
	}
}

func TestLongRun(t *testing.T) {
	Heavy(t)
	x := quick(t, "neat2")
	x.controls, x.samples = paperSweep(2*searchPoints), 1<<13
	recovers(t, joint(t, x.input(t)), capacitancesOf(x.truth), 0.03)
}

// Where the coupling is weak, each node's spectrum is one Lorentzian, and the stages hold.
func TestPaperOnAWeaklyCoupledChip(t *testing.T) {
	Heavy(t)
	x := quick(t, "neat2")
	x.truth.Couplings[0].Capacitance, x.controls, x.published, x.noFlicker = 70e-18, paperSweep(17), true, true
	r, err := Paper(t.Context(), x.input(t))
	Check(t, err)
	recovers(t, r, capacitancesOf(x.truth), 0.03)
	for j, want := range EffectiveCapacitances(x.truth) {
		got := r.Stages.Inverters[j].EffectiveCapacitance
		Near(t, "C_eff", got.Value, want, 4*got.Error)
	}
}
