package characterize

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"acqd/chip"
	"acqd/fit/network"
	"acqd/internal/analysis/fitting"
	"acqd/internal/invalid"
	"acqd/internal/plan/calibration"
	"acqd/internal/store/record"
)

// run goes through the procedure as far as the points allow.
func (p *pass) run(ctx context.Context) error {
	procedure := p.characterize
	if p.Refresh {
		procedure = p.refresh
	}
	p.findStrangers()
	err := procedure(ctx)
	p.outcome.Captures = p.read
	if errors.Is(err, errFault) {
		p.outcome.Stopped = AtFault
		p.result = nil
		return nil
	}
	return err
}

func (p *pass) characterize(ctx context.Context) error {
	s := newSurvey(p)
	if err := s.trySupplies(ctx); err != nil {
		return err
	}
	if err := s.balanceAll(ctx); err != nil {
		return err
	}
	if err := s.tryLatent(ctx); err != nil {
		return err
	}
	options := fitting.Options{Chip: s.sketch()}
	checks := min(max(p.Captures/12, 2), 12, p.left())
	if err := p.calibrate(ctx, options.Chip, (p.left()-checks)/2); err != nil {
		return err
	}
	p.say("measuring across the usable settings, for a first fit")
	spread := min(perNode*len(p.topology.Nodes), p.left()-checks)
	if err := p.takeRandom(ctx, options.Chip, RoleSpread, spread, 0.6); err != nil {
		return err
	}
	last, err := p.refine(ctx, &options, checks)
	if err != nil {
		return err
	}
	p.say("testing the twin on %d fresh captures", checks)
	if err := p.takeRandom(ctx, last.twin, RoleCheck, checks, 0.3); err != nil {
		return err
	}
	return p.conclude(ctx, options, last)
}

// perNode is how many captures are taken between two fits, for each node. Fits cost more than captures do.
const perNode = 7

// calibrate takes the readout's calibration points, or as many as the budget has room for.
func (p *pass) calibrate(ctx context.Context, twin *chip.Chip, most int) error {
	request := calibration.Request{
		Rules: p.bench.Rules, Held: p.bench.Held, Drives: calibration.DrivesFor(twin, p.Rate/2),
	}
	for i, node := range twin.Nodes {
		request.Nodes = append(request.Nodes, node.Name)
		// A node reaches its rail only if the PMOS outpulls the NMOS by far, even if it is then too fast for the band.
		const lead, least = 0.075, 0.045
		low, high := p.supplies(i)
		balance := driveOf(p.room.place(twin, i, (low+high)/2, 0.5, usualMaxTau/p.Rate))
		drives := request.Drives[node.Name]
		drives.PMOS = max(drives.PMOS, lead-balance.tilt, least)
		request.Drives[node.Name] = drives
	}
	points, warnings, err := request.Points()
	if err != nil {
		warnings = []string{"the readout was not calibrated: " + err.Error()}
	}
	for _, warning := range warnings {
		p.find(FindingLimits, "%s", warning)
	}
	p.say("calibrating the readout")
	return p.takeBatch(ctx, func() (steps []Step, _ error) {
		count := min(most, len(points))
		for i := range count {
			setting, err := p.room.nearest(points[i*len(points)/count].Controls)
			if err != nil {
				return nil, err
			}
			step := p.step(twin, setting, record.RoleCalibration)
			step.Samples = p.Samples // the readout's response is in the weak top of the spectrum
			steps = append(steps, step)
		}
		return steps, nil
	})
}

// takeRandom takes captures at random usable settings, at which each node is balanced with the given chance.
func (p *pass) takeRandom(ctx context.Context, twin *chip.Chip, role string, count int, balanced float64) error {
	return p.takeBatch(ctx, func() (steps []Step, _ error) {
		random := p.random(forSettings)
		menu := p.newMenu(twin, random)
		for range count {
			setting, err := menu.drawSafe(random, balanced)
			if err != nil {
				return nil, err
			}
			steps = append(steps, p.step(twin, setting, role))
		}
		return steps, nil
	})
}

