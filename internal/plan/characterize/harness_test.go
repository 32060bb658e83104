package characterize_test

import (
	"fmt"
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
	"acqd/internal/store/record"
	. "acqd/internal/testkit"
)

func TestMain(m *testing.M) { WithOwnState(m) }

// randomChip returns a shipped chip with each threshold up to 60 mV away, other slopes and capacitances, and for two
// nodes a coupling from weak to strong.
func randomChip(t testing.TB, name string, seed uint64) *chip.Chip {
	random := rand.New(rand.NewPCG(seed, 17))
	between := func(low, high float64) float64 { return low + (high-low)*random.Float64() }
	c := Chip(t, name)
	for i := range c.Nodes {
		node := &c.Nodes[i]
		node.Capacitance *= between(0.7, 1.4)
		for _, transistor := range []*chip.Transistor{&node.NMOS, &node.PMOS} {
			transistor.Vth += between(-0.06, 0.06)
			transistor.Slope = between(1.05, 1.3)
			transistor.DIBL = between(0.02, 0.08)
		}
	}
	if len(c.Nodes) == 2 {
		c.Couplings[0].Capacitance = 70e-18 * math.Pow(20, random.Float64())
	}
	return c
}

// benchOf parses a bench file that simulates the given chip, whatever chip it names.
func benchOf(t testing.TB, c *chip.Chip, text string) *bench.Config {
	t.Helper()
	chipText, err := c.Format("")
	Check(t, err)
	config, err := bench.Parse(configfile.File{Name: "bench.toml", Text: text}, func(string) (configfile.File, error) {
		return configfile.File{Name: "chip.toml", Text: string(chipText)}, nil
	})
	Check(t, err)
	return config
}

const linearBench = "[simulate]\nengine = \"linear\"\n"

// planOf returns a characterization with captures of the given length, and more keys.
func planOf(t testing.TB, samples int, given *chip.Chip, keys ...string) *plan.Plan {
	t.Helper()
	var bundle plan.Bundle
	if given != nil {
		text, err := given.Format("")
		Check(t, err)
		bundle.Twin = configfile.File{Name: "given.toml", Text: string(text)}
		keys = append([]string{`chip = "given.toml"`}, keys...)
	}
	bundle.Plan = configfile.File{Name: "plan.toml", Text: fmt.Sprintf(
		"[capture]\nrate = 1e9\nsamples = %d\n[characterize]\n%s\n", samples, strings.Join(keys, "\n"))}
	p, err := bundle.Parse()
	Check(t, err)
	return p
}

type finished struct {
	record.Document
	*characterize.Outcome
	fit *fitting.Result
}

func carryOut(t testing.TB, p *plan.Plan, config *bench.Config) finished {
	t.Helper()
	job, err := runner.Start(t.Context(), p, config, runner.Options{DataDir: t.TempDir()})
	Check(t, err)
	return finish(t, job)
}

func finish(t testing.TB, job *runner.Job) (f finished) {
	t.Helper()
	defer func() { Check(t, job.Close()) }()
	Check(t, job.Execute(t.Context()))
	var err error
	f.Document, err = job.Run.Document()
	Check(t, err)
	f.Outcome, err = characterize.OutcomeOf(f.Document)
	Check(t, err)
	f.fit, err = fitting.Load(job.Run)
	Check(t, err)
	return f
}

func (f finished) twin(t testing.TB) *chip.Chip {
	t.Helper()
	if f.fit == nil {
		t.Fatalf("no twin: %+v", f.Findings)
	}
	return f.fit.Chip
}

// found returns the messages of one kind of finding.
func (f finished) found(kind string) (messages string) {
	for _, finding := range f.Findings {
		if finding.Kind == kind {
			messages += finding.Message + "\n"
		}
	}
	return messages
}

// anySetting draws supplies from 100 to 174 mV, and any gates.
func anySetting(c *chip.Chip, random *rand.Rand) chip.Controls {
	controls := chip.Controls{}
	for _, node := range c.Nodes {
		names := node.ControlNames()
		controls[names[0]] = 0.1 + 0.074*random.Float64()
		controls[names[1]] = 0.174 * random.Float64()
		controls[names[2]] = 0.174 * random.Float64()
	}
	return controls
}

// usableSetting is anySetting, where each node's C/G lies from 2 to 200 ns. It shares no code with the product's.
func usableSetting(t testing.TB, c *chip.Chip, random *rand.Rand) chip.Controls {
	for {
		controls := anySetting(c, random)
		linear, err := c.Linearize(controls)
		Check(t, err)
		usable := true
		for i, node := range linear.Nodes {
			tau := c.Maxwell().At(i, i) / node.Conductance
			usable = usable && tau > 2e-9 && tau < 200e-9
		}
		if usable {
			return controls
		}
	}
}

// missOf returns the error that the twin's thermal covariance keeps within at nine in ten random usable settings.
// A setting's error is that of its worst element, over the product of the two deviations.
func missOf(t testing.TB, twin, truth *chip.Chip) float64 {
	random := rand.New(rand.NewPCG(5, 5))
	misses := make([]float64, 400)
	for i := range misses {
		controls := usableSetting(t, truth, random)
		want, err := truth.Linearize(controls)
		Check(t, err)
		got, err := twin.Linearize(controls)
		Check(t, err)
		a, b := got.Covariance(), want.Covariance()
		for _, j := range truth.Visible() {
			for _, k := range truth.Visible() {
				misses[i] = max(misses[i], math.Abs(a[j][k]-b[j][k])/math.Sqrt(b[j][j]*b[k][k]))
			}
		}
	}
	slices.Sort(misses)
	return misses[len(misses)*9/10]
}
