package check

import (
	"context"
	"math"
	"regexp"
	"slices"

	"gonum.org/v1/gonum/stat"

	"acqd/chip"
	"acqd/chip/guard"
	"acqd/internal/bench"
	"acqd/internal/config/units"
)

const (
	// Each control goes to and fro this often. The scatter of the shifts takes in drift and flicker, which one record's
	// error bar misses.
	nudgeRounds = 4
	// A shift counts from this many standard errors on.
	significance = 6
	// Below about kT/q a supply gives the gates nothing to steer.
	leastSupply = 0.025
)

// Verdict is what came of a nudge.
type Verdict string

// The verdicts.
const (
	Answers     Verdict = "answers"
	Silent      Verdict = "silent"
	WrongSignal Verdict = "wrong signal"
	WrongSign   Verdict = "wrong sign"
	Untested    Verdict = "untested"
)

// Nudge is the signals' answer to one control.
type Nudge struct {
	Control  string    `json:"control"`
	By       float64   `json:"by"`
	Expected string    `json:"expected,omitempty"` // the signal that the control's name points to, if it is measured
	Shift    []float64 `json:"shift,omitempty"`    // of each signal's mean
	Error    []float64 `json:"error,omitempty"`
	Verdict  Verdict   `json:"verdict"`
}

var nodeControl = regexp.MustCompile(`^(vdd|vn|vp)(\w+)$`)

func (c *checker) nudgeAll(ctx context.Context) error {
	for _, control := range c.bench.Config.Rules.Controls {
		if control.Manual {
			continue
		}
		nudge, err := c.nudge(ctx, control)
		if err != nil {
			return err
		}
		c.Nudges = append(c.Nudges, nudge)
	}
	if !slices.ContainsFunc(c.Nudges, func(n Nudge) bool { return n.Verdict != Untested }) {
		c.problem("no control could be nudged: give an operating point with --set, as in --set vdd1=137mV,vn1=76mV,vp1=105mV")
	}
	return nil
}

func (c *checker) nudge(ctx context.Context, control guard.Control) (Nudge, error) {
	n := Nudge{Control: control.Name, Verdict: Untested}
	applied := c.bench.Guard.Applied()
	own, sign := -1, 1.0
	if match := nodeControl.FindStringSubmatch(control.Name); match != nil {
		own = slices.IndexFunc(c.bench.Config.Signals, func(s bench.Signal) bool { return s.Name == "v"+match[2] })
		if own >= 0 {
			n.Expected = c.bench.Config.Signals[own].Name
		}
		if supply, known := applied["vdd"+match[2]]; known && supply < leastSupply {
			c.note("%s was not nudged, as vdd%s is off: give an operating point with --set", control.Name, match[2])
			return n, nil
		}
		if match[1] != "vdd" {
			sign = -1 // a higher gate turns the NMOS on or the PMOS off
		}
	}
	from := applied[control.Name]
	to, ok := c.nudged(control, from)
	if !ok {
		c.note("%s was not nudged: %s either way is outside its limits, or under one step", control.Name,
			units.Volts(c.options.Nudge))
		return n, nil
	}
	n.By = to - from
	if err := c.measureShift(ctx, &n, from, to); err != nil {
		return n, err
	}
	c.judge(&n, own, sign)
	return n, nil
}

// nudged returns a voltage about one nudge away that the limits allow, both there and back.
func (c *checker) nudged(control guard.Control, from float64) (float64, bool) {
	allowed := func(volts float64) bool { return c.bench.Guard.Check(chip.Controls{control.Name: volts}) == nil }
	for _, to := range []float64{from + c.options.Nudge, from - c.options.Nudge} {
		if level, err := control.Level(to); err == nil && control.Volts(level) != from && allowed(to) && allowed(from) {
			return control.Volts(level), true
		}
	}
	return 0, false
}

func (c *checker) measureShift(ctx context.Context, n *Nudge, from, to float64) error {
	count := len(c.bench.Config.Signals)
	shifts := make([][]float64, count)
	variances := make([]float64, count)
	for range nudgeRounds {
		var pair [2]*Capture
		for i, volts := range []float64{to, from} {
			err := c.moveTo(ctx, chip.Controls{n.Control: volts})
			if err == nil {
				pair[i], err = c.capture(ctx)
			}
			if err != nil {
				return err
			}
		}
		for j, there := range pair[0].Signals {
			back := pair[1].Signals[j]
			shifts[j] = append(shifts[j], there.Mean-back.Mean)
			variances[j] += (there.MeanError*there.MeanError + back.MeanError*back.MeanError) / nudgeRounds
		}
	}
	for j := range shifts {
		mean, scatter := stat.MeanVariance(shifts[j], nil)
		n.Shift = append(n.Shift, mean)
		n.Error = append(n.Error, math.Sqrt(max(scatter, variances[j])/nudgeRounds))
	}
	return nil
}

// judge relies on the couplings being capacitors: a control shifts the mean of its own node only.
func (c *checker) judge(n *Nudge, own int, sign float64) {
	strongest := -1
	for j, shift := range n.Shift {
		if math.Abs(shift) > significance*n.Error[j] &&
			(strongest < 0 || math.Abs(shift) > math.Abs(n.Shift[strongest])) {
			strongest = j
		}
	}
	switch {
	case strongest < 0 && own < 0:
		c.note("no signal answers %s, and its name points to none that is measured", n.Control)
	case strongest < 0:
		n.Verdict = Silent
		c.problem("%s does not answer %s: check that control's wire, channel and DAC, or try --set where %s is away from the rails",
			n.Expected, n.Control, n.Expected)
	case own < 0:
		n.Verdict = Answers
	case strongest != own:
		n.Verdict = WrongSignal
		c.problem("%s moves %s, not %s: channels are swapped in [controls] or [signals]", n.Control,
			c.bench.Config.Signals[strongest].Name, n.Expected)
	case n.Shift[own]*n.By*sign < 0:
		n.Verdict = WrongSign
		c.problem("%s moves %s the wrong way: check the sign of its gain in [signals], and that no supply is swapped with a gate",
			n.Control, n.Expected)
	default:
		n.Verdict = Answers
	}
}
