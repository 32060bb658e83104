// Package characterize takes a chip of which nothing is known to its twin.
//
// The procedure reads from top to bottom in procedure.go: check the wiring and find each inverter's balance
// (survey.go), calibrate the readout, measure where the fit is least sure (design.go), and test the twin on fresh
// captures (check.go). docs/characterize.md describes it for users.
//
// The runner asks for one point at a time, and may stop and resume between any two. So the procedure is a pure
// function of the points so far. It is run again from its beginning for each new point, reads the stored points in
// place of measuring, and breaks off where it needs one more. Only its costly results are remembered.
package characterize

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"

	"acqd/chip"
	"acqd/chip/guard"
	"acqd/fit"
	"acqd/fit/network"
	"acqd/internal/analysis/fitting"
	"acqd/internal/config/suggest"
	"acqd/internal/store/record"
)

// The roles of a characterization's points, beside record.RoleCalibration.
const (
	RoleWiring  = "wiring"  // does a node answer its controls?
	RoleBalance = "balance" // the search for an inverter's balance
	RoleSpread  = "spread"  // settings for the first fit
	RoleDesign  = "design"  // chosen to reduce the twin's uncertainty
	RoleCheck   = "check"   // kept from the fit, to test the twin
	RoleRefresh = "refresh" // shows how far a known chip has drifted
)

// Settings is what a plan says of its characterization.
type Settings struct {
	Name string
	// Chip gives the topology and the temperature. Nil means one inverter for each signal, all coupled, at 300 K.
	Chip *chip.Chip
	// Refresh takes Chip for this chip's twin, and measures only how far the thresholds have drifted.
	Refresh  bool
	Captures int // the most points, short records included
	// Precision is the standard error at which to stop: see Outcome.Precision.
	Precision float64
	Usable    Usable // zeros are chosen from the bench and the chip
	Seed      uint64
	// Rate and Samples are the most that a capture may have.
	Rate    float64
	Samples int64
}

// Bench is what a characterization knows of the bench.
type Bench struct {
	Rules   guard.Rules
	Readout []record.Signal
	Held    chip.Controls // controls that must stay where they are
	Limits  []Limit
	// Examine returns what a point's spectra show.
	Examine func(context.Context, record.Point, *fit.Bands) (fitting.Capture, error)
}

// Step is one capture to take.
type Step struct {
	Controls chip.Controls
	Role     string
	Rate     float64
	Samples  int64
}

// Course chooses the points of one characterization.
type Course struct {
	Settings
	bench    Bench
	topology *chip.Chip
	nodeOf   []int // by signal
	room     *room

	points   []record.Point
	spectra  []*fit.Bands
	captures []fitting.Capture // of the points that the procedure has read

	// The costly results, by the number of points that they rest on.
	fits    map[int]fitAttempt
	batches map[int][]Step
	designs map[int]*design

	finished *pass
}

const roomTemperature = 300

// New prepares a characterization. It touches no instrument.
func New(settings Settings, bench Bench) (*Course, error) {
	c := &Course{
		Settings: settings, bench: bench, topology: Topology(settings.Chip, bench.Readout),
		fits: map[int]fitAttempt{}, batches: map[int][]Step{}, designs: map[int]*design{},
	}
	if err := c.findNodes(); err != nil {
		return nil, err
	}
	var err error
	if c.room, err = newRoom(c.topology, bench.Rules, bench.Held); err != nil {
		return nil, err
	}
	if least := c.leastCaptures(); c.Captures < least {
		return nil, fmt.Errorf("%d captures are too few for a chip of %d nodes: allow %d or more", c.Captures,
			len(c.topology.Nodes), least)
	}
	return c, nil
}

// Topology returns the given chip, or else one with an inverter for each signal.
func Topology(given *chip.Chip, readout []record.Signal) *chip.Chip {
	if given != nil {
		return given
	}
	var names []string
	for _, signal := range readout {
		names = append(names, strings.TrimPrefix(signal.Name, "v"))
	}
	return network.Assume(names, roomTemperature)
}

// findNodes matches signals with nodes. A node that has no signal on this bench is latent here.
func (c *Course) findNodes() error {
	c.topology = c.topology.Clone()
	var signals []string
	for i := range c.topology.Nodes {
		signals = append(signals, c.topology.Nodes[i].Signal())
		c.topology.Nodes[i].Latent = true
	}
	for _, signal := range c.bench.Readout {
		node := slices.Index(signals, signal.Name)
		if node < 0 {
			return fmt.Errorf("the bench's signal %.40q belongs to no node, whose signals are named as in v1: %s",
				signal.Name, suggest.Hint(signal.Name, signals))
		}
		c.topology.Nodes[node].Latent = false
		c.nodeOf = append(c.nodeOf, node)
	}
	return c.topology.Validate()
}

