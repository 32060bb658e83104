package program

import (
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"

	"acqd/chip"
	"acqd/chip/guard"
	"acqd/internal/config/suggest"
	"acqd/internal/config/units"
	"acqd/internal/invalid"
	"acqd/internal/store/record"
)

// Wish is a Goal, and the terms on which it is wanted.
type Wish struct {
	Goal      Goal
	Tolerance Tolerance // DefaultTolerance if zero
	// MinTau and MaxTau bound the correlation time, in seconds. Zero is no bound.
	MinTau, MaxTau float64
	LowEnergy      bool // among the settings that reach the goal, prefer the cheapest sample
	NoFlicker      bool // count thermal noise alone
}

// Request is a Wish put to a chip's model.
type Request struct {
	Wish
	Chip *chip.Chip
	// Rules gives the codes to choose from. The zero value means 8 bits over 175 mV for every control.
	Rules guard.Rules
	// Hold fixes controls. Every other control of the chip is free, supplies included.
	Hold chip.Controls
	// Readout gives the goal's signals, and their bandwidth. Empty means the chip's visible ones, in order.
	Readout []record.Signal
}

// Solution is the setting that comes closest, and what the model predicts there.
type Solution struct {
	Chip      string    `json:"chip"`
	Target    Goal      `json:"target"`
	Tolerance Tolerance `json:"tolerance"`
	// Reached says that the prediction is within the tolerance, and Tau within its bounds.
	Reached     bool          `json:"reached"`
	TauInBounds bool          `json:"tau_in_bounds"`
	Controls    chip.Controls `json:"controls"` // all of them, rounded to codes
	Codes       guard.Levels  `json:"codes"`    // of those that a DAC drives

	Signals    []string    `json:"signals"`
	Mean       []float64   `json:"mean"`
	Covariance [][]float64 `json:"covariance"`
	Flicker    bool        `json:"flicker"` // whether Covariance counts it
	Aspect     *float64    `json:"aspect"`  // nil for a single signal
	Angle      *float64    `json:"angle"`
	KL         float64     `json:"kl"` // of the prediction from the target, in nats
	Tau        float64     `json:"tau"`
	Energy     float64     `json:"energy"` // per independent sample

	// The standard errors that the twin's uncertainty gives. They are absent for a chip that has none.
	MeanError       []float64   `json:"mean_error,omitempty"`
	CovarianceError [][]float64 `json:"covariance_error,omitempty"`
	AspectError     *float64    `json:"aspect_error,omitempty"`
	AngleError      *float64    `json:"angle_error,omitempty"`
	TauError        float64     `json:"tau_error,omitempty"`
	EnergyError     float64     `json:"energy_error,omitempty"`
	// Warnings says why the prediction deserves less trust: see chip.Chip.Warnings.
	Warnings []string `json:"warnings,omitempty"`
}

// Validate reports what is wrong with a wish whatever the chip.
func (w Wish) Validate() error {
	switch t := w.Tolerance; {
	case t != Tolerance{} && !(t.Aspect > 0 && t.Aspect <= 1 && t.Angle > 0 && t.Angle <= math.Pi/2):
		return invalid.Errorf("tolerances of %g in aspect ratio and %g rad cannot be meant: give a share such as 0.02, and radians, both above zero",
			t.Aspect, t.Angle)
	case !(w.MinTau >= 0 && w.MinTau <= 1 && w.MaxTau >= 0 && w.MaxTau <= 1):
		return invalid.Errorf("a bound on the correlation time lies from 0 to 1 s: write it with its unit, as in 50ns")
	case w.MaxTau > 0 && w.MinTau >= w.MaxTau:
		return invalid.Errorf("the correlation time cannot be above %s and below %s: widen its bounds",
			units.Format(w.MinTau, units.Second), units.Format(w.MaxTau, units.Second))
	}
	return invalid.Mark(w.Goal.Validate())
}

// defaultRules are the test chip's own DACs. A held control may lie beyond them, since a supply can come from
// elsewhere.
func defaultRules(c *chip.Chip, hold chip.Controls) guard.Rules {
	const codes, fullScale = 256, 0.175
	levels := make([]float64, codes)
	for code := range levels {
		// So that it prints as the decimal that it is.
		levels[code] = math.Round(float64(code)*fullScale/codes*1e14) / 1e14
	}
	var rules guard.Rules
	for _, name := range c.ControlNames() {
		if hold[name] <= fullScale {
			rules.Controls = append(rules.Controls, guard.Control{Name: name, Levels: levels, Max: fullScale})
		}
	}
	return rules
}