// refine fits, and measures where the fit is least sure, until it is precise enough or only the reserve is left.
// It returns the last design, and leaves the last fit in options.Start.
func (p *pass) refine(ctx context.Context, options *fitting.Options, reserve int) (*design, error) {
	batch := perNode * len(p.topology.Nodes)
	for failures := 0; ; {
		room := p.left() - reserve
		result, err := p.fit(ctx, *options)
		if errors.Is(err, errNoFit) && room > 0 && failures < mostFailedFits {
			failures++
			p.say("%v; measuring more", err)
			if err := p.takeRandom(ctx, options.Chip, RoleSpread, min(batch, room), 0.8); err != nil {
				return nil, err
			}
			continue
		}
		if err != nil {
			return nil, p.failToFit(err)
		}
		options.Start = result
		d, err := p.design(result)
		if err != nil {
			return nil, err
		}
		p.outcome.Usable = d.usable
		p.outcome.Precision = d.precision
		p.outcome.Rounds = append(p.outcome.Rounds, Round{p.read, d.precision})
		p.say("after %d captures the twin is good to %s, and the goal is %s", p.read, percent(d.precision),
			percent(p.Precision))
		// A first fit has seen no setting that was chosen against it, so its errors are not yet trusted.
		if d.precision <= p.Precision && (len(p.outcome.Rounds) > 1 || room <= 0) {
			p.outcome.Stopped = AtPrecision
			return d, nil
		}
		if room <= 0 {
			p.outcome.Stopped = AtBudget
			return d, nil
		}
		// A large budget is spent in growing batches, so that the fits' time stays in proportion to it.
		count := max(batch, p.read/3)
		if room < count*3/2 {
			count = room
		}
		if err := p.takeBatch(ctx, func() ([]Step, error) { return d.choose(ctx, count) }); err != nil {
			return nil, err
		}
	}
}

// conclude compares the twin with the fresh captures, and draws up its data sheet.
func (p *pass) conclude(ctx context.Context, options fitting.Options, last *design) error {
	result, err := p.fit(ctx, options)
	if err != nil {
		return p.failToFit(err)
	}
	p.result = result
	twin := result.Chip
	if p.outcome.Check, err = p.check(result); err != nil {
		return err
	}
	if check := p.outcome.Check; check == nil {
		p.find(FindingCheck, "the twin was not tested, since no fresh capture could be used: allow more captures")
	} else if !check.Passed {
		p.find(FindingCheck, "%s: look at the fit's findings, and for drift or a node that the topology lacks",
			check.Verdict())
		if twin.Unreliable == nil {
			twin.Unreliable = &chip.Doubt{Reason: check.Verdict()}
		}
	}
	if last.shunned > 0.1 {
		p.find(FindingLimits, "to keep the readings within their limits, %s of the usable settings were avoided, and "+
			"the twin extrapolates to those", percent(last.shunned))
	}
	p.outcome.Sheet, err = p.sheet(twin)
	return err
}

// errNoFit is wrapped by the error of a fit that the points do not allow.
var errNoFit = errors.New("the model could not be fitted")

// mostFailedFits is how often more points are taken for a fit that fails.
const mostFailedFits = 2

func (p *pass) failToFit(err error) error {
	if errors.Is(err, errNoFit) {
		return p.fail(FindingFit, "%v", err)
	}
	return err
}

type fitAttempt struct {
	result *fitting.Result
	err    error
}

// fit fits the points that were read, apart from those that check the twin.
func (p *pass) fit(ctx context.Context, options fitting.Options) (*fitting.Result, error) {
	if attempt, done := p.fits[p.read]; done {
		return attempt.result, attempt.err
	}
	document := record.Document{Points: p.points[:p.read]}
	document.Name = p.Name
	document.Kind = record.Characterize
	document.Readout = p.bench.Readout
	document.Signals = document.SignalNames()
	captures := slices.Clone(p.captures[:p.read])
	for i, point := range document.Points {
		if point.Role == RoleCheck && captures[i].Excluded == "" {
			captures[i].Excluded = fitting.HeldOut
		}
	}
	result, err := fitting.FitCaptures(ctx, document, captures, options)
	switch {
	case ctx.Err() != nil:
		return nil, context.Cause(ctx)
	case invalid.Is(err) || errors.Is(err, network.ErrNotConverged):
		err = fmt.Errorf("%w: %s", errNoFit, err.Error())
	case err != nil:
		return nil, err
	}
	p.fits[p.read] = fitAttempt{result, err}
	return result, err
}