// leastCaptures covers a survey that goes well, and a few captures more.
func (c *Course) leastCaptures() int {
	if c.Refresh {
		return 1 + len(c.nodeOf) + leastRefreshCaptures
	}
	return 6 + 7*len(c.topology.Nodes)
}

// Moves lists the controls that the characterization moves.
func (c *Course) Moves() []string { return c.room.free() }

// Add takes in the next point and its spectrum.
func (c *Course) Add(point record.Point, spectrum *fit.Bands) {
	c.points = append(c.points, point)
	c.spectra = append(c.spectra, spectrum)
	c.finished = nil
}

// Next returns the capture that follows those that were added, and what to tell the user first.
// Its Controls are nil once the characterization is complete.
func (c *Course) Next(ctx context.Context) (step Step, notice string, err error) {
	p := c.finished
	if p == nil {
		p = &pass{Course: c, outcome: Outcome{Findings: []network.Finding{}, Goal: c.Precision}}
		err = p.run(ctx)
	}
	switch {
	case err == nil:
		c.finished = p
	case !errors.Is(err, errWaiting):
		return Step{}, "", err
	}
	return p.wanted, strings.Join(p.notices, "; "), nil
}

// Outcome returns what a complete characterization concluded.
func (c *Course) Outcome(ctx context.Context) (Outcome, error) {
	if _, _, err := c.Next(ctx); err != nil {
		return Outcome{}, err
	}
	if c.finished == nil {
		return Outcome{}, errors.New("the characterization is not complete: resume it")
	}
	return c.finished.outcome, nil
}

// Fit returns the fit of a complete characterization, whose Chip is the twin. It is nil if there is no twin.
func (c *Course) Fit() *fitting.Result {
	if c.finished == nil {
		return nil
	}
	return c.finished.result
}

// The reasons for which a pass breaks off.
var (
	errWaiting = errors.New("the next point has not been taken")
	errFault   = errors.New("no twin can be made") // the findings say why
)

// pass is one run through the procedure.
type pass struct {
	*Course
	read    int // points
	wanted  Step
	notices []string // since the last point that was read
	outcome Outcome
	result  *fitting.Result
}

// observation is a point with what its spectra show.
type observation struct {
	record.Point
	capture  fitting.Capture
	spectrum *fit.Bands
}

// take returns the next point. If that has yet to be measured, it notes the step and returns errWaiting.
// The point's controls may fall short of the step's, because of the bench's limits.
func (p *pass) take(ctx context.Context, step Step) (observation, error) {
	index := p.read
	if index == len(p.points) {
		if p.left() <= 0 {
			return observation{}, p.fail(FindingBudget,
				"the %d captures were spent before there was anything to fit: allow more", p.Captures)
		}
		var err error
		if step.Controls, err = p.approach(step.Controls); err != nil {
			return observation{}, err
		}
		p.wanted = step
		return observation{}, errWaiting
	}
	if index == len(p.captures) {
		capture, err := p.bench.Examine(ctx, p.points[index], p.spectra[index])
		if err != nil {
			return observation{}, fmt.Errorf("point %d: %w", index, err)
		}
		p.captures = append(p.captures, capture)
	}
	p.read++
	p.notices = nil
	return observation{p.points[index], p.captures[index], p.spectra[index]}, nil
}

// takeBatch takes the steps that choose returns. It calls choose once, however often the procedure is run again.
func (p *pass) takeBatch(ctx context.Context, choose func() ([]Step, error)) error {
	steps, chosen := p.batches[p.read]
	if !chosen {
		var err error
		if steps, err = choose(); err != nil || len(steps) == 0 {
			return err
		}
		p.batches[p.read] = steps
	}
	for _, step := range steps {
		if _, err := p.take(ctx, step); err != nil {
			return err
		}
	}
	return nil
}

// left returns how many captures the budget still holds.
func (p *pass) left() int { return p.Captures - p.read }

// random returns numbers that follow from the seed, the points read and the purpose alone.
func (p *pass) random(purpose uint64) *rand.Rand {
	return rand.New(rand.NewPCG(p.Seed, uint64(p.read)<<8|purpose))
}

// The purposes of random numbers.
const (
	forSettings = iota
	forDesign
	forSheet
)

func (p *pass) say(format string, args ...any) {
	p.notices = append(p.notices, fmt.Sprintf(format, args...))
}

// find records something that the user should know.
func (p *pass) find(kind, format string, args ...any) {
	finding := network.Finding{Kind: kind, Message: fmt.Sprintf(format, args...)}
	p.outcome.Findings = append(p.outcome.Findings, finding)
	p.say("%s", finding.Message)
}

// fail records why no twin can be made, and returns errFault.
func (p *pass) fail(kind, format string, args ...any) error {
	p.find(kind, format, args...)
	return errFault
}