// sortControls rounds the held controls as the bench would, and finds the free ones.
func (s *solver) sortControls() error {
	names, all := s.Chip.ControlNames(), chip.Controls{}
	for _, name := range names {
		all[name] = 0
	}
	s.held, s.besideChip = chip.Controls{}, chip.Controls{}
	for name, volts := range s.Hold {
		if !slices.Contains(names, name) && slices.Contains(s.Rules.Names(), name) {
			s.besideChip[name] = volts
		} else {
			all[name] = volts
		}
	}
	if _, err := s.Chip.Biases(all); err != nil {
		return err
	}
	for _, name := range names {
		if err := s.sortControl(name); err != nil {
			return invalid.Mark(err)
		}
	}
	return nil
}

func (s *solver) sortControl(name string) error {
	volts, held := s.Hold[name]
	control, unknown := s.Rules.Control(name)
	if !held && control.Value != nil {
		volts, held = *control.Value, true
	}
	switch {
	case !held && (unknown != nil || control.Manual):
		return fmt.Errorf("the bench cannot move %s of chip %s: hold it at the voltage that it has", name, s.Chip.Name)
	case !held:
		s.free = append(s.free, newDial(control))
	case unknown != nil:
		s.held[name], s.offBench = volts, append(s.offBench, name)
	default:
		level, err := control.Level(volts)
		if err != nil {
			return err
		}
		s.held[name] = control.Volts(level)
	}
	return nil
}

// onBench turns a setting of the chip's controls into one of the bench's.
func (s *solver) onBench(controls chip.Controls) chip.Controls {
	setting := maps.Clone(controls)
	maps.Copy(setting, s.besideChip)
	for _, name := range s.offBench {
		delete(setting, name)
	}
	return setting
}

// giveWay moves free controls back to the limits between controls that they cross, so that a descent can slide along
// those.
func (s *solver) giveWay(controls chip.Controls) {
	for _, relation := range s.Rules.Relations {
		low, hasLow := controls[relation.Low]
		high, hasHigh := controls[relation.High]
		if !hasLow || !hasHigh || low <= high+relation.Margin {
			continue
		}
		if d, free := s.dial(relation.Low); free {
			controls[d.name] = d.levels[max(0, d.firstAtLeast(high+relation.Margin+rounding)-1)]
		} else if d, free := s.dial(relation.High); free {
			controls[d.name] = d.levels[min(d.firstAtLeast(low-relation.Margin-rounding), len(d.levels)-1)]
		}
	}
}

func (s *solver) dial(name string) (dial, bool) {
	for _, d := range s.free {
		if d.name == name {
			return d, true
		}
	}
	return dial{}, false
}

func (s *solver) findSignals() error {
	var visible []string
	for _, i := range s.Chip.Visible() {
		visible = append(visible, s.Chip.Nodes[i].Signal())
	}
	for _, signal := range s.Readout {
		s.signals = append(s.signals, signal.Name)
		if signal.Bandwidth > 0 {
			s.bandwidth = min(s.bandwidth, signal.Bandwidth)
		}
	}
	if s.signals == nil {
		const usualBandwidth = 1e9
		s.signals, s.bandwidth = visible, usualBandwidth
	}
	for _, name := range s.signals {
		i := slices.Index(visible, name)
		if i < 0 {
			return invalid.Errorf("chip %s has no measurable signal %q: %s", s.Chip.Name, name,
				suggest.Hint(name, visible))
		}
		s.nodes = append(s.nodes, s.Chip.Visible()[i])
	}
	if len(s.nodes) < s.Goal.Signals() {
		return invalid.Errorf("the target needs %d signals, and chip %s offers only %s: give a covariance of that size",
			s.Goal.Signals(), s.Chip.Name, strings.Join(s.signals, ", "))
	}
	return nil
}

// rounding is the slack in comparing voltages, far below any DAC's step.
const rounding = 1e-12

// dial is a free control, seen as a position from 0 to 1 between its limits.
type dial struct {
	name   string
	levels []float64 // the allowed ones
}

func newDial(c guard.Control) dial {
	return dial{
		c.Name, slices.DeleteFunc(slices.Clone(c.Levels), func(v float64) bool {
			return v < c.Min-rounding || v > c.Max+rounding
		}),
	}
}

func (d dial) last() float64 { return float64(len(d.levels) - 1) }

// volts interpolates between levels, so that a descent sees a smooth slope.
func (d dial) volts(position float64) float64 {
	at := position * d.last()
	if nearest := math.Round(at); math.Abs(at-nearest) < 1e-9 {
		return d.levels[int(nearest)]
	}
	below, share := math.Modf(at)
	return d.levels[int(below)]*(1-share) + d.levels[int(below)+1]*share
}

func (d dial) firstAtLeast(volts float64) int {
	level, _ := slices.BinarySearch(d.levels, volts)
	return level
}

func (d dial) position(volts float64) float64 {
	return d.onLevel(float64(d.firstAtLeast(volts))/max(d.last(), 1), 0)
}

// onLevel returns the position of the nearest level, moved by so many levels if there is room.
func (d dial) onLevel(position float64, by int) float64 {
	return min(max(math.Round(position*d.last())+float64(by), 0), d.last()) / max(d.last(), 1)
}
